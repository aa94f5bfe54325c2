package excisor

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// pastRequest is a request that was planned under another catalog than today's.
type pastRequest struct {
	ledger.Request
	CatchUp ledger.CatchUp
	// plan has what a store needs to look for the person, and known the identifiers that a database holds.
	plan  *journal.Plan
	known api.Identifiers
	// traced means that it found something in a database, which may lead to more.
	traced bool
	owed   api.Owed
}

// pastRequests returns the requests that were planned under another catalog. One that has been caught up
// is searched for again, since old data may have been moved into a new place after that.
func (s *service) pastRequests(ctx context.Context, out *api.Past) (all []*pastRequest, _ error) {
	record, err := s.Journal.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	today, firsts, catchUps := s.Config.Fingerprint(), map[string]ledger.Request{}, map[string]map[string]ledger.Request{}
	rpc.Progress(ctx, "reading the ledger")
	err = s.Ledger.Requests(ledger.Everything).CatchUp(ctx, func(r ledger.Request) {
		r.Trail, r.Stages, r.Hidden, r.Sealed = nil, nil, nil, nil
		if delete(firsts, r.ID); r.CatchUp != nil {
			if catchUps[r.Completes] == nil {
				catchUps[r.Completes] = map[string]ledger.Request{}
			}
			catchUps[r.Completes][r.ID] = r
		} else if r.AdHoc == nil && r.Export == nil && r.Completes == "" && r.Planning.Catalog != today {
			firsts[r.ID] = r
		}
	}, func() {})
	byAge := func(a, b ledger.Request) int { return cmp.Or(a.Received.Compare(b.Received), cmp.Compare(a.ID, b.ID)) }
	unchanged := s.unchanged(record)
	for _, first := range slices.SortedFunc(maps.Values(firsts), byAge) {
		e, last := &pastRequest{Request: first, CatchUp: ledger.CatchUp{Under: today}}, first
		for _, last = range slices.SortedFunc(maps.Values(catchUps[first.ID]), byAge) {
			e.CatchUp.Earlier = append(e.CatchUp.Earlier, last.ID)
		}
		switch current := last.Planning.Catalog == today; {
		case !current && (last.State == ledger.Erasing || last.Waits == ledger.Following):
			out.UnderWay = append(out.UnderWay, last.ID)
		case !last.State.Ended() && last.CatchUp != nil:
			out.Open = append(out.Open, last.ID)
		case !first.State.Authorised() && first.State != ledger.NotFound: // it is still to be planned, or asks for nothing
		case last.State == ledger.Cancelled:
			all = append(all, e)
		case !current || last.State != ledger.Rejected:
			e.CatchUp.Searched, all = unchanged, append(all, e)
		}
	}
	return all, err
}

// unchanged returns the stores in which every past request has been looked for, as they are now.
func (s *service) unchanged(record journal.Catalog) []string {
	return slices.DeleteFunc(s.Config.StoreNames(), func(name string) bool {
		return record.Fingerprint != s.Config.Fingerprint() || slices.ContainsFunc(record.Due, func(c config.Cover) bool {
			return c.Place == name || c.Kind == config.CoversIdentifier || c.Kind == config.CoversAction
		})
	})
}

// readPlans learns who a past request's person is, as keyed hashes.
func (s *service) readPlans(ctx context.Context, e *pastRequest) error {
	plan, err := s.Journal.PlanOf(ctx, e.Request)
	if err != nil {
		return err
	}
	action, known := s.Config.Catalog.Action(e.Action)
	if !known {
		return resolve.ErrNoAction
	}
	if plan.Catalog == "" && len(e.CatchUp.Earlier) == 0 { // only the plan says what the first release's catalog had
		e.CatchUp.Searched = slices.DeleteFunc(slices.Clone(e.CatchUp.Searched), func(name string) bool { _, asked := plan.Stores[name]; return !asked })
	}
	e.plan = &journal.Plan{AsOf: plan.CutOff(), Person: plan.Person, Tags: action.Tags, Narrow: plan.Narrow || !action.Full, Searched: e.CatchUp.Searched}
	e.plan.Own, e.traced, e.known = plan.Own.With(plan.Earlier...), len(plan.People)+len(plan.Removals)+len(e.CatchUp.Earlier) > 0, api.Identifiers{}
	if e.plan.Keepers, err = s.keepersOf(ctx, e.Request, e.CatchUp.Earlier...); err != nil {
		return err
	}
	for _, id := range e.CatchUp.Earlier {
		earlier, err := runner.Load(ctx, s.Env, id, func(r ledger.Request) bool { return r.State.Authorised() })
		if err != nil {
			return err
		} else if earlier != nil {
			e.plan.Own = e.plan.Own.With(earlier.Plan.Own...)
		}
	}
	return nil
}
