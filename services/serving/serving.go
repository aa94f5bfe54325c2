// Package serving keeps the datasets up to date: it computes their rows from the caches, loads them into the table
// and publishes them on their streams.
//
// It consumes CacheExtended and VisibilityChanged, and brings rows up to date. It consumes Excised, and from then
// on filters the cache by that excision, so rows change at once even while the cache waits for its batch window. It
// consumes CacheRebuilt and publishes Served.
//
// Every event leads to one pass over a database's datasets (pass.go), which computes the rows that are due
// (compute.go), and stores and publishes them (write.go). The two datasets of deletions are in no table, and come
// from the ledger and the journal (deletions.go, feed.go).
package serving

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

const (
	// timeToLive is how long a pii row is served unless it is computed again.
	timeToLive = 72 * time.Hour
	// refreshAfter leaves two days in which to notice that refreshing fails.
	refreshAfter = 24 * time.Hour
)

// Service is the serving service.
var Service = boot.Service{Name: "serving", Tasks: func(env boot.Env) []worker.Task {
	s := &service{Env: env, hiding: env.Ledger.Hiding()}
	publishDeletions := s.feeds()
	return []worker.Task{
		func(g *worker.Group, _ worker.Runtime) error {
			err := s.prepare(g.Working)
			if _, setback := errors.AsType[*marks.Setback](err); setback {
				return nil // the fleet must run to be realigned, and every step prepares first
			}
			return err
		},
		worker.Every("refresh", time.Minute, s.Databases().OnEach(s.catchUp)),
		worker.Every("prune", 10*time.Minute, s.Databases().OnEach(s.prune)),
		worker.Lightly("deletions", 2*time.Second, publishDeletions),
		worker.Batches("serving-extend", s.extend),
		worker.Passes("serving-hide", s.hide),
		worker.Passes("serving-filter", s.filter),
		worker.Passes("serving-erase", s.erase),
		api.GetRows.Serve(s.get),
		api.Settle("serving").Serve(func(ctx context.Context, _ api.Settling) (api.Settled, error) {
			return api.Settled{}, errors.Join(s.Databases().Each(ctx, s.catchUp), s.Databases().Each(ctx, s.prune), publishDeletions(ctx))
		}),
	}
}}

type service struct {
	boot.Env // its sources are asked only for their schemas
	hiding   *ledger.Hiding
	kept     sync.Map // by ledger.Keeper, a keeping

	preparing sync.Mutex
	outlets   map[string]outlet // by dataset; fixed once prepare has run
	removals  sync.Map          // filterKey to journal.Removal, for the filters in force
	sound     sync.Map          // each dataset and database whose rows were last seen to be as far as they had got
}

func (s *service) catchUp(ctx context.Context, database string) error {
	_, err := s.run(ctx, database, wishes{})
	return err
}

func (s *service) extend(ctx context.Context, database string, events []event.CacheExtended) []worker.Result {
	return worker.Fail(make([]worker.Result, len(events)), s.catchUp(ctx, database))
}

// hide tells the streams' followers. Reads need no telling: they ask the ledger.
func (s *service) hide(ctx context.Context, database string, events []event.VisibilityChanged) []worker.Result {
	var w wishes
	for _, e := range events {
		w.visibility = slices.Concat(w.visibility, e.Hidden, e.Shown)
		more, err := s.overflows(ctx, e)
		if w.everyRow = w.everyRow || more; err != nil {
			return worker.Fail(make([]worker.Result, len(events)), err)
		}
	}
	left, err := s.run(ctx, database, w)
	if err == nil && left.postponed != nil {
		err = worker.Wait(left.postponed.Error())
	}
	return worker.Fail(make([]worker.Result, len(events)), err)
}

// filtersFor returns a filter for each event that has a finished excision.
func filtersFor[T worker.Scoped](ctx context.Context, s *service, events []T) (wishes, []worker.Result) {
	removals, results := boot.Removals(ctx, s.Databases(), s.Journal, events)
	var w wishes
	for i, e := range events {
		if results[i].Err == nil {
			w.filters = append(w.filters, filter{Request: e.About().Request, T: removals[i].T()})
		}
	}
	return w, results
}

func (s *service) filter(ctx context.Context, database string, events []event.Excised) []worker.Result {
	w, results := filtersFor(ctx, s, events)
	_, err := s.run(ctx, database, w)
	return worker.Fail(results, err)
}

// erase finishes a batch of erasures. The cache is clean now, so their filters can go.
func (s *service) erase(ctx context.Context, database string, events []event.CacheRebuilt) []worker.Result {
	w, results := filtersFor(ctx, s, events)
	left, err := s.run(ctx, database, w)
	if err != nil {
		return worker.Fail(results, err)
	}
	finished := map[string]bool{}
	for i, e := range events {
		if f := left.filter(e.Request); f != nil && f.Applied {
			finished[e.Request] = true
			results[i].Events = []event.Event{event.Served{Scope: e.Scope, Rows: f.Rows}}
		} else if results[i].Err == nil {
			results[i].Err = cmp.Or(left.postponed, worker.Wait("the cache has not reached the excision"))
		}
	}
	return worker.Fail(results, s.dropFilters(ctx, database, finished))
}

// prune drops the filters that an Excised brought after its chain had passed.
func (s *service) prune(ctx context.Context, database string) error {
	st, err := s.state(ctx, database)
	if err != nil {
		return err
	}
	finished := map[string]bool{}
	for _, f := range st.Filters {
		request, err := s.Ledger.Get(ctx, f.Request)
		if err != nil {
			return err
		}
		finished[f.Request] = !slices.Contains(request.Unfinished, database)
	}
	return s.dropFilters(ctx, database, finished)
}
