package datomdb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // registers the driver

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const (
	fileName      = "datoms.sqlite"
	formatVersion = 2
)

// There is no table of current values to keep in step with history: a datom
// is marked standing until it is retracted. An excision removes the oldest
// datoms of a fact first, so the marks on those that stay are still right.
const tables = `
CREATE TABLE datoms (
	pos      INTEGER PRIMARY KEY, -- t << 21 | place in the transaction
	e        INTEGER NOT NULL,
	a        INTEGER NOT NULL,
	v        TEXT NOT NULL,
	ref      INTEGER,
	instant  INTEGER NOT NULL,    -- Unix milliseconds
	added    INTEGER NOT NULL,
	standing INTEGER NOT NULL,    -- an assertion that was not retracted
	keyed    INTEGER NOT NULL     -- standing, and found by its value
) STRICT;
CREATE INDEX by_entity ON datoms (e, a, standing, v);
CREATE INDEX by_attribute ON datoms (a);
CREATE INDEX by_ref ON datoms (ref) WHERE ref IS NOT NULL;
CREATE INDEX by_value ON datoms (a, v) WHERE keyed;
CREATE TABLE head (
	basis_t     INTEGER NOT NULL,
	instant     INTEGER NOT NULL,
	next_id     INTEGER NOT NULL,
	next_schema INTEGER NOT NULL,
	removed_t   INTEGER NOT NULL, -- excisions up to here have removed their datoms
	scrubbed_t  INTEGER NOT NULL  -- and up to here, the bytes too
) STRICT;`

// connect opens the writer and the readers, and creates the tables in a new file.
func (db *DB) connect(path string, busy time.Duration) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	// SQLite gives its other files the mode of this one.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	if db.file, err = blob.PinFile(path); err != nil {
		return err
	}
	// temp_store keeps sorts and VACUUM's copy out of the temporary folder.
	name := fmt.Sprintf("file:///%s?_pragma=busy_timeout(%d)&_pragma=temp_store(memory)",
		(&url.URL{Path: strings.TrimPrefix(filepath.ToSlash(path), "/")}).EscapedPath(), busy.Milliseconds())
	db.writer, err = sql.Open("sqlite",
		name+"&_txlock=immediate&_pragma=synchronous(full)&_pragma=secure_delete(on)&_pragma=cache_size(-32768)")
	if err != nil {
		return err
	}
	db.writer.SetMaxOpenConns(1)
	if err := prepareFile(db.writer, "wal"); err != nil {
		return err
	}
	if db.readers, err = sql.Open("sqlite", name+"&_pragma=query_only(on)"); err != nil {
		return err
	}
	db.readers.SetMaxOpenConns(4)
	db.readers.SetMaxIdleConns(4)
	return nil
}

func prepareFile(writer *sql.DB, journal string) error {
	var version int
	if err := writer.QueryRow(`PRAGMA user_version`).Scan(&version); err != nil {
		return err
	}
	if version > formatVersion {
		return fmt.Errorf("its format is version %d, and this expunge reads up to %d: upgrade expunge", version, formatVersion)
	}
	if _, err := writer.Exec(`PRAGMA journal_mode = ` + journal); err != nil {
		return err
	}
	if version == formatVersion {
		_, err := writer.Exec(keptTables)
		return err
	}
	return inTransaction(writer, func(tx *sql.Tx) error {
		// Version 2 adds the kept indexes, in which an older expunge would leave the hashes of what it excises.
		if _, err := tx.Exec(fmt.Sprintf(`%s PRAGMA user_version = %d`, keptTables, formatVersion)); err != nil || version > 0 {
			return err
		}
		if _, err := tx.Exec(fmt.Sprintf(`%s INSERT INTO head VALUES (0, 0, %d, %d, 0, 0)`, tables, datom.FirstT, firstSchemaID)); err != nil {
			return err
		}
		rows := bootstrap()
		c := newCatalog()
		c.fold(rows)
		f, err := prepareFacts(tx)
		if err != nil {
			return err
		}
		return f.write(rows, c)
	})
}

// readState reads the counters, and replays the datoms that make the catalog.
func readState(q querier) (*state, error) {
	s := &state{catalog: newCatalog()}
	err := q.QueryRow(`SELECT basis_t, instant, next_id, next_schema FROM head`).Scan(&s.basisT, &s.instant, &s.nextID, &s.nextSchema)
	if err != nil {
		return nil, err
	}
	rows, err := selectRows(q, `WHERE a IN `+inList+` ORDER BY pos`, list(catalogAttributes))
	for _, transaction := range byTransaction(rows) {
		s.catalog.fold(transaction)
	}
	return s, err
}

func inTransaction(pool *sql.DB, f func(*sql.Tx) error) error {
	tx, err := pool.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // does nothing after a commit; otherwise f's error says more
	if err := f(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// scrub leaves no deleted value in any file. secure_delete alone misses the
// copies that page splits left behind, so the file is rebuilt, and then the
// write-ahead log, which holds old pages, is emptied.
func (db *DB) scrub(ctx context.Context) error {
	if _, err := db.writer.ExecContext(ctx, `VACUUM`); err != nil {
		return fmt.Errorf("vacuum: %w", err)
	}
	return db.checkpoint()
}

func (db *DB) checkpoint() error {
	db.gate.Lock()
	defer db.gate.Unlock()
	// SQLite reports a blocked checkpoint in its result, not as an error.
	var blocked, frames, copied int
	if err := db.writer.QueryRow(`PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&blocked, &frames, &copied); err != nil {
		return fmt.Errorf("checkpoint: %w", err)
	}
	if blocked != 0 {
		return errors.New("checkpoint: another program is reading the database's file")
	}
	return nil
}
