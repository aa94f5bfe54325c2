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
	// AdminToken is a token of at least 16 bytes that always has the role `administrator`. Without it, `expunge up`
	// makes its own, and a gateway that runs alone admits only created tokens and OIDC.
	AdminToken Secret `yaml:"admin_token" env:"EXPUNGE_ACCESS_ADMIN_TOKEN"`
	// TLS makes the gateway speak only TLS 1.2 or later. The files are read once, so restart it to load a renewed
	// certificate.
	TLS TLS `yaml:"tls"`
	// OIDC accepts the tokens of an OpenID Connect provider.
	OIDC access.Provider `yaml:"oidc"`
	// Limits bounds what callers may ask of each gateway.
	Limits Limits `yaml:"limits"`
}

// TLS names PEM files, relative to the configuration file.
type TLS struct {
	// Certificate is a PEM file with the gateway's certificate, followed by any intermediates. Required.
	Certificate string `yaml:"certificate"`
	// Key is a PEM file with the certificate's unencrypted key. Required.
	Key string `yaml:"key"`
	// Pair is what the files hold; nil without TLS.
	Pair *tls.Certificate `yaml:"-"`
}

// Limits bounds what callers may ask of each gateway.
type Limits struct {
	// Rate limits the calls of each token, and of each OIDC subject.
	Rate access.Rate `yaml:"rate"`
	// LimitEndpointToken applies `rate` to the token in `endpoint.json` too.
	LimitEndpointToken bool `yaml:"limit_endpoint_token"`
	// Failures limits the failed authentications from each address, or IPv6 /64. Past it, a bad token gets 429 instead
	// of 401, and a valid one still works.
	Failures access.Rate `yaml:"failures"`
	// BodyTimeout is how long the body of a call may take to arrive. It does not apply to uploads.
	BodyTimeout time.Duration `yaml:"body_timeout"`
	// UploadPause is how long an upload may stand still. The services behind the gateway wait no longer than the
	// default.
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
	limits := c.Access.Limits
	positive(r, "access.limits.rate.per", limits.Rate.Per)
	positive(r, "access.limits.failures.per", limits.Failures.Per)
	positive(r, "access.limits.body_timeout", limits.BodyTimeout)
	positive(r, "access.limits.upload_pause", limits.UploadPause)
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
