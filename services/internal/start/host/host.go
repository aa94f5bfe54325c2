// Package host starts a process: it opens the bus, the journal and the parts that the
// process lists, and runs services on them. A back end that only some services use is
// handed in, so that the others do not link it. main.go is the main function of a service.
package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// ErrInUse means that another fleet runs on the data folder.
var ErrInUse = errors.New("another fleet is running on this data folder, or a command such as `doctor` is using it")

// Options says what to open, and for whom.
type Options struct {
	Config *config.Config
	// Name is the process's name on NATS.
	Name string
	Log  zerolog.Logger
	// Telemetry may be nil.
	Telemetry *telemetry.Telemetry
	// Now is the clock; time.Now if nil.
	Now func() time.Time
}

// Host is an open environment. The zero Host has no data folder, so it embeds nothing.
type Host struct {
	recovery.State
	// Dir is the data folder, which has the stores that the configuration leaves out.
	Dir string
	// NATSURL is where others reach NATS. It has the embedded server's credentials.
	NATSURL string

	cloud   *cloud.Cloud
	closers []func() error
}

// Part opens one part of a host's environment. What no part opens is nil there.
type Part func(context.Context, *Host) error

// Lock claims a data folder, creating it when it is missing.
func Lock(dir string) (*Host, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	locks := []*flock.Flock{flock.New(filepath.Join(dir, "lock"))}
	if runtime.GOOS != "windows" { // elsewhere, that file can be removed while it is locked
		locks = append(locks, flock.New(dir, flock.SetFlag(os.O_RDONLY)))
	}
	h := &Host{Dir: dir}
	for i, lock := range locks {
		// Some network file systems can lock a file, but no folder.
		if won, err := lock.TryLock(); err != nil && i == 0 {
			return nil, fmt.Errorf("lock %s: %w", dir, err)
		} else if !won && err == nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", dir, ErrInUse), h.Close())
		}
		h.OnClose(lock.Unlock)
	}
	return h, nil
}

// Open opens the parts in order, and the journal, and connects to NATS unless a
// part has. Close must be called whether it succeeds or not.
func (h *Host) Open(ctx context.Context, o Options, parts ...Part) error {
	if o.Now == nil {
		o.Now = time.Now
	}
	h.Config, h.Lake.Now, h.Now, h.Log, h.Patience = o.Config, o.Now, o.Now, o.Log, worker.DefaultPatience
	h.AdminToken, h.Telemetry = o.Config.Access.AdminToken.Value(), o.Telemetry
	for _, open := range parts {
		if err := open(ctx, h); err != nil {
			return err
		}
	}
	err := h.OpenJournal(ctx)
	if err == nil && h.Bus == nil {
		err = h.Dial(o.Name)
	}
	if err == nil {
		h.Bus.Journal = h.Roots.Journal.Store
	}
	return err
}

// Connect connects to the NATS server at a URL, until Close.
func (h *Host) Connect(url string, options ...nats.Option) (err error) {
	if h.Bus, err = bus.Connect(url, options...); err == nil {
		if h.NATSURL = url; h.Config != nil {
			h.Bus.Consumers = h.Config.Consumers()
		}
		h.OnClose(func() error { h.Bus.Close(); return nil })
	}
	return err
}

// OnClose adds to what Close closes.
func (h *Host) OnClose(closer func() error) { h.closers = append(h.closers, closer) }

// Close closes everything, in the reverse order of opening.
func (h *Host) Close() error {
	h.Leave()
	var failures []error
	for _, closer := range slices.Backward(h.closers) {
		failures = append(failures, closer())
	}
	h.closers = nil
	return errors.Join(failures...)
}
