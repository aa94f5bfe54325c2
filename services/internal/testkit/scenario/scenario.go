// Package scenario runs a whole fleet inside a test, on a real NATS server and
// real files, with a clock that the test moves. The tests are in services/fleettest.
package scenario

import (
	"bytes"
	"context"
	"maps"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// World is a fleet and its data folder. Its methods fail the test on any error
// that the test did not ask about.
type World struct {
	*fleet.Fleet
	T   testing.TB
	Dir string
	// Config is the YAML that the next Start uses.
	Config string
	// Factories, if set before Start, adds types of store.
	Factories []store.Factory
	// Adapt, if set before Start, changes a service's environment.
	Adapt func(service string, env *boot.Env)

	ahead atomic.Int64
	logs  logBuffer
}

// New returns a world that is not started. It is stopped when the test ends.
func New(t testing.TB, configuration string) *World {
	w := &World{T: t, Dir: filepath.Join(t.TempDir(), "data"), Config: configuration}
	t.Cleanup(func() {
		w.Stop()
		if logs := w.Logs(); t.Failed() {
			t.Logf("the fleet's log ends:\n%s", logs[max(0, len(logs)-6000):])
		}
	})
	return w
}

// Run returns a world that is started.
func Run(t testing.TB, configuration string) *World {
	t.Helper()
	w := New(t, configuration)
	w.Start()
	return w
}

// Start starts the fleet on free loopback ports. An event that keeps failing is
// parked after a fraction of a second.
func (w *World) Start() {
	w.T.Helper()
	w.Must(w.TryStart())
}

// TryStart is Start for a fleet that may refuse.
func (w *World) TryStart() error {
	w.T.Helper()
	cfg, err := config.Parse("expunge.yaml", []byte(w.Config))
	w.Must(err)
	w.Fleet, err = fleet.Start(context.Background(), fleet.Options{
		Config: cfg, Factories: w.Factories, Dir: w.Dir, Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0",
		Log: zerolog.New(&w.logs).Level(zerolog.DebugLevel), Now: w.Now,
		Adapt: func(service string, env *boot.Env) {
			env.Patience = worker.Patience{First: 10 * time.Millisecond, Longest: 50 * time.Millisecond, Tries: 5}
			if w.Adapt != nil {
				w.Adapt(service, env)
			}
		},
	})
	return err
}

// Stop drains the fleet, if it runs.
func (w *World) Stop() {
	if w.Fleet != nil {
		w.Must(w.Close())
		w.Fleet = nil
	}
}

// Restart stops the fleet and starts it again.
func (w *World) Restart() {
	w.T.Helper()
	w.Stop()
	w.Start()
}

// Now is the fleet's clock: the real one, plus every Advance.
func (w *World) Now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

// Advance moves the clock. Sync then does whatever has become due.
func (w *World) Advance(d time.Duration) { w.ahead.Add(int64(d)) }

// Must fails the test on an error.
func (w *World) Must(err error) {
	w.T.Helper()
	if err != nil {
		w.T.Fatal(err)
	}
}

// Logs returns all that the fleet has logged.
func (w *World) Logs() string {
	w.logs.mu.Lock()
	defer w.logs.mu.Unlock()
	return w.logs.text.String()
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

// WrapSource has every service reach a database through wrap, from the next start on. It replaces Adapt.
func (w *World) WrapSource(database string, wrap func(source.Source) source.Source) {
	w.Adapt = func(_ string, env *boot.Env) {
		env.Sources = maps.Clone(env.Sources)
		env.Sources[database] = wrap(env.Sources[database])
	}
}

// WrapLake has one service reach the lake through wrap, from the next start on. It replaces Adapt.
func (w *World) WrapLake(service string, wrap func(blob.Store) blob.Store) {
	w.Adapt = func(starting string, env *boot.Env) {
		if starting == service {
			env.Lake.Store = wrap(env.Lake.Store)
		}
	}
}
