package config

import (
	"strings"
	"testing"
)

func TestAccessMistakesAreNamed(t *testing.T) {
	const issuer = "issuer: 'https://id.example.com', "
	const signIn = "oidc: {" + issuer + "audience: a, roles: {legal: [a]}, sign_in: "
	for section, want := range map[string]string{
		"tls: {certificate: a.pem}":                                                   "both certificate and key",
		"tls: {certificate: a.pem, key: a.key}":                                       "folder/a.pem",
		"oidc: {issuer: 'http://id.example.com'}":                                     "issuer must be an https URL",
		"oidc: {" + issuer + "roles: {legal: [a]}}":                                   "audience is missing",
		"oidc: {" + issuer + "audience: a}":                                           "grants nothing",
		"oidc: {" + issuer + "audience: a, roles: {boss: [a]}}":                       `"boss" is not a role`,
		"oidc: {" + issuer + "audience: a, roles: {legal: [a]}, pii: ['']}":           "pii has an empty value",
		signIn + "{client_id: a}}":                                                    "where browsers reach the gateway",
		signIn + "{url: 'http://expunge.example.com'}}":                               "only to loopback",
		signIn + "{url: 'https://example.com/console/'}}":                             "with no path",
		signIn + "{url: 'https://%'}}":                                                "sign_in.url must be",
		signIn + "{url: 'https://example.com', client_secret: 'env:NO_SUCH_SECRET'}}": "client_secret is empty",
		signIn + "{url: 'https://example.com', scopes: [a b]}}":                       "one word",
		"limits: {rate: {per: 0s}}":                                                   "rate.per cannot be zero",
		"limits: {failures: {calls: 0}}":                                              "failures.calls cannot be",
		"limits: {body_timeout: 0}":                                                   "body_timeout cannot be zero",
	} {
		if _, err := Parse("folder/expunge.yaml", []byte("access: {"+section+"}")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got: %v", section, want, err)
		}
	}
}
