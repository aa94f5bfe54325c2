package config

import (
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// DBServe is the name under which `expunge db serve` reads the configuration.
const DBServe = "db"

// Sources says how the databases that have a source URL are reached.
type Sources struct {
	// Token is the token that the fleet sends, and that `expunge db serve` asks for: at least 16 ASCII characters with
	// no space. It allows every operation. A database with a `source` needs one.
	Token Secret `yaml:"token" env:"EXPUNGE_SOURCES_TOKEN"`
	// Tokens gives some `source` URLs a token of their own, in place of `token`.
	Tokens map[string]Secret `yaml:"tokens"`
	// CA is a PEM file of the roots to trust, in place of the system's.
	CA string `yaml:"ca" env:"EXPUNGE_SOURCES_CA"`
}

// TokenFor returns the token for a source URL; it is empty in a service that was given none.
func (s Sources) TokenFor(url string) string {
	if own, ok := s.Tokens[url]; ok {
		return strings.TrimSpace(own.Value())
	}
	return strings.TrimSpace(s.Token.Value())
}

// tokenless lists the services that start without a token. So do those of a store, which alone have a - in their names.
var tokenless = []string{describer, AnyStore, "cache", "notifier", "series"}

func finishSources(c *Config, r *report) {
	s := &c.Sources
	s.CA = r.file("sources.ca", s.CA)
	for url := range s.Tokens {
		if !slices.ContainsFunc(c.Catalog.Databases, func(d catalog.Database) bool { return d.Source == url && url != "" }) {
			r.fail("sources.tokens."+url, "this key of sources.tokens is no database's source; spell the two alike")
		}
	}
	if r.service == DBServe {
		checkSourceToken(s, "", r)
		return
	}
	for _, d := range c.Catalog.Databases {
		if d.Source != "" && (s.TokenFor(d.Source) != "" || !slices.Contains(tokenless, r.service) && !strings.Contains(r.service, "-")) {
			checkSourceToken(s, d.Source, r)
		}
	}
}

func checkSourceToken(s *Sources, url string, r *report) {
	path, name, advice := "sources.token", "sources.token", "give it, or set EXPUNGE_SOURCES_TOKEN"
	if _, own := s.Tokens[url]; own {
		path, name, advice = "sources.tokens."+url, "each of sources.tokens", "give it, or write env:NAME and set that variable"
	}
	if token := s.TokenFor(url); len(token) < minSecretBytes || strings.ContainsFunc(token, func(c rune) bool { return c <= ' ' || c > '~' }) {
		r.fail(path, "%s must have at least %d ASCII characters and no space; %s", name, minSecretBytes, advice)
	}
}
