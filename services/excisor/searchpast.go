package excisor

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// searchPast finds the past requests whose people have data that only today's catalog reaches. It records nothing.
func (s *service) searchPast(ctx context.Context, catalog string) (out api.Past, _ error) {
	_, err := s.checkSound(ctx, struct{}{})
	if err = cmp.Or(s.SameCatalog(catalog), err); err != nil {
		return out, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	out.Unchecked, out.NotCovered = map[string]string{}, map[string]string{}
	all, err := s.pastRequests(ctx, &out)
	if err != nil || len(all) == 0 {
		return out, err
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return out, err
	}
	if all, err = forAll(all, &out, func(e *pastRequest) error { return s.readPlans(ctx, e) }); err != nil {
		return out, err
	} else if err := s.recognise(ctx, view, all); err != nil {
		return out, err
	}
	rpc.Progress(ctx, "planning %d past requests again", len(all))
	if all, err = forAll(all, &out, func(e *pastRequest) error { return s.planAgain(ctx, view, e) }); err != nil {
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

// forAll does one step for each request, and returns those that can go on. One whose records are lost, or whose
// action has left the catalog, is noted in out, and holds up no other.
func forAll(all []*pastRequest, out *api.Past, step func(*pastRequest) error) (left []*pastRequest, _ error) {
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

// recognise gives each request those of its person's identifiers that the databases still hold. Only their keyed
// hashes are left, so it hashes every identifier, in one pass for all the requests.
func (s *service) recognise(ctx context.Context, view *resolve.View, all []*pastRequest) error {
	byHash := map[string][]*pastRequest{}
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

func (s *service) planAgain(ctx context.Context, view *resolve.View, e *pastRequest) error {
	if !e.traced && len(e.known) == 0 {
		return nil
	}
	d, fresh, err := s.draftPastRequest(ctx, view, e.Request, e.CatchUp, resolve.Question{Identifiers: e.known})
	if e.plan.Person, e.plan.Searched = d.Person, d.Searched; err != nil || !fresh {
		return err
	}
	e.owed = api.Owed{Request: e.ID, Datoms: map[string]int{}, Asks: len(d.Candidates)+len(d.Unclear)+len(d.Joint)+len(d.Shared) > 0}
	for database, removal := range d.Removals {
		e.owed.Datoms[database] = removal.Datoms
	}
	return nil
}

// askStores adds what each store has.
func (s *service) askStores(ctx context.Context, all []*pastRequest, out *api.Past) error {
	some := slices.DeleteFunc(slices.Clone(all), func(e *pastRequest) bool { return len(e.plan.Own) == 0 })
	plans := make([]*journal.Plan, len(some))
	for i, e := range some {
		plans[i] = e.plan
	}
	for _, name := range s.Config.StoreNames() {
		rpc.Progress(ctx, "searching %s", name)
		holdings, err := runner.LookBack(ctx, s.Env, name, plans)
		if err != nil {
			return err
		}
		for i, h := range holdings {
			if owed := &some[i].owed; h.Skipped != "" && !plans[i].Searched.Has(name) {
				out.NotCovered[name] = h.Skipped
			} else if n := h.Total() + h.Retained.Records(); n > 0 {
				if owed.Records == nil {
					owed.Records = map[string]int{}
				}
				owed.Request, owed.Records[name], owed.Asks = some[i].ID, n, owed.Asks || h.Joint+h.Unclear > 0
			}
		}
	}
	return nil
}
