package notifier

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/resolve"
	"github.com/expunge-fleet/expunge/services/internal/sealed"
)

// identifiers returns those that parties may be given: the authorised plan's,
// as given and as learned.
func (c *courier) identifiers(ctx context.Context, r ledger.Request) (api.Identifiers, error) {
	plan, err := c.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil {
		return nil, err
	}
	person, err := sealed.Open(ctx, c.Keys, r.ID, plan.Sealed)
	if err != nil || len(r.Chosen) == 0 || len(c.Config.Notify.Parties) == 0 {
		return person.Identifiers, err
	}
	return c.uncontested(ctx, person.Identifiers, plan.Spared)
}

// uncontested drops the identifiers that lead to a candidate whom the operator
// did not pick. Given a shared address, a party would erase them too.
func (c *courier) uncontested(ctx context.Context, all api.Identifiers, spared []journal.Entity) (api.Identifiers, error) {
	view, err := resolve.Open(ctx, c.Config, c.Sources, nil)
	if err != nil {
		return nil, err
	}
	own := api.Identifiers{}
	for kind, values := range all {
		for _, value := range values {
			answer, err := view.Resolve(ctx, resolve.Question{Identifiers: api.Identifiers{kind: {value}}})
			if err != nil {
				return nil, err
			}
			named := append(slices.Concat(answer.Candidates...), answer.Person...)
			if !slices.ContainsFunc(named, func(e journal.Entity) bool { return slices.Contains(spared, e) }) {
				own.Add(kind, value)
			}
		}
	}
	return own, nil
}
