// Package oidc says who is calling by the token of an OIDC provider, and signs people in there.
package oidc

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/access"
)

// ErrProviderDown means that the provider's keys have never been had.
var ErrProviderDown = errors.New("the OIDC provider's keys are out of reach")

// Only these have a public key. With HS256, or none, anyone could sign.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Checker checks a provider's tokens. It first calls the provider when a token needs it.
type Checker struct {
	provider access.Provider
	hash     access.Hash
	keys     *keySet
	verifier *gooidc.IDTokenVerifier
}

// New returns a checker that judges expiry by now.
func New(p access.Provider, hash access.Hash, now func() time.Time, log zerolog.Logger) *Checker {
	config := &gooidc.Config{SkipClientIDCheck: true, Now: now} // verify allows two audiences
	for _, algorithm := range algorithms {
		config.SupportedSigningAlgs = append(config.SupportedSigningAlgs, string(algorithm))
	}
	keys := &keySet{issuer: p.Issuer, now: now, log: log}
	return &Checker{p, hash, keys, gooidc.NewVerifier(p.Issuer, keys, config)}
}

// verify does not pass the library's errors on, since they quote claims.
func (o *Checker) verify(ctx context.Context, raw string) (*gooidc.IDToken, error) {
	if _, err := jose.ParseSignedCompact(raw, algorithms); err != nil {
		return nil, access.ErrInvalid
	}
	ours := func(audience string) bool {
		return audience != "" && (audience == o.provider.Audience || audience == o.provider.SignIn.ClientID)
	}
	token, err := o.verifier.Verify(ctx, raw)
	switch _, expired := errors.AsType[*gooidc.TokenExpiredError](err); {
	case expired:
		return nil, access.ErrExpired
	case err != nil && o.keys.latest.Load() == nil:
		return nil, ErrProviderDown
	case err != nil || token.Subject == "" || !slices.ContainsFunc(token.Audience, ours):
		return nil, access.ErrInvalid
	}
	return token, nil
}

// Caller returns whom a token stands for.
func (o *Checker) Caller(ctx context.Context, raw string) (access.Caller, error) {
	token, err := o.verify(ctx, raw)
	var claims map[string]any
	if err != nil {
		return access.Caller{}, err
	} else if token.Claims(&claims) != nil {
		return access.Caller{}, access.ErrInvalid
	}

	held := claimValues(claims, o.provider.Claim)
	holds := func(value string) bool { return slices.Contains(held, value) }
	return access.Caller{
		// Some providers use an e-mail address for the subject.
		Name:  "oidc:" + o.hash("oidc-subject", o.provider.Issuer, token.Subject)[:24],
		Roles: slices.DeleteFunc(access.Roles(), func(r access.Role) bool { return !slices.ContainsFunc(o.provider.Roles[r], holds) }),
		PII:   slices.ContainsFunc(o.provider.PII, holds),
	}, nil
}

func claimValues(claims map[string]any, name string) (values []string) {
	switch claim := claims[name].(type) {
	case string:
		// Only scopes are lists in a string. The group "not legal" is not the group "legal".
		if name == "scope" || name == "scp" {
			return strings.Fields(claim)
		}
		return []string{claim}
	case []any:
		for _, item := range claim {
			if value, ok := item.(string); ok {
				values = append(values, value)
			}
		}
	case nil:
		outer, inner, _ := strings.Cut(name, ".")
		if object, ok := claims[outer].(map[string]any); ok {
			return claimValues(object, inner)
		}
	}
	return values
}
