package requests

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const unforeseenNote = "it has found someone whom the plan that was confirmed did not show, so nobody is hidden or erased: look at who it is, and approve or reject it"

// brief says whom a request concerns, and what its plan takes. The gateway decides who may see the former.
func (s *service) brief(ctx context.Context, idOrKey string) (b api.Brief, _ error) {
	r, err := s.find(ctx, idOrKey)
	if err != nil {
		return b, err
	}
	if !r.State.Ended() {
		given, err := s.stillKnown(ctx, r.ID, r.Sealed)
		if err != nil {
			return b, err
		}
		b.Key, b.Given = given.Key, given.Identifiers
	}
	if r.Planned == 0 || r.State.Ended() && !r.State.Authorised() {
		return b, nil
	}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil {
		return b, err
	}
	// Later on those entities have nothing to show, or a returning customer's values.
	if len(plan.People) > 0 && r.State.Undecided() {
		b.Person = &api.Candidate{Entities: plan.People}
	}
	if r.Export != nil {
		return b, nil
	}
	for _, database := range plan.Databases() {
		removal := plan.Removals[database]
		attributes := person.Set{}.With(slices.Concat(slices.Collect(maps.Values(removal.Touched))...)...)
		b.Removals = append(b.Removals, api.Removal{Place: database, Datoms: removal.Datoms, Attributes: attributes})
	}
	for _, name := range plan.Taking() {
		if holding := plan.Stores[name]; holding.Total() > 0 {
			b.Removals = append(b.Removals, api.Removal{Place: name, Counts: holding.Counts})
		}
	}
	b.Retained, b.Narrow = plan.Retained(), plan.Narrow
	return b, nil
}

// compareShown puts a request under review if the first person that it finds is not the one whom its sender saw.
// One that is unsure who is meant waits for a pick anyway, and later plans stay with whom the first one found.
func (s *service) compareShown(ctx context.Context, r *ledger.Request, plan journal.Plan) {
	if r.Shown == "" || len(plan.Candidates) > 0 || plan.Empty() {
		return
	}
	if r.Shown != plan.Whom() {
		r.Unforeseen, r.NeedsReview = true, true
		s.log(ctx, r, "plan-differs", "it found someone whom the confirmed plan did not show")
	}
	r.Shown = ""
}
