package worker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/streams"
)

const name = "discovery-find"

type rig struct {
	Runtime
	t     *testing.T
	group *Group
	log   bytes.Buffer
}

func start(t *testing.T, task Task) *rig {
	t.Parallel()
	r := &rig{t: t, group: NewGroup()}
	r.Runtime = Runtime{
		Publisher: bus.Publisher{Bus: bustest.Start(t), Service: "discovery", Now: time.Now},
		Log:       zerolog.New(zerolog.SyncWriter(&r.log)), Patience: Patience{First: time.Millisecond, Longest: 5 * time.Millisecond, Tries: 3},
	}
	t.Cleanup(func() { r.group.Drain(0) })
	r.must(task(r.group, r.Runtime))
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) send(request, database string) {
	r.must(r.Publish(r.t.Context(), event.Excised{Scope: event.Scope{Request: request, Database: database}}))
}

func (r *rig) backlog() int {
	backlog, err := r.Bus.Backlog(r.t.Context())
	r.must(err)
	return backlog[name]
}

func (r *rig) await(unfinished int) {
	for r.backlog() != unfinished || unfinished == 0 && r.uncounted() {
		time.Sleep(time.Millisecond)
	}
}

// uncounted reports whether an event is stored that the consumer has not finished. Its backlog learns of one a moment later.
func (r *rig) uncounted() bool {
	consumer, err := r.Bus.JS.Consumer(r.t.Context(), streams.Chain, name)
	r.must(err)
	stream, err := r.Bus.JS.Stream(r.t.Context(), streams.Chain)
	r.must(err)
	last, err := stream.GetLastMsgForSubject(r.t.Context(), streams.Subject(event.Excised{}))
	return err == nil && last.Sequence > consumer.CachedInfo().AckFloor.Stream
}

func (r *rig) stored(like event.Event) (events []event.Event) {
	stream, err := r.Bus.JS.Stream(r.t.Context(), streams.Chain)
	r.must(err)
	for msg, err := range bus.Messages(r.t.Context(), stream, streams.Subject(like), 0) {
		r.must(err)
		envelope, err := event.Decode(msg.Data)
		r.must(err)
		events = append(events, envelope.Event)
	}
	return events
}

func (r *rig) parked() (n int) {
	bucket, err := r.Bus.Bucket(r.t.Context(), streams.Parked)
	r.must(err)
	for _, err := range bucket.Since(r.t.Context(), 0) {
		r.must(err)
		n++
	}
	return n
}

func done(e event.Excised) []event.Event { return []event.Event{event.Discovered{Scope: e.Scope}} }

func TestWhatEachKindOfErrorLeadsTo(t *testing.T) {
	for kind, c := range map[string]struct {
		err                      error
		failures                 int64
		calls, results, parkings int
	}{
		"a failure is retried":      {errors.New("down"), 2, 3, 1, 0},
		"until patience ends":       {errors.New("down"), 99, 3, 0, 1},
		"waiting never parks":       {Wait("early"), 5, 6, 1, 0},
		"a hopeless one parks soon": {Park(errors.New("down")), 99, 1, 0, 1},
	} {
		t.Run(kind, func(t *testing.T) {
			var calls atomic.Int64
			r := start(t, Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) {
				if calls.Add(1) <= c.failures {
					return done(e), c.err
				}
				return done(e), nil
			}))
			r.send("r", "db")
			r.await(0)
			notices := r.stored(event.Parked{})
			if results := len(r.stored(event.Discovered{})); int(calls.Load()) != c.calls || results != c.results || r.parked() != c.parkings || len(notices) != c.parkings {
				t.Fatalf("%d calls, %d results, %d parked, notices %v", calls.Load(), results, r.parked(), notices)
			}
			if c.parkings > 0 {
				if want := (event.Parked{Scope: event.Scope{Request: "r", Database: "db"}, Service: "discovery", Cause: "down"}); notices[0] != want {
					t.Errorf("the notice is %+v", notices[0])
				}
				calls.Store(c.failures)
				r.send("r", "db")
				if r.await(0); r.parked() != 0 {
					t.Error("the step's success left it parked")
				}
			}
		})
	}
}

func TestAnEventIsNotAckedUntilAllItsResultsAreStored(t *testing.T) {
	var calls atomic.Int64
	r := start(t, Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) {
		second := event.Parked{}
		if calls.Add(1) == 1 {
			second.Cause = strings.Repeat("x", 2<<20) // too large to publish
		}
		return append(done(e), second), nil
	}))
	r.send("r", "db")
	r.await(0)
	if first, second := len(r.stored(event.Discovered{})), len(r.stored(event.Parked{})); calls.Load() != 2 || first != 1 || second != 1 {
		t.Errorf("%d calls stored %d and %d results", calls.Load(), first, second)
	}
}

func TestABugParksOnlyItsOwnEventAndLogsNoValue(t *testing.T) {
	release := make(chan struct{})
	r := start(t, Batches(name, func(_ context.Context, _ string, events []event.Excised) (results []Result) {
		<-release
		for _, e := range events {
			if e.Request == "bad" {
				panic("someone@example.com")
			}
			results = append(results, Then(done(e)...))
		}
		return results
	}))
	for _, request := range []string{"first", "a", "bad", "b"} {
		r.send(request, "db")
	}
	_, err := r.Bus.JS.Publish(t.Context(), streams.Subject(event.Excised{}), []byte("someone@example.com"))
	r.must(err)
	close(release)
	r.await(0)
	r.group.Drain(time.Minute)
	if results := len(r.stored(event.Discovered{})); results != 3 || r.parked() != 2 || strings.Contains(r.log.String(), "someone") {
		t.Errorf("%d results, %d parked, and the log:\n%s", results, r.parked(), &r.log)
	}
}

func TestLongWorkIsKeptAliveAndHoldsUpNoOtherDatabase(t *testing.T) {
	release := make(chan struct{})
	var slowCalls atomic.Int64
	r := start(t, Batches(name, func(_ context.Context, database string, events []event.Excised) []Result {
		if database == "slow" {
			slowCalls.Add(int64(len(events)))
			<-release
		}
		return make([]Result, len(events))
	}))
	acks, err := r.Bus.Conn.SubscribeSync("$JS.ACK.>")
	r.must(err)
	r.send("r", "slow")
	r.send("r", "quick")
	for _, want := range []string{"+ACK", "+WPI"} {
		for got := ""; got != want; {
			msg, err := acks.NextMsgWithContext(t.Context())
			r.must(err)
			got = string(msg.Data)
		}
	}
	close(release)
	if r.await(0); slowCalls.Load() != 1 {
		t.Errorf("the slow event was handled %d times", slowCalls.Load())
	}
}

func TestADrainFinishesTheWorkInHandAndLeavesTheRest(t *testing.T) {
	began := make(chan struct{})
	var r *rig
	ready := make(chan struct{})
	r = start(t, Each(name, func(ctx context.Context, e event.Excised) ([]event.Event, error) {
		<-ready
		close(began)
		<-r.group.Accepting.Done()
		return done(e), ctx.Err()
	}))
	r.send("r", "db")
	r.send("r", "db")
	close(ready)
	<-began
	r.group.Drain(time.Minute)
	if r.await(1); len(r.stored(event.Discovered{})) != 1 {
		t.Errorf("results: %v", r.stored(event.Discovered{}))
	}
}

func TestASuccessClearsWhatAnotherReplicaParked(t *testing.T) {
	handle := func(err error) Task {
		return Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) { return done(e), err })
	}
	r := start(t, handle(Park(errors.New("down"))))
	r.send("mended", "db")
	r.send("still parked", "db")
	r.await(0)
	r.group.Drain(time.Minute)

	r.group = NewGroup()
	r.must(handle(nil)(r.group, r.Runtime))
	r.send("mended", "db")
	if r.await(0); r.parked() != 1 {
		t.Errorf("%d events are parked, want the other one alone", r.parked())
	}
}

func TestALargeBatchsResultsAreStoredOnceThoughItComesTwice(t *testing.T) {
	const n = 100
	r := start(t, Batches(name, func(_ context.Context, _ string, events []event.Excised) (results []Result) {
		for _, e := range events {
			results = append(results, Then(done(e)...))
		}
		return results
	}))
	consumer := r.Bus.Consumers[slices.IndexFunc(r.Bus.Consumers, func(c streams.Consumer) bool { return c.Name == name })]
	r.must(r.Bus.Pause(t.Context(), 0, consumer))
	for i := range n {
		r.send(fmt.Sprint(i), "db")
	}
	r.must(r.Bus.Resume(t.Context(), consumer))
	r.await(0)
	_, err := r.Bus.Rewind(t.Context(), consumer, n/2)
	r.must(err)
	r.send("one more", "db")
	if r.await(0); len(r.stored(event.Discovered{})) != n+1 {
		t.Errorf("%d results are stored", len(r.stored(event.Discovered{})))
	}
}
