// Package worker is the runtime of every service. A service declares its
// consumers and its periodic jobs; the runtime delivers events, publishes each
// result and only then acks, retries, parks, and drains.
package worker

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
)

// Runtime is what one service's tasks run on.
type Runtime struct {
	bus.Publisher
	Log      zerolog.Logger
	Patience Patience
	// Telemetry may be nil.
	Telemetry *telemetry.Telemetry
}

// Task is one standing job of a service. It returns once it is ready, having
// started its goroutines on g.
type Task func(g *Group, rt Runtime) error

// Group runs tasks until it is drained.
type Group struct {
	// Accepting ends when a drain begins: take no new work after it.
	Accepting context.Context
	// Working ends when the drain's grace is over: pass it to the work itself.
	Working context.Context

	stopAccepting, stopWorking context.CancelFunc
	mu                         sync.Mutex
	running                    sync.WaitGroup
	consumers                  sync.Map // name to *consumer
	parking                    Parking
}

// NewGroup returns an empty group.
func NewGroup() *Group {
	g := &Group{}
	g.Working, g.stopWorking = context.WithCancel(context.Background())
	g.Accepting, g.stopAccepting = context.WithCancel(g.Working)
	return g
}

// Go runs f in a goroutine that Drain waits for. Once a drain has begun it
// does nothing, and returns false.
func (g *Group) Go(f func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.Accepting.Err() != nil {
		return false
	}
	g.running.Go(f)
	return true
}

// Drain stops taking work and waits for the work in hand. After grace it
// cancels that work, whose events are then delivered again.
func (g *Group) Drain(grace time.Duration) {
	g.mu.Lock()
	g.stopAccepting()
	g.mu.Unlock()
	timer := time.AfterFunc(grace, g.stopWorking)
	g.running.Wait()
	timer.Stop()
	g.stopWorking()
}

// Every runs job at the start and then at an interval. A failure is logged
// once for as long as it repeats.
func Every(name string, interval time.Duration, job func(context.Context) error) Task {
	return repeat(name, func(time.Duration) time.Duration { return interval }, job)
}

// Lightly is Every for a job that follows the ledger. In a flood, when a turn takes long, it rests for
// up to ten intervals, and so reads each record once where it would read each of its revisions.
func Lightly(name string, interval time.Duration, job func(context.Context) error) Task {
	return repeat(name, func(took time.Duration) time.Duration { return min(max(interval, 20*took), 10*interval) }, job)
}

func repeat(name string, rest func(took time.Duration) time.Duration, job func(context.Context) error) Task {
	return func(g *Group, rt Runtime) error {
		failed := rt.Telemetry.Job(rt.Service, name)
		g.Go(func() {
			for last := ""; g.Accepting.Err() == nil; {
				began := time.Now()
				err := rt.Guard(func() error { return job(g.Working) })
				if err == nil || g.Working.Err() != nil {
					last = ""
				} else if failed(); err.Error() != last {
					last = err.Error()
					rt.Log.Warn().Str("job", name).Err(err).Msg("job failed, and will run again")
				}
				sleep(g.Accepting, rest(time.Since(began)))
			}
		})
		return nil
	}
}

func sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
}

// Guard turns a panic in f into an error that parks. It logs the stack but not
// the panic's value, which may hold personal data.
func (rt Runtime) Guard(f func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			rt.Log.Error().Str("panic", fmt.Sprintf("%T", p)).Bytes("stack", debug.Stack()).Msg("bug")
			err = Park(errors.New("a bug in expunge; its log has the stack"))
		}
	}()
	return f()
}

// Scoped is an event of a fixed stream.
type Scoped interface {
	event.Event
	About() event.Scope
}

// Each handles a consumer's events one by one, several requests at a time. Those of one request
// come in order, and one that takes long holds up no other.
func Each[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: 1, laneOf: requestOf, width: width}, oneByOne(handle))
}

// Widely is Each for a handler that mostly writes to the fleet's own storage. It takes
// so many requests at a time that those of a large batch share their syncs.
func Widely[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: 1, laneOf: requestOf, width: fetchSize}, oneByOne(handle))
}

func requestOf(s event.Scope) string { return s.Request }

// Singly takes an event only when it has finished the last, so that long jobs go
// to whichever replica is free.
func Singly[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: 1, maxBatch: 1, laneOf: func(event.Scope) string { return "" }}, oneByOne(handle))
}

func oneByOne[T Scoped](handle func(context.Context, T) ([]event.Event, error)) func(context.Context, string, []T) []Result {
	return func(ctx context.Context, _ string, events []T) []Result {
		out, err := handle(ctx, events[0])
		return []Result{{Events: out, Err: err}}
	}
}

// width is how many requests a task works on at once. Each mostly waits for a store.
const width = 16

// SideBySide calls do for each number below n, several at a time, and waits. A
// panic in one reaches the caller, so that Guard still parks what caused it.
func SideBySide(n int, do func(i int)) {
	if n == 1 {
		do(0)
		return
	}
	var next atomic.Int64
	var failure atomic.Pointer[any]
	var running sync.WaitGroup
	for range min(n, width) {
		running.Go(func() {
			defer func() {
				if p := recover(); p != nil {
					failure.Store(&p)
				}
			}()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	if running.Wait(); failure.Load() != nil {
		panic(*failure.Load())
	}
}

// Batches hands over all the events of one database, or other store, that have
// gathered while its last batch ran, and takes one result for each. They run side by
// side, so one that is slow or down holds up no other.
func Batches[T Scoped](consumer string, handle func(ctx context.Context, database string, events []T) []Result) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: maxInLane, laneOf: event.Scope.Place}, handle)
}

// Passes is Batches for work that costs about as much for a hundred events as for a thousand.
// While events keep coming it goes on gathering them, for up to half a minute. One that comes alone does not wait.
func Passes[T Scoped](consumer string, handle func(ctx context.Context, database string, events []T) []Result) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: maxInLane, laneOf: event.Scope.Place, patient: true}, handle)
}
