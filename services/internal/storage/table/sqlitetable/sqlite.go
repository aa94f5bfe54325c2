// Package sqlitetable keeps the served tables in a folder.
package sqlitetable

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	_ "modernc.org/sqlite" // registers the driver

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

const (
	sqliteFile    = "tables.db"
	sqliteVersion = 1

	// busyTimeout is how long a statement waits for another process's lock.
	busyTimeout = time.Minute
)

const sqliteSchema = `
CREATE TABLE served (
	dataset    TEXT NOT NULL,
	id         TEXT NOT NULL,
	db         TEXT NOT NULL,
	entity     INTEGER NOT NULL,
	generation INTEGER NOT NULL,
	version    INTEGER NOT NULL,
	digest     TEXT NOT NULL,
	key_hash   TEXT NOT NULL,
	cell       INTEGER,
	size       INTEGER NOT NULL,
	expires    INTEGER,
	PRIMARY KEY (dataset, id)
) STRICT;
CREATE INDEX served_by_key ON served (dataset, key_hash) WHERE key_hash <> '';
CREATE TABLE cells (cell INTEGER PRIMARY KEY, content BLOB NOT NULL) STRICT;
CREATE TABLE spare (room INTEGER NOT NULL, cell INTEGER NOT NULL, PRIMARY KEY (room, cell)) STRICT, WITHOUT ROWID;`

// Store is a table.Store in one SQLite file. It is safe for concurrent use, and
// several processes may share it.
type Store struct {
	file    blob.Pin
	writer  *sql.DB // one connection, so this process's writers queue in Go
	readers *sql.DB
	// checkpointer waits only briefly for locks, since SQLite's own waiting
	// ignores a context and keeps writers out.
	checkpointer *sql.DB
}

var _ table.Store = (*Store)(nil)

// Open opens the store in the folder dir, creating it if it is missing.
func Open(dir string) (*Store, error) {
	s, err := open(dir)
	if err != nil {
		return nil, fmt.Errorf("open tables in %s: %w", dir, err)
	}
	return s, nil
}

func open(dir string) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Openers take turns: switching a new file to WAL does not wait for locks.
	lock := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close()

	// SQLite would make the file readable by all. Its other files copy this mode.
	path := filepath.Join(dir, sqliteFile)
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err == nil {
		err = file.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}

	s := &Store{}
	if s.file, err = blob.PinFile(path); err != nil {
		return nil, err
	}
	if s.writer, err = openPool(path, 1, busyTimeout); err != nil {
		return nil, err
	}
	if s.readers, err = openPool(path, 4, busyTimeout); err != nil {
		return nil, errors.Join(err, s.writer.Close())
	}
	if s.checkpointer, err = openPool(path, 1, 100*time.Millisecond); err != nil {
		return nil, errors.Join(err, s.readers.Close(), s.writer.Close())
	}
	if err := s.prepareFile(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func openPool(path string, connections int, patience time.Duration) (*sql.DB, error) {
	query := url.Values{
		"_txlock": {"immediate"},
		"_pragma": {fmt.Sprintf("busy_timeout(%d)", patience.Milliseconds()), "synchronous(FULL)", "secure_delete(ON)"},
	}
	source := url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: query.Encode()}
	db, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db, nil
}

// prepareFile checks the format version, and lays out a new file.
func (s *Store) prepareFile() error {
	var version int
	if err := s.writer.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return err
	}
	if version == sqliteVersion {
		return nil
	}
	if version != 0 {
		return fmt.Errorf("%s has format version %d, and this program reads only %d", sqliteFile, version, sqliteVersion)
	}
	_, err := s.writer.Exec(fmt.Sprintf(
		"PRAGMA journal_mode = WAL; BEGIN IMMEDIATE; %s PRAGMA user_version = %d; COMMIT", sqliteSchema, sqliteVersion))
	return err
}

// Scrub implements [table.Store]. Replaced values have been overwritten in their cells,
// so it only brings those pages into the file, and empties the write-ahead log.
func (s *Store) Scrub(ctx context.Context) error {
	if err := s.checkpoint(ctx); err != nil {
		return fmt.Errorf("scrub tables: %w", err)
	}
	return nil
}

// checkpoint empties the write-ahead log, once older readers have finished.
func (s *Store) checkpoint(ctx context.Context) error {
	for deadline := time.Now().Add(busyTimeout); time.Now().Before(deadline); {
		// A checkpoint that could not finish says so in its result, not as an error.
		var busy, logged, moved int
		err := s.checkpointer.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&busy, &logged, &moved)
		if err != nil || busy == 0 {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return errors.New("another connection keeps the write-ahead log in use")
}

// Close releases the store's files.
func (s *Store) Close() error {
	return errors.Join(s.checkpointer.Close(), s.readers.Close(), s.writer.Close())
}

// Copies implements table.Store. A scrubbed file keeps nothing.
func (*Store) Copies(context.Context, string, time.Time) ([]table.Copy, error) { return nil, nil }
