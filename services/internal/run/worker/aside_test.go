package worker

import (
	"context"
	"fmt"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
)

func TestApartKeepsEachResultInItsEventsPlace(t *testing.T) {
	var batches [][]int
	results := Apart(func(n int) bool { return n > 9 }, func(_ context.Context, _ string, events []int) (results []Result) {
		batches = append(batches, events)
		for _, n := range events {
			results = append(results, Then(event.Excised{Datoms: n}))
		}
		return results
	})(t.Context(), "db", []int{1, 20, 3})
	results[1] = results[1].aside(t.Context())
	if got := fmt.Sprint(batches); got != "[[1 3] [20]]" {
		t.Errorf("the batches are %s", got)
	}
	for i, n := range []int{1, 20, 3} {
		if got := results[i].Events[0].(event.Excised).Datoms; got != n {
			t.Errorf("event %d has the result of %d", n, got)
		}
	}
}

func TestALaneGoesOnPastWorkThatIsSetAside(t *testing.T) {
	release := make(chan struct{})
	r := start(t, Passes(name, func(_ context.Context, _ string, events []event.Excised) (results []Result) {
		for _, e := range events {
			switch e.Request {
			case "large":
				results = append(results, Aside(func(context.Context) Result { <-release; return Then(done(e)...) }))
			case "buggy":
				results = append(results, Aside(func(context.Context) Result { panic("a bug") }))
			default:
				results = append(results, Then(done(e)...))
			}
		}
		return results
	}))
	r.send("large", "db")
	r.await(1)
	r.send("buggy", "other")
	r.send("small", "db")
	for len(r.stored(event.Discovered{})) == 0 || r.parked() == 0 {
		r.await(1)
	}
	r.await(1) // the large one is not acked before it is done
	close(release)
	r.await(0)
	if got := r.stored(event.Discovered{}); len(got) != 2 || got[1].(event.Discovered).Request != "large" {
		t.Errorf("the results are %v", got)
	}
}
