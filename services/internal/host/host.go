// Package host is the start-up path of every process: it opens the stores and
// the bus that the configuration names, and runs services on them. Whatever the
// configuration leaves out is embedded in a data folder, if there is one.
package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/audit"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/cloud"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/worker"
	"github.com/expunge-fleet/expunge/streams"
)

// ErrInUse means that another fleet runs on the data folder.
var ErrInUse = errors.New("another fleet is running on this data folder")

// Options says what to open, and for whom.
type Options struct {
	Config *config.Config
	// Name is the process's name on NATS.
	Name string
	// NATSListen is the address of the embedded NATS server; port 0 picks a free port.
	NATSListen string
	// Keyless leaves the keyring shut.
	Keyless bool
	Log     zerolog.Logger
	// Telemetry may be nil.
	Telemetry *telemetry.Telemetry
	// Now is the clock; time.Now if nil.
	Now func() time.Time
}

// Host is an open environment. The zero Host has no data folder, so it embeds nothing.
type Host struct {
	boot.Env
	// NATSURL is where others reach NATS. It has the embedded server's credentials.
	NATSURL string

	dir     string
	cloud   *cloud.Cloud
	closers []func() error
}

// Lock claims a data folder, creating it when it is missing.
func Lock(dir string) (*Host, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if won, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	} else if !won {
		return nil, fmt.Errorf("%s: %w", dir, ErrInUse)
	}
	return &Host{dir: dir, closers: []func() error{lock.Unlock}}, nil
}

// Open opens every store, and connects to NATS. Close must be called whether it succeeds or not.
func (h *Host) Open(ctx context.Context, o Options) error {
	if o.Now == nil {
		o.Now = time.Now
	}
	h.Config, h.Lake.Now, h.Now, h.Log, h.Patience = o.Config, o.Now, o.Now, o.Log, worker.DefaultPatience
	h.AdminToken, h.Telemetry = o.Config.Access.AdminToken.Value(), o.Telemetry
	if !o.Keyless {
		if err := h.openKeyring(ctx); err != nil {
			return err
		}
	}
	if err := h.openStores(ctx); err != nil {
		return err
	}
	if err := h.openSeries(ctx); err != nil {
		return err
	}
	if err := h.openSources(); err != nil {
		return err
	}
	return h.connect(o)
}

func (h *Host) connect(o Options) (err error) {
	switch h.NATSURL = o.Config.NATS.URL; {
	case h.NATSURL != "":
		h.Bus, err = dial(o.Config.NATS, o.Name, o.Log)
	case h.dir == "":
		err = errors.New("nats.url is not set, and a service that runs alone cannot embed NATS")
	default:
		var server *bus.Embedded
		if server, err = bus.StartEmbedded(filepath.Join(h.dir, "nats"), o.NATSListen, h.Keys.Hash("nats-password"), o.Log); err != nil {
			return err
		}
		h.NATSURL, h.closers = server.URL(), append(h.closers, func() error { server.Close(); return nil })
		h.Bus, err = bus.Connect(server.URL(), server.InProcess())
	}
	if err == nil {
		h.closers = append(h.closers, func() error { h.Bus.Close(); return nil })
	}
	return err
}

// OpenBuckets opens the state that NATS keeps. streams/ must have been applied.
func (h *Host) OpenBuckets(ctx context.Context) (err error) {
	if h.Ledger, err = ledger.Open(ctx, h.Bus); err != nil {
		return err
	}
	if h.Audit, err = audit.Open(ctx, h.Bus, h.Journal.Store); err != nil {
		return err
	}
	if h.Turns = (&boot.Turns{}); h.Config.NATS.URL != "" {
		h.Turns.Shared, err = h.Bus.Bucket(ctx, streams.Turns)
	}
	return err
}

// Close closes everything, in the reverse order of opening.
func (h *Host) Close() error {
	var failures []error
	for _, closer := range slices.Backward(h.closers) {
		failures = append(failures, closer())
	}
	h.closers = nil
	return errors.Join(failures...)
}
