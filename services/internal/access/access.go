// Package access says who is calling, what they may do, and how often.
package access

import (
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// The reasons why a bearer token is refused. Only whoever holds a genuine token
// learns more than ErrInvalid.
var (
	ErrInvalid = errors.New("the token is not valid")
	ErrExpired = errors.New("the token has expired")
	ErrRevoked = errors.New("the token was revoked")
)

// Refused reports whether an error is the token's fault, and not a failure to check it.
func Refused(err error) bool {
	return errors.Is(err, ErrInvalid) || errors.Is(err, ErrExpired) || errors.Is(err, ErrRevoked)
}

// Hash is a keyed hash, such as the keyring's.
type Hash func(purpose string, parts ...string) string

// Role is a set of things that a caller may do.
type Role string

// The roles.
const (
	Submitter     Role = "submitter"     // asks for erasures, and follows them
	Legal         Role = "legal"         // decides requests, and keeps holds
	Operator      Role = "operator"      // runs the fleet
	Auditor       Role = "auditor"       // reads requests, receipts and the audit record
	Reader        Role = "reader"        // reads served datasets
	Administrator Role = "administrator" // does everything
)

// Roles returns every role.
func Roles() []Role { return []Role{Submitter, Legal, Operator, Auditor, Reader, Administrator} }

// Caller is whoever a token stands for.
type Caller struct {
	Name  string `json:"actor"` // as in the audit record; no two callers share one
	Roles []Role `json:"roles"`
	// PII is the clearance to read personal data.
	PII bool `json:"pii"`
}

// Has reports whether the caller has any of the roles. An administrator has them all.
func (c Caller) Has(roles ...Role) bool {
	return slices.ContainsFunc(c.Roles, func(r Role) bool { return r == Administrator || slices.Contains(roles, r) })
}

// Provider says whose OIDC tokens to accept, and what they allow.
type Provider struct {
	// Issuer must equal the tokens' iss exactly, a final slash included.
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	// Claim holds a list of strings, or one string; default groups. Dots lead
	// into objects, unless a claim has the whole name.
	Claim string `yaml:"claim"`
	// Roles gives, for each role, the claim's values that grant it.
	Roles map[Role][]string `yaml:"roles"`
	// PII lists the claim's values that grant pii clearance.
	PII []string `yaml:"pii"`
	// SignIn, if it has a URL, lets the console send people to the provider.
	SignIn SignIn `yaml:"sign_in"`
}

// SignIn is the console as a client of the provider.
type SignIn struct {
	// URL is where browsers reach the gateway: behind a proxy, the proxy's address.
	URL string `yaml:"url"`
	// ClientID defaults to the audience. A token for it is accepted as one for the audience is.
	ClientID string `yaml:"client_id"`
	// ClientSecret is left out for a public client.
	ClientSecret store.Secret `yaml:"client_secret"`
	// Scopes are asked for besides openid.
	Scopes []string `yaml:"scopes"`
}
