package webhook

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// Factory is the type webhook. Only the system's owner can read it, so its word is all there is.
var Factory = store.Factory{Type: "webhook", Assurance: store.Attested, Config: func() store.Config {
	return &settings{Webhook: config.Webhook{Timeout: config.WebhookTimeout}, Concurrency: 8}
}}

type settings struct {
	config.Webhook `yaml:",inline"`
	// Identifiers lists the kinds of identifier that the system is given. Required.
	Identifiers []string `yaml:"identifiers"`
	// Concurrency is how many calls one process makes at once.
	Concurrency int `yaml:"concurrency"`
}

func (s *settings) Check(c *catalog.Catalog) []catalog.Problem {
	problems := s.Problems()
	fail := func(path, format string, args ...any) {
		problems = append(problems, catalog.Problem{Path: path, Message: fmt.Sprintf(format, args...)})
	}
	if len(s.Identifiers) == 0 {
		fail("identifiers", "list in identifiers the kinds by which it finds a person, as in [customer-id, email]")
	}
	for i, kind := range s.Identifiers {
		if _, known := c.Identifiers[kind]; !known {
			fail(fmt.Sprintf("identifiers[%d]", i), "%q is no kind of identifier; use one of %v", kind, slices.Sorted(maps.Keys(c.Identifiers)))
		}
	}
	if s.Timeout == 0 {
		fail("timeout", "timeout cannot be zero; give a longer time, or remove the key for the default")
	}
	return problems
}

func (s *settings) Open(_ context.Context, resources store.Resources) (store.Store, error) {
	return system{s, resources.Now}, nil
}
