package access

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"
)

const maxLifetime = 100 * 365 * 24 * time.Hour

// A name goes into the audit record for good, and into headers and terminals.
// It has no room for an e-mail address, a space or a control character.
var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,63}$`).MatchString

// Grant is what a new API token is to allow.
type Grant struct {
	Name  string `json:"name" doc:"What uses the token: a letter, then up to 63 letters, digits, dots, hyphens or underscores. It is never erased, so name no person."`
	Roles []Role `json:"roles" enum:"submitter,legal,operator,auditor,reader,administrator"`
	PII   bool   `json:"pii,omitempty" doc:"Clearance to read personal data."`
	// ExpiresIn is relative, so that only the fleet's clock matters.
	ExpiresIn *int64 `json:"expires_in,omitempty" doc:"Seconds until it expires. Without this it never does."`
}

// Check returns the grant's first fault, and quotes nothing from it.
func (g Grant) Check() error {
	switch {
	case !validName(g.Name):
		return errors.New("a token's name is a letter, then up to 63 letters, digits, dots, hyphens or underscores")
	case len(g.Roles) == 0 || slices.ContainsFunc(g.Roles, func(r Role) bool { return !slices.Contains(Roles(), r) }):
		return fmt.Errorf("a token needs one or more of the roles %v, and no others", Roles())
	case g.ExpiresIn != nil && (*g.ExpiresIn < 1 || *g.ExpiresIn > int64(maxLifetime/time.Second)):
		return errors.New("a token's lifetime is from one second to 100 years")
	}
	return nil
}

// TokenState says whether a token still works.
type TokenState string

// The states of a token.
const (
	Active  TokenState = "active"
	Expired TokenState = "expired"
	Revoked TokenState = "revoked"
)

// Token describes an API token, without its secret.
type Token struct {
	ID      string     `json:"id"`
	Name    string     `json:"name"`
	Roles   []Role     `json:"roles"`
	PII     bool       `json:"pii"`
	State   TokenState `json:"state,omitempty" enum:"active,expired,revoked"` // worked out on reading
	Creator string     `json:"creator"`
	Created time.Time  `json:"created"`
	Expires time.Time  `json:"expires,omitzero"`
	Revoked time.Time  `json:"revoked,omitzero"`
}

// at returns the token with the state that it has at a time.
func (t Token) at(now time.Time) Token {
	switch {
	case !t.Revoked.IsZero():
		t.State = Revoked
	case !t.Expires.IsZero() && !now.Before(t.Expires):
		t.State = Expired
	default:
		t.State = Active
	}
	return t
}

// Summary says what the token allows, for the audit record.
func (t Token) Summary() string {
	summary := fmt.Sprintf("%s, with the roles %v", t.Name, t.Roles)
	if t.PII {
		summary += " and pii clearance"
	}
	if !t.Expires.IsZero() {
		summary += ", until " + t.Expires.Format(time.RFC3339)
	}
	return summary
}

// inOrder returns each of the roles once, in the order of Roles.
func inOrder(roles []Role) []Role {
	return slices.DeleteFunc(Roles(), func(r Role) bool { return !slices.Contains(roles, r) })
}
