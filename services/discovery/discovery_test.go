package discovery

import (
	"errors"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/testkit/chaintest"
)

var name = chaintest.Name

func find(t *testing.T, f *chaintest.Fleet, scopes ...event.Scope) []worker.Result {
	var events []event.Excised
	for _, scope := range scopes {
		events = append(events, event.Excised{Scope: scope})
	}
	return service{f.Env}.find(t.Context(), chaintest.Database, events)
}

func at(t int64) event.Range { return event.Range{First: t, Last: t} }

func TestEachRequestIsGivenOnlyItsOwnTs(t *testing.T) {
	f := chaintest.Start(t)
	// Entity 3 is a bystander, and entity 1 is written again after its excision.
	f.Extract([]datom.Datom{name(1, 1001), name(3, 1002), name(2, 1003)}, []datom.Datom{name(1, 1004), name(3, 1005), name(1, 1006)})
	first, second, absent := f.Excise(1, 1005), f.Excise(2, 1005), f.Excise(4, 1005)

	results := find(t, f, first, second, absent)
	chaintest.Publishes(t, results[0], event.Discovered{Scope: first, Ts: []event.Range{at(1001), at(1004)}, Datoms: 2})
	chaintest.Publishes(t, results[1], event.Discovered{Scope: second, Ts: []event.Range{at(1003)}, Datoms: 1})
	chaintest.Publishes(t, results[2], event.Discovered{Scope: absent, Ts: []event.Range{}})
}

func TestARequestThatCannotGoOnHoldsUpNoOther(t *testing.T) {
	f := chaintest.Start(t)
	f.Extract([]datom.Datom{name(1, 1001), name(2, 1002)})
	ready, early := f.Excise(1, 1002), f.Excise(2, 1003)
	unrecorded := event.Scope{Request: uuid.NewString(), Database: chaintest.Database}

	results := find(t, f, early, unrecorded, ready)
	if !errors.Is(results[0].Err, worker.Wait("the extractor has not reached the excision")) {
		t.Errorf("an excision past the segments gives %v", results[0].Err)
	}
	if !errors.Is(results[1].Err, journal.ErrNotExcised) {
		t.Errorf("an excision that is not on record gives %v", results[1].Err)
	}
	chaintest.Publishes(t, results[2], event.Discovered{Scope: ready, Ts: []event.Range{at(1001)}, Datoms: 1})
}

func TestALostSegmentIsNamedWholeAndItsNeighbourIsNot(t *testing.T) {
	f := chaintest.Start(t)
	segments := f.Extract([]datom.Datom{name(2, 1001), name(1, 1002), name(2, 1003)}, []datom.Datom{name(2, 1004)})
	chaintest.Must(t, f.Lake.Store.Remove(t.Context(), segments[0].Key))
	scope := f.Excise(1, 1004)

	chaintest.Publishes(t, find(t, f, scope)[0], event.Discovered{Scope: scope, Ts: []event.Range{{First: 1001, Last: 1003}}})
}

func TestALongListOfTsIsWidenedAndNeverCut(t *testing.T) {
	var ts []int64
	for n := range int64(40) {
		covering := ranges(ts, 7)
		if len(covering) > 7 || n <= 7 && slices.ContainsFunc(covering, func(r event.Range) bool { return r.First != r.Last }) {
			t.Errorf("%d Ts became %v", n, covering)
		}
		for _, at := range ts {
			if !slices.ContainsFunc(covering, func(r event.Range) bool { return r.First <= at && at <= r.Last }) {
				t.Errorf("t %d is not in %v", at, covering)
			}
		}
		ts = append(ts, 1000+3*n)
	}
}
