package cache

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/testkit/chaintest"
)

const database = chaintest.Database

var (
	must, name = chaintest.Must, chaintest.Name
	// Entity 1 is erased, and entities 2 and 3 stay.
	before = []datom.Datom{name(1, 1001), name(2, 1001), name(3, 1002)}
	after  = before[1:]
)

func start(t *testing.T, window time.Duration) (*chaintest.Fleet, *service) {
	f := chaintest.Start(t)
	f.Config.Cache = config.Cache{PartDatoms: 10, BatchWindow: window}
	return f, &service{f.Env}
}

// wantCached reads every file of the cache, listed or not.
func wantCached(t *testing.T, s *service, want []datom.Datom) {
	t.Helper()
	var cached []datom.Datom
	for object, err := range s.Lake.Store.List(t.Context(), lake.CachesPrefix) {
		must(t, err)
		for d, err := range s.Lake.Scan(t.Context(), lake.File{Key: object.Key}, nil) {
			must(t, err)
			cached = append(cached, d)
		}
	}
	if !slices.EqualFunc(cached, want, func(a, b datom.Datom) bool { return a.E == b.E && a.V == b.V && a.T == b.T }) {
		t.Errorf("the cache holds %v, want %v", cached, want)
	}
}

// excise fills the cache, and then takes entity 1 out of the segments.
func excise(t *testing.T, f *chaintest.Fleet, s *service) []event.Reextracted {
	f.Extract(before)
	must(t, s.upkeep(t.Context(), database))
	f.Extract(after)
	return []event.Reextracted{{Scope: f.Excise(1, 1002)}}
}

func TestAnErasureTakesOnlyThePersonAndMayComeAgain(t *testing.T) {
	f, s := start(t, 0)
	events := excise(t, f, s)
	for _, found := range []int{1, 0} {
		chaintest.Publishes(t, s.erase(t.Context(), database, events)[0], event.CacheRebuilt{Scope: events[0].Scope, Parts: found, Datoms: found})
		wantCached(t, s, after)
	}
}

func TestABatchWindowDefersAnErasureUntilItEnds(t *testing.T) {
	f, s := start(t, time.Hour)
	now := time.Now().UTC()
	s.Now = func() time.Time { return now }
	events := excise(t, f, s)
	chaintest.Publishes(t, s.erase(t.Context(), database, events)[0], event.CacheDeferred{Scope: events[0].Scope, Until: now.Add(time.Hour)})

	for _, want := range [][]datom.Datom{before, after} {
		now = now.Add(30 * time.Minute)
		must(t, s.upkeep(t.Context(), database))
		wantCached(t, s, want)
	}
}

func TestAnErasureWaitsForTheSegments(t *testing.T) {
	f, s := start(t, 0)
	f.Extract(before)
	err := s.erase(t.Context(), database, []event.Reextracted{{Scope: f.Excise(1, 1003)}})[0].Err
	if !errors.Is(err, worker.Wait("the segments have not reached the excision")) {
		t.Errorf("got %v", err)
	}
	wantCached(t, s, before)
}

func TestARefillThatReadBeforeAnErasureCannotLandAfterIt(t *testing.T) {
	for title, cached := range map[string][]datom.Datom{"the erasure rewrites a part": before, "the erasure finds the cache clean": after} {
		t.Run(title, func(t *testing.T) {
			ctx := t.Context()
			f, s := start(t, 0)
			f.Extract(cached)
			must(t, s.change(ctx, database, (*draft).catchUp))
			f.Extract(before)

			// Another replica rebuilds, and freezes just before its swap.
			slow, err := s.open(ctx, database)
			must(t, err)
			slow.Parts, slow.T = nil, 0
			must(t, slow.takeIn(ctx, func(context.Context) error { return nil }))

			f.Extract(after)
			must(t, s.erase(ctx, database, []event.Reextracted{{Scope: f.Excise(1, 1002)}})[0].Err)

			if err := slow.commit(ctx); !errors.Is(err, lake.ErrOvertaken) {
				t.Errorf("the slow replica got %v", err)
			}
			wantCached(t, s, after)
		})
	}
}
