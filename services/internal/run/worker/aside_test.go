package worker

import (
	"context"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
)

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
	r.send("buggy", "db")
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
