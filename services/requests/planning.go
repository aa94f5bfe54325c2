package requests

import (
	"context"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// replan asks for a fresh plan. What the request hides stays hidden meanwhile.
func (s *service) replan(r *ledger.Request) {
	r.State, r.Waits, r.Wake, r.Holds, r.Follows = ledger.Pending, "", time.Time{}, nil, nil
	s.nextRound(r, r.Round+1)
}

// nextRound has the excisor draft who is meant, and then every store say what it has of them.
func (s *service) nextRound(r *ledger.Request, since int) {
	r.Round, r.Planning = r.Round+1, ledger.Planning{Since: since, Began: s.Now().UTC(), Catalog: s.Config.Fingerprint(), Asked: s.storesFor(*r), Unanswered: s.storesFor(*r)}
	s.await(r)
}

// storesFor returns the stores, besides the databases, without whose answer a request has no plan.
func (s *service) storesFor(r ledger.Request) []string {
	if r.Release != nil {
		return person.Set(r.Release.Stores).With(journal.Documents) // an export's archive may have the records
	} else if r.AdHoc == nil {
		return s.Config.StoreNames()
	} else if name := r.AdHoc.Store(); name != "" {
		return []string{name}
	}
	return nil
}

// answered records one store's answer in a round of planning. The last answer ends the round.
func (s *service) answered(ctx context.Context, r *ledger.Request, e event.StorePlanned) error {
	p := &r.Planning
	if !r.AwaitsPlan(e.Round) || !slices.Contains(p.Unanswered, e.Store) {
		return stored.Unchanged
	}
	if p.Unanswered, p.Again = without(p.Unanswered, e.Store), p.Again || e.Again; e.Recorded {
		p.Recorded = append(p.Recorded, e.Store)
	}
	r.Stages = slices.DeleteFunc(r.Stages, func(stage ledger.Stage) bool { return stage.Store == e.Store })
	dropStalls(r, func(stall ledger.Stall) bool {
		return stall.Service == "excisor" || stall.Service == streams.StoreService(e.Store)
	})
	if len(p.Unanswered) > 0 {
		return nil
	}
	return s.endRound(ctx, r)
}

// endRound records the plan of a round that every store has answered, unless one has asked for another.
func (s *service) endRound(ctx context.Context, r *ledger.Request) error {
	switch p := r.Planning; {
	case p.Since == 0: // it was begun by the first release, or before a rebuild, and no store was asked
		s.replan(r)
		return nil
	case s.OtherCatalog(p.Catalog):
		s.replan(r)
		return nil
	case p.Again:
		s.nextRound(r, p.Since)
		return nil
	}
	draft, err := runner.Draft(ctx, s.Journal, *r)
	if err != nil {
		return err
	}
	answers := map[string]journal.Holding{}
	for _, name := range r.Planning.Asked {
		var part journal.Part
		if slices.Contains(r.Planning.Recorded, name) {
			if part, err = s.Journal.Part(ctx, r.ID, name, r.Round); err != nil {
				return err
			}
		}
		answers[name] = part.Holding
	}
	draft.Complete(answers)
	draft.Recorded = s.Now().UTC()
	plan, err := s.Journal.RecordPlan(ctx, r.ID, r.Round, draft.Plan)
	if err != nil {
		return err
	} else if !plan.Made.Equal(draft.Made) { // an excisor of the first release has taken this round
		s.replan(r)
		return nil
	}
	return s.planned(ctx, r, plan)
}

func without(places []string, place string) []string {
	return slices.DeleteFunc(places, func(other string) bool { return other == place })
}

// planned gives a request its finished plan, hides the person from the datasets, and goes on to the gates.
func (s *service) planned(ctx context.Context, r *ledger.Request, plan journal.Plan) error {
	// Link before the decision can be seen, so a later request finds this one.
	r.Hashes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.Hashes, plan.Hashes, plan.Inherited))))
	if err := s.Ledger.Link(ctx, r.ID, r.Hashes); err != nil {
		return err
	}
	stage := ledger.Stage{Name: ledger.Plan, Done: s.Now().UTC()}
	for _, removal := range plan.Removals {
		stage.Datoms += removal.Datoms
	}
	if r.Planned == 0 || r.Stage(ledger.Plan, "").Datoms != stage.Datoms {
		s.log(ctx, r, "planned", english.Plural(stage.Datoms, "datom", "")+" in "+english.Plural(len(plan.Removals), "database", ""))
	}
	r.Planned, r.Planning, r.Stages, r.Stalls, r.Hidden = r.Round, ledger.Planning{Since: r.Planning.Since, Began: r.Planning.Began, Catalog: plan.Catalog}, []ledger.Stage{stage}, nil, nil
	if x := r.AdHoc; x != nil {
		x.Unmatched = x.Missed(plan.Removals[x.Database].Cuts)
	}
	s.compareShown(ctx, r, plan)
	// A catch-up or a release hides nobody: its entities may be a returning customer's by now.
	if len(plan.Removals)+len(plan.Keeps) > 0 && !plan.Narrow && r.Export == nil && !plan.CatchesUp() && !r.NeedsIdentity && !r.Unforeseen && (r.AdHoc == nil || r.AdHoc.Attribute == "") {
		hidden := plan.Owned()
		hidden.AddAll(plan.Restricted())
		s.hide(r, hidden)
	}
	return s.decide(ctx, r)
}

// hide has a request hide some entities, and no others.
func (s *service) hide(r *ledger.Request, entities ledger.Entities) {
	if r.Hidden = entities.AtMost(ledger.MaxHidden); !r.Hidden.Equal(entities) {
		s.Log.Warn().Str("request", r.ID).Msg("too many entities to hide them all before they are erased")
	}
}
