package excisor

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// bygone is a request that has ended under another catalog.
type bygone struct {
	ledger.Request
	CatchUp ledger.CatchUp
	// plan has what a store needs to look for the person, and known the identifiers that a database holds.
	plan  *journal.Plan
	known api.Identifiers
	// traced means that it found something in a database, which may lead to more.
	traced bool
	owed   api.Owed
}

// searchPast finds what past requests are owed under today's catalog. It records nothing.
func (s *service) searchPast(ctx context.Context, catalog string) (out api.Past, _ error) {
	_, err := s.checkSound(ctx, struct{}{})
	if err = cmp.Or(s.SameCatalog(catalog), err); err != nil {
		return out, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	out.Unchecked, out.NotCovered = map[string]string{}, map[string]string{}
	all, err := s.bygones(ctx, &out)
	if err != nil || len(all) == 0 {
		return out, err
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return out, err
	}
	if all, err = forAll(all, &out, func(e *bygone) error { return s.readPlans(ctx, e) }); err != nil {
		return out, err
	} else if err := s.recognise(ctx, view, all); err != nil {
		return out, err
	}
	rpc.Progress(ctx, "planning %d past requests again", len(all))
	if all, err = forAll(all, &out, func(e *bygone) error { return s.planAgain(ctx, view, e) }); err != nil {
		return out, err
	} else if err := s.askStores(ctx, all, &out); err != nil {
		return out, err
	}
	out.Searched = len(all)
	for _, e := range all {
		if e.owed.Request != "" {
			out.Arrears = append(out.Arrears, api.Arrears{Owed: e.owed, CatchUp: e.CatchUp, Identifiers: e.known})
		}
	}
	return out, nil
}

// forAll does one step for each, and returns those that are left. One whose records are lost holds up no other.
func forAll(all []*bygone, out *api.Past, step func(*bygone) error) (left []*bygone, _ error) {
	failures := make([]error, len(all))
	worker.SideBySide(len(all), func(i int) { failures[i] = step(all[i]) })
	for i, err := range failures {
		switch {
		case errors.Is(err, resolve.ErrNoAction):
			out.NotCovered["requests under the action "+all[i].Action] = "the catalog no longer has it"
		case journal.Lost(err):
			out.Unchecked[all[i].ID] = err.Error()
		case err != nil:
			return nil, err
		default:
			left = append(left, all[i])
		}
	}
	return left, nil
}

// bygones returns the requests that neither were planned under today's catalog, nor have a catch-up that is.
func (s *service) bygones(ctx context.Context, out *api.Past) (all []*bygone, _ error) {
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
		} else if r.AdHoc == nil && r.Completes == "" && r.Planning.Catalog != today {
			firsts[r.ID] = r
		}
	}, func() {})
	byAge := func(a, b ledger.Request) int { return cmp.Or(a.Received.Compare(b.Received), cmp.Compare(a.ID, b.ID)) }
	unchanged := s.unchanged(record)
	for _, first := range slices.SortedFunc(maps.Values(firsts), byAge) {
		e, last := &bygone{Request: first, CatchUp: ledger.CatchUp{Under: today}}, first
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
		case !current:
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
func (s *service) readPlans(ctx context.Context, e *bygone) error {
	plan, err := s.Journal.PlanOf(ctx, e.Request)
	if err != nil {
		return err
	}
	action, known := s.Config.Catalog.Action(e.Action)
	if !known {
		return resolve.ErrNoAction
	}
	if plan.Catalog == "" { // nothing says what the catalog was
		e.CatchUp.Searched = nil
	}
	e.plan = &journal.Plan{AsOf: plan.CutOff(), Person: plan.Person, Tags: action.Tags, Narrow: plan.Narrow || !action.Full, Searched: e.CatchUp.Searched}
	e.plan.Own, e.traced, e.known = plan.Own.With(plan.Earlier...), len(plan.People)+len(plan.Removals)+len(e.CatchUp.Earlier) > 0, api.Identifiers{}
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

// recognise gives each the identifiers that the databases still hold, in one pass over them.
func (s *service) recognise(ctx context.Context, view *resolve.View, all []*bygone) error {
	byHash := map[string][]*bygone{}
	for _, e := range all {
		for _, hash := range e.plan.Own {
			byHash[hash] = append(byHash[hash], e)
		}
	}
	rpc.Progress(ctx, "reading the databases' identifiers")
	return view.Recognise(ctx, s.Keys, func(kind, value string, hashes []string) {
		for _, hash := range hashes {
			for _, e := range byHash[hash] {
				e.known.Add(kind, value)
			}
		}
	})
}

func (s *service) planAgain(ctx context.Context, view *resolve.View, e *bygone) error {
	if !e.traced && len(e.known) == 0 {
		return nil
	}
	d, fresh, err := s.draftArrears(ctx, view, e.Request, e.CatchUp, resolve.Question{Identifiers: e.known})
	if e.plan.Person, e.plan.Searched = d.Person, d.Searched; err != nil || !fresh {
		return err
	}
	e.owed = api.Owed{Request: e.ID, Datoms: map[string]int{}, Asks: len(d.Candidates)+len(d.Unclear)+len(d.Joint)+len(d.Shared) > 0}
	for database, removal := range d.Removals {
		e.owed.Datoms[database] = removal.Datoms
	}
	return nil
}

// askStores adds what each store has that is new to some of them.
func (s *service) askStores(ctx context.Context, all []*bygone, out *api.Past) error {
	for _, name := range s.Config.StoreNames() {
		some := slices.DeleteFunc(slices.Clone(all), func(e *bygone) bool { return e.plan.Searched.Has(name) || len(e.plan.Own) == 0 })
		plans := make([]*journal.Plan, len(some))
		for i, e := range some {
			plans[i] = e.plan
		}
		rpc.Progress(ctx, "searching %s", name)
		holdings, err := runner.LookBack(ctx, s.Env, name, plans)
		if err != nil {
			return err
		}
		for i, h := range holdings {
			if owed := &some[i].owed; h.Skipped != "" {
				out.NotCovered[name] = h.Skipped
			} else if h.Total() > 0 {
				if owed.Records == nil {
					owed.Records = map[string]int{}
				}
				owed.Request, owed.Records[name], owed.Asks = some[i].ID, h.Total(), owed.Asks || h.Joint+h.Unclear > 0
			}
		}
	}
	return nil
}
