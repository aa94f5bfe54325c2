package worker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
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

func TestARequestThatTakesLongHoldsUpOnlyItsOwnEvents(t *testing.T) {
	release := make(chan struct{})
	var running, most atomic.Int64
	r := start(t, Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) {
		if n := running.Add(1); n > width {
			most.Store(n)
		}
		defer running.Add(-1)
		if e.Request == "slow" && e.Database == "first" {
			<-release
		}
		return done(e), nil
	}))
	r.send("slow", "first")
	r.send("slow", "second")
	const others = 10 * width
	for i := range others {
		r.send(fmt.Sprint(i), "db")
	}
	for len(r.stored(event.Discovered{})) < others {
		time.Sleep(time.Millisecond)
	}
	close(release)
	r.await(0)
	last := r.stored(event.Discovered{})[others:]
	if len(last) != 2 || last[0].(event.Discovered).Database != "first" || last[1].(event.Discovered).Database != "second" || most.Load() > 0 {
		t.Errorf("the last results are %v, and %d ran at once", last, most.Load())
	}
}

func TestRequestsBeyondTheLanesAreHandledLater(t *testing.T) {
	release := make(chan struct{})
	r := start(t, Each(name, func(context.Context, event.Excised) ([]event.Event, error) { <-release; return nil, nil }))
	var events []bus.Identified
	for i := range maxLanes + 2 {
		events = append(events, bus.Identified{ID: fmt.Sprint(i), Event: event.Excised{Scope: event.Scope{Request: fmt.Sprint(i)}}})
	}
	handedBack, err := r.Bus.Conn.SubscribeSync("$JS.EVENT.ADVISORY.CONSUMER.MSG_NAKED.>")
	r.must(errors.Join(err, r.PublishAll(t.Context(), events)))
	_, err = handedBack.NextMsgWithContext(t.Context())
	r.must(err)
	close(release)
	r.await(0)
}
