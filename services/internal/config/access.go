package config

import (
	"cmp"
	"crypto/tls"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
)

// Access says how callers reach the gateway.
type Access struct {
	// AdminToken is always an administrator's. Without one, `up` makes its own, and
	// a gateway that runs alone admits only the tokens that were created, and OIDC.
	AdminToken Secret `yaml:"admin_token" env:"EXPUNGE_ACCESS_ADMIN_TOKEN"`
	TLS        TLS    `yaml:"tls"`
	// OIDC, if it has an issuer, lets that provider's tokens in.
	OIDC   access.Provider `yaml:"oidc"`
	Limits Limits          `yaml:"limits"`
}

// TLS names PEM files, relative to the configuration file. They are read once, at start.
type TLS struct {
	Certificate string `yaml:"certificate"` // the gateway's own, then any intermediates
	Key         string `yaml:"key"`
	// Pair is what the files hold; nil without TLS.
	Pair *tls.Certificate `yaml:"-"`
}

// Limits bounds what callers may ask of each gateway.
type Limits struct {
	// Rate applies to each caller; default 1,000 calls per 1s.
	Rate access.Rate `yaml:"rate"`
	// LimitEndpointToken applies Rate to the token in endpoint.json too; default false.
	LimitEndpointToken bool `yaml:"limit_endpoint_token"`
	// Failures applies to each address's failed authentications; default 120 calls per 1m.
	Failures access.Rate `yaml:"failures"`
	// BodyTimeout is how long a body may take to arrive; default 10s. It does not apply to uploads.
	BodyTimeout time.Duration `yaml:"body_timeout"`
	// UploadPause is how long an upload may stand still; default 2m, after which
	// the services behind the gateway give up anyway.
	UploadPause time.Duration `yaml:"upload_pause"`
}

func finishAccess(c *Config, r *report) {
	if _, given := r.places["access.tls"]; given && r.needs("access.tls") {
		finishAccessTLS(&c.Access.TLS, r)
	}
	if token := c.Access.AdminToken; token != "" && len(token.Value()) < minSecretBytes && r.needs("access.admin_token") {
		r.fail("access.admin_token", "access.admin_token must have at least %d bytes; if it is env:NAME, set that variable", minSecretBytes)
	}
	if _, given := r.places["access.oidc"]; given {
		finishOIDC(&c.Access.OIDC, r)
	}
	limits := &c.Access.Limits
	limits.Rate.Calls = cmp.Or(limits.Rate.Calls, 1000)
	limits.Failures.Calls = cmp.Or(limits.Failures.Calls, 120)
	period := func(path string, d *time.Duration, usual time.Duration) {
		if _, given := r.places[path]; !given {
			*d = usual
		}
		positive(r, path, *d)
	}
	period("access.limits.rate.per", &limits.Rate.Per, time.Second)
	period("access.limits.failures.per", &limits.Failures.Per, time.Minute)
	period("access.limits.body_timeout", &limits.BodyTimeout, 10*time.Second)
	period("access.limits.upload_pause", &limits.UploadPause, 2*time.Minute)
}

func finishAccessTLS(t *TLS, r *report) {
	if t.Certificate == "" || t.Key == "" {
		r.fail("access.tls", "access.tls needs both certificate and key, each a PEM file")
		return
	}
	t.Certificate, t.Key = r.file("access.tls", t.Certificate), r.file("access.tls", t.Key)
	pair, err := tls.LoadX509KeyPair(t.Certificate, t.Key)
	if err != nil {
		r.fail("access.tls", "access.tls cannot be used: %v; give a PEM certificate and its unencrypted key", err)
		return
	}
	t.Pair = &pair
}

func finishOIDC(p *access.Provider, r *report) {
	checkURL(p.Issuer, "access.oidc.issuer", r)
	if p.Audience == "" {
		r.fail("access.oidc.audience", "access.oidc.audience is missing; give the aud that the provider puts in tokens for this fleet")
	}
	p.Claim = cmp.Or(p.Claim, "groups")
	if len(p.Roles) == 0 {
		r.fail("access.oidc.roles", "access.oidc.roles grants nothing; list the claim's values for a role, as in {legal: [privacy-team]}")
	}
	filled := func(path string, values []string) {
		if slices.Contains(values, "") {
			r.fail(path, "%s has an empty value; remove it", path)
		}
	}
	for role, values := range p.Roles {
		path := "access.oidc.roles." + string(role)
		if !slices.Contains(access.Roles(), role) {
			r.fail(path, "%q is not a role; use one of %v", role, access.Roles())
		}
		filled(path, values)
	}
	filled("access.oidc.pii", p.PII)
	if _, given := r.places["access.oidc.sign_in"]; given {
		finishSignIn(&p.SignIn, r)
	}
}

func finishSignIn(s *access.SignIn, r *report) {
	const path = "access.oidc.sign_in"
	s.URL = strings.TrimSuffix(s.URL, "/")
	if u, _ := url.Parse(s.URL); !safeURL(s.URL) || s.URL != u.Scheme+"://"+u.Host {
		r.fail(path+".url", "%s.url must be where browsers reach the gateway, with no path, such as https://expunge.example.com; http is allowed only to loopback", path)
	}
	if s.ClientSecret != "" && s.ClientSecret.Value() == "" && r.needs(path) {
		r.fail(path+".client_secret", "%s.client_secret is empty; set the variable that it names", path)
	}
	if slices.ContainsFunc(s.Scopes, func(scope string) bool { return len(strings.Fields(scope)) != 1 }) {
		r.fail(path+".scopes", "each of %s.scopes must be one word, as in [groups, offline_access]", path)
	}
}
