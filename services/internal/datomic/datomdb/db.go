// Package datomdb is the embedded source database: Datomic's data model,
// transactions and excision, on one SQLite file.
//
// A transaction passes through expand.go (forms to operations), tempid.go
// (upserts and new ids), change.go (operations to datoms) and install.go (the
// schema's rules). index.go is the job that removes excised datoms.
// lookup.go searches by value, in the index that kept.go reads and keep.go writes.
// docs/reference/embedded-database.md is the manual.
package datomdb

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

var errClosed = errors.New("the database is closed")

// DB is one open database. It is safe for concurrent use.
type DB struct {
	lock    *flock.Flock
	file    blob.Pin
	writer  *sql.DB
	readers *sql.DB

	// busy holds a token while a write or an indexing job runs.
	busy chan struct{}
	// gate is held shared by each short read, and alone by a checkpoint, which
	// cannot empty the write-ahead log under a reader.
	gate sync.RWMutex
	// head is replaced after each commit. Reads stop at its basis, so they
	// never meet a datom that its catalog cannot name.
	head atomic.Pointer[state]

	job     indexer
	lookups sync.Map // lookupKey to *tail

	alive context.Context
	stop  context.CancelFunc
	close func() error
}

var _ source.Source = (*DB)(nil)

// state is the database as of one transaction.
type state struct {
	basisT     int64
	instant    int64 // of basisT, in Unix milliseconds
	nextID     int64 // the counter that transactions and entities share
	nextSchema int64 // the counter of db.part/db
	catalog    *catalog
}

// Open opens the database in dir, and creates it when it is missing. Only one
// DB may have a folder open at a time. An indexing job starts at once if an
// excision has not yet taken full effect.
func Open(dir string) (*DB, error) {
	db, err := open(dir, timing{idle: time.Minute, retry: time.Second, busy: 5 * time.Second})
	if err != nil {
		return nil, fmt.Errorf("open the database in %s: %w", dir, err)
	}
	return db, nil
}

// timing holds the delays, which tests shorten.
type timing struct {
	idle  time.Duration // from an excision to a job that nobody asked for
	retry time.Duration // from a failed job to the first retry
	busy  time.Duration // how long to wait for another program's SQLite lock
}

func open(dir string, delays timing) (_ *DB, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	db := &DB{lock: flock.New(filepath.Join(dir, "lock"), flock.SetPermissions(0o600)), busy: make(chan struct{}, 1)}
	if locked, err := db.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New("it is already open, in this process or another")
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, db.release())
		}
	}()
	if err := db.connect(filepath.Join(dir, fileName), delays.busy); err != nil {
		return nil, err
	}
	head, err := readState(db.writer)
	if err != nil {
		return nil, err
	}
	db.head.Store(head)
	pending, err := excisionsAfter(db.writer, "scrubbed_t") // those that have not taken full effect
	if err != nil {
		return nil, err
	}
	db.alive, db.stop = context.WithCancel(context.Background())
	db.job.start(db.alive, delays, pending, db.index)
	db.close = sync.OnceValue(func() error {
		db.stop()
		<-db.job.stopped
		db.busy <- struct{}{}
		db.gate.Lock()
		defer db.gate.Unlock()
		return db.release()
	})
	return db, nil
}

// Close stops any running work and closes the files. An interrupted Load
// changes nothing, and an interrupted indexing job runs again at Open.
func (db *DB) Close() error { return db.close() }

func (db *DB) release() error {
	var err error
	for _, pool := range []*sql.DB{db.readers, db.writer} {
		if pool != nil {
			err = errors.Join(err, pool.Close())
		}
	}
	return errors.Join(err, db.lock.Unlock())
}

// usable returns why work under ctx must stop, if it must.
func (db *DB) usable(ctx context.Context) error {
	if db.alive.Err() != nil {
		return errClosed
	}
	return ctx.Err()
}

// Info reports the database's present state.
func (db *DB) Info(ctx context.Context) (source.Info, error) {
	if err := cmp.Or(db.usable(ctx), db.file.Check()); err != nil {
		return source.Info{}, err
	}
	return source.Info{BasisT: db.head.Load().basisT, ExcisesFulltext: true, ExcisesNoHistory: true}, nil
}

// Schema returns every installed attribute.
func (db *DB) Schema(ctx context.Context) (datom.Schema, error) {
	if err := db.usable(ctx); err != nil {
		return nil, err
	}
	return db.head.Load().catalog.schema(), nil
}

// read runs f in one short read transaction. f must not call the caller's code.
func read[T any](ctx context.Context, db *DB, f func(querier) ([]T, error)) (found []T, err error) {
	db.gate.RLock()
	defer db.gate.RUnlock()
	if err := db.usable(ctx); err != nil {
		return nil, err
	}
	err = inTransaction(db.readers, func(tx *sql.Tx) error {
		found, err = f(tx)
		return err
	})
	return found, err
}

// exclusively runs f while nothing else writes.
func (db *DB) exclusively(ctx context.Context, f func() error) error {
	select {
	case db.busy <- struct{}{}:
		defer func() { <-db.busy }()
	case <-ctx.Done():
	case <-db.alive.Done():
	}
	if err := db.usable(ctx); err != nil {
		return err
	}
	return f()
}
