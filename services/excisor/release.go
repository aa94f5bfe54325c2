package excisor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// draftRelease plans a request that takes the kept records whose time is up.
func (s *service) draftRelease(ctx context.Context, request ledger.Request) (draft, error) {
	first, err := runner.Request(ctx, s.Env, request.Completes)
	if err != nil {
		return draft{}, err
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return draft{}, err
	}
	d, err := s.draftDueRecords(ctx, view, first, request.Release.Keepers, request.Spare, s.today(request.Planning.Began))
	if err == nil {
		d.Sealed, err = sealed.Close(ctx, s.Keys, request.ID, sealed.Person{})
	}
	return d, err
}

// draftDueRecords plans the erasure of those kept records of a request that the law no longer requires.
func (s *service) draftDueRecords(ctx context.Context, view *resolve.View, first ledger.Request, keepers []ledger.Keeper, spare bool, today time.Time) (draft, error) {
	d := s.newDraft()
	plans, err := s.Journal.Plans(ctx, keepers)
	if err != nil {
		return d, err
	}
	a, err := view.Release(ctx, s.Env, first, plans, spare, today)
	if err != nil {
		return d, err
	}
	d.adopt(a.Plan)
	d.Settled, d.Today, d.Keepers, d.Releases = true, today, keepers, true
	if err := d.addAll(ctx, view, a.Excisions); err != nil {
		return d, err
	}
	for _, plan := range plans {
		for _, id := range plan.Awaits {
			earlier, err := runner.Request(ctx, s.Env, id)
			if err != nil {
				return d, err
			}
			d.await(earlier)
		}
	}
	return d, nil
}

// review says what a release would find now, for each of some requests. It records nothing.
func (s *service) review(ctx context.Context, in api.Reviewing) ([]api.Reviewed, error) {
	if err := s.SameCatalog(in.Catalog); err != nil {
		return nil, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return nil, err
	}
	n, today := len(in.Requests), s.today(in.Today)
	firsts, plans, failures := make([]ledger.Request, n), make([]journal.Plan, n), make([]error, n)
	worker.SideBySide(n, func(i int) {
		var d draft
		if firsts[i], failures[i] = runner.Request(ctx, s.Env, in.Requests[i]); failures[i] == nil {
			d, failures[i] = s.draftDueRecords(ctx, view, firsts[i], firsts[i].Obligation.Keepers, false, today)
		}
		plans[i], plans[i].Stores = d.Plan, map[string]journal.Holding{}
		for _, name := range firsts[i].Obligation.Stores {
			if !slices.Contains(s.Config.StoreNames(), name) {
				failures[i] = fmt.Errorf("%s has records that were kept, and is no longer configured: put it back", name)
			}
		}
	})
	for _, name := range s.Config.StoreNames() {
		var asked []*journal.Plan
		var at []int
		for i, first := range firsts {
			if p := plans[i]; failures[i] == nil && slices.Contains(first.Obligation.Stores, name) {
				p.Basis, p.Through, p.Removals, p.Stores, p.Keeps, p.Awaited, p.Verdicts = nil, nil, nil, nil, nil, nil, journal.Verdicts{}
				asked, at = append(asked, &p), append(at, i)
			}
		}
		rpc.Progress(ctx, "searching %s", name)
		holdings, err := runner.LookBack(ctx, s.Env, name, asked)
		for n, i := range at {
			if failures[i] = err; err == nil {
				plans[i].Stores[name] = holdings[n]
			}
		}
	}
	out := make([]api.Reviewed, n)
	for i, plan := range plans {
		if failures[i] != nil {
			out[i].Failure = failures[i].Error()
			continue
		}
		out[i].Retained = plan.Retained()
		out[i].Due = !plan.Empty() || len(out[i].Retained) == 0
		if hidden := plan.Restricted().AtMost(ledger.MaxHidden); !out[i].Due && !hidden.Equal(firsts[i].Hidden) {
			out[i].Hidden = &hidden
		}
	}
	return out, nil
}

// keepersOf returns the plans of a request, of its further rounds and of some catch-ups.
func (s *service) keepersOf(ctx context.Context, first ledger.Request, catchUps ...string) ([]ledger.Keeper, error) {
	return journal.Keepers(ctx, s.Ledger, slices.Concat([]string{first.ID}, first.Further.Requests, catchUps)...)
}
