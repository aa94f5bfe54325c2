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
	// Issuer is the provider's URL. It must equal the `iss` of its tokens exactly, a final slash included. It is
	// https, or http to loopback. Required.
	Issuer string `yaml:"issuer"`
	// Audience is the `aud` that the provider puts in tokens for this fleet. Required.
	Audience string `yaml:"audience"`
	// Claim names the claim from which roles are read. It holds a list of strings, or one string. Dots lead into
	// objects, as in `realm_access.roles`, unless a claim has the whole name.
	Claim string `yaml:"claim"`
	// Roles gives, for each role, the values of the claim that grant it. The roles are `submitter`, `legal`,
	// `operator`, `auditor`, `reader` and `administrator`. Required.
	Roles map[Role][]string `yaml:"roles"`
	// PII lists the values of the claim that grant clearance to read personal data.
	PII []string `yaml:"pii"`
	// SignIn lets people sign in to the console through the provider.
	SignIn SignIn `yaml:"sign_in"`
}

// SignIn is the console as a client of the provider.
type SignIn struct {
	// URL is the address at which browsers reach the gateway, with no path. Behind a proxy, give the proxy's address.
	// Required.
	URL string `yaml:"url"`
	// ClientID is the console's client id at the provider. The API accepts a token for it as it does one for the
	// audience. Default: the `audience`.
	ClientID string `yaml:"client_id"`
	// ClientSecret is the console's client secret. Leave it out for a public client.
	ClientSecret store.Secret `yaml:"client_secret"`
	// Scopes lists the scopes to ask for besides `openid`, such as `groups` and `offline_access`.
	Scopes []string `yaml:"scopes"`
}
