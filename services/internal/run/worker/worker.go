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
	"time"

	"github.com/rs/zerolog"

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

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Beat calls show at an interval, so that someone knows that the caller's work goes on.
// It ends with ctx, or with stop, which waits for a call that is under way.
func Beat(ctx context.Context, interval time.Duration, show func()) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var beating sync.WaitGroup
	beating.Go(func() {
		for sleep(ctx, interval); ctx.Err() == nil; sleep(ctx, interval) {
			show()
		}
	})
	return func() { cancel(); beating.Wait() }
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
