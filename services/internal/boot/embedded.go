package boot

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

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/audit"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/table"
)

// ErrInUse means that another fleet runs on the data folder.
var ErrInUse = errors.New("another fleet is running on this data folder")

// Embedded is an environment whose stores all lie in one data folder.
type Embedded struct {
	Env
	NATS    *bus.Embedded
	closers []func() error
}

// Lock claims a data folder, creating it when it is missing.
func Lock(dir string) (*Embedded, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if won, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	} else if !won {
		return nil, fmt.Errorf("%s: %w", dir, ErrInUse)
	}
	return &Embedded{closers: []func() error{lock.Unlock}}, nil
}

// Open opens, or creates, every store in the locked folder and starts NATS.
// Close must be called whether it succeeds or not.
func (e *Embedded) Open(ctx context.Context, dir, natsListen string, cfg *config.Config, log zerolog.Logger, now func() time.Time) (err error) {
	e.Config, e.Lake.Now = cfg, now
	if e.Keys, err = openKeyring(ctx, dir); err != nil {
		return err
	}
	if e.Lake.Store, err = blob.OpenFolder(filepath.Join(dir, "lake")); err != nil {
		return err
	}
	if e.Journal.Store, err = blob.OpenFolder(filepath.Join(dir, "journal")); err != nil {
		return err
	}
	served, err := table.OpenSQLite(filepath.Join(dir, "tables"))
	if err != nil {
		return err
	}
	e.Table, e.closers = served, append(e.closers, served.Close)

	e.Sources = map[string]source.Source{}
	for _, name := range cfg.Catalog.Instances() {
		db, err := datomdb.Open(filepath.Join(dir, "databases", filepath.FromSlash(name)))
		if err != nil {
			return fmt.Errorf("open database %s: %w", name, err)
		}
		e.Sources[name], e.closers = db, append(e.closers, db.Close)
	}

	if e.NATS, err = bus.StartEmbedded(filepath.Join(dir, "nats"), natsListen, e.Keys.Hash("nats-password"), log); err != nil {
		return err
	}
	e.closers = append(e.closers, func() error { e.NATS.Close(); return nil })
	b, err := bus.Connect(ctx, e.NATS.URL(), e.NATS.InProcess())
	if err != nil {
		return err
	}
	e.closers = append(e.closers, func() error { b.Close(); return nil })
	e.Runtime = newRuntime(b, log, now)
	if e.Ledger, err = ledger.Open(ctx, b); err != nil {
		return err
	}
	e.Audit, err = audit.Open(ctx, b, e.Journal.Store)
	return err
}

func openKeyring(ctx context.Context, dir string) (*keyring.Keyring, error) {
	master, err := keyring.OpenMasterFile(filepath.Join(dir, "master.key"))
	if err != nil {
		return nil, err
	}
	store, err := blob.OpenFolder(filepath.Join(dir, "keys"))
	if err != nil {
		return nil, err
	}
	return keyring.Open(ctx, store, master)
}

// Close closes everything, in the reverse order of opening.
func (e *Embedded) Close() error {
	var failures []error
	for _, closer := range slices.Backward(e.closers) {
		failures = append(failures, closer())
	}
	e.closers = nil
	return errors.Join(failures...)
}
