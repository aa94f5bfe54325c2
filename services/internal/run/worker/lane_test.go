package worker

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/streams"
)

// sendBatch sends some of a batch's events, further apart than those of a burst.
func (r *rig) sendBatch(sent, batchSize int) {
	for range sent {
		r.must(r.Publish(bus.WithBatchSize(r.t.Context(), batchSize), event.Excised{Scope: event.Scope{Request: "r", Database: "db"}}))
		time.Sleep(5 * burstPause)
	}
	r.await(0)
}

// batchSizes returns the batch that each result says it is in.
func (r *rig) batchSizes() (batchSizes []int) {
	stream, err := r.Bus.JS.Stream(r.t.Context(), streams.Chain)
	r.must(err)
	for msg, err := range bus.Messages(r.t.Context(), stream, streams.Subject(event.Discovered{}), 0) {
		r.must(err)
		batchSizes = append(batchSizes, bus.BatchSize(msg.Header))
	}
	return batchSizes
}

func TestABatchSharesOnePassThoughOtherReplicasHaveMostOfIt(t *testing.T) {
	r := start(t, Passes(name, func(_ context.Context, _ string, events []event.Excised) []Result {
		results := make([]Result, len(events))
		for i, e := range events[1:] {
			results[i].Events = done(e)
		}
		return results
	}))
	r.sendBatch(6, 1000)
	if got := r.batchSizes(); !slices.Equal(got, []int{5, 5, 5, 5, 5}) {
		t.Errorf("the five that went on are in crowds of %v", got)
	}
}

func TestEventsHandledOneByOneStayInTheirBatch(t *testing.T) {
	r := start(t, Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) { return done(e), nil }))
	r.sendBatch(1, 7)
	r.sendBatch(1, 1)
	if got := r.batchSizes(); !slices.Equal(got, []int{7, 1}) {
		t.Errorf("crowds of %v", got)
	}
}

func TestAFloodThatBeginsDuringAPassSharesTheNext(t *testing.T) {
	sizes, release := make(chan int, 64), make(chan struct{})
	r := start(t, Passes(name, func(_ context.Context, _ string, events []event.Excised) []Result {
		sizes <- len(events)
		<-release
		return make([]Result, len(events))
	}))
	r.send("first", "db")
	<-sizes
	r.send("second", "db")
	time.Sleep(floodPause) // a pass this long earns the longest pause
	r.send("third", "db")
	for inHand := 0; inHand < 3; time.Sleep(time.Millisecond) {
		running, _ := r.group.consumers.Load(name)
		c := running.(*consumer)
		c.mu.Lock()
		inHand = len(c.held)
		c.mu.Unlock()
	}
	close(release)
	for range 40 {
		r.send("later", "db")
	}
	r.await(0)
	passes, events := len(sizes), 0
	for range passes {
		events += <-sizes
	}
	if events != 42 || passes > 2 {
		t.Errorf("%d events took %d passes", events, passes)
	}
}
