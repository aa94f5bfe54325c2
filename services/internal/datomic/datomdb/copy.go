package datomdb

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"sync"

	"modernc.org/sqlite/vfs"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

// Copy is a dump as a database in a scratch file, so that what is cut from it never reaches a disk in the clear.
type Copy struct{ *DB }

const tagsTable = `CREATE TABLE tags (tag TEXT PRIMARY KEY, kind TEXT NOT NULL, value TEXT NOT NULL) STRICT, WITHOUT ROWID`

// scratchName registers the file system, and returns what SQLite knows it by.
var scratchName = sync.OnceValues(func() (string, error) {
	name, _, err := vfs.Register(scratchFS{})
	return name, err
})

// OpenCopy reads a dump.
func OpenCopy(ctx context.Context, pieces dump.Pieces) (Copy, error) {
	// SQLite would not say why it cannot open a file.
	trial, err := newScratch()
	if err != nil {
		return Copy{}, fmt.Errorf("a restore needs a temporary folder with room for the databases; set TMPDIR to one: %w", err)
	}
	name, err := scratchName()
	if err = cmp.Or(trial.Close(), err); err != nil {
		return Copy{}, err
	}
	pool, err := sql.Open("sqlite", "file:"+rand.Text()+"?vfs="+name+"&_pragma=temp_store(memory)&_pragma=locking_mode(exclusive)")
	if err != nil {
		return Copy{}, err
	}
	pool.SetMaxOpenConns(1) // another connection would be another database
	c := Copy{&DB{writer: pool, readers: pool, busy: make(chan struct{}, 1)}}
	if err = prepareFile(pool, "truncate"); err == nil {
		err = c.fill(func(tx *sql.Tx) error {
			head, _, err := undump(ctx, tx, pieces)
			if c.head.Store(head); err == nil {
				_, err = tx.Exec(tagsTable)
			}
			return err
		})
	}
	if err != nil {
		return Copy{}, errors.Join(fmt.Errorf("copy it to %s: %w", os.TempDir(), err), pool.Close())
	}
	c.alive, c.stop = context.WithCancel(context.Background())
	c.job.start(c.alive, timing{idle: math.MaxInt64}, nil, c.index)
	c.close = sync.OnceValue(func() error {
		c.stop()
		<-c.job.stopped
		return pool.Close()
	})
	return c, nil
}

// fill runs a large write with a large cache. Otherwise the cache is small, since many copies may be open.
func (c Copy) fill(write func(*sql.Tx) error) error {
	_, err := c.writer.Exec(`PRAGMA cache_size = -32768`)
	if err == nil {
		err = inTransaction(c.writer, write)
	}
	if err == nil {
		_, err = c.writer.Exec(`PRAGMA cache_size = -2048; PRAGMA shrink_memory`)
	}
	return err
}

// Cut removes what the cuts match, and records nothing.
func (c Copy) Cut(ctx context.Context, cuts ...datom.Cut) error {
	if len(cuts) == 0 {
		return nil
	}
	return c.exclusively(ctx, func() error {
		head := c.head.Load()
		return inTransaction(c.writer, func(tx *sql.Tx) error {
			return remove(ctx, tx, head.catalog, datom.NewFilter(cuts...), head.basisT)
		})
	})
}

// Tag files every value that an attribute has had, as read gives it, under the tags that read gives.
// No dump has them, and no cut removes them.
func (c Copy) Tag(ctx context.Context, attribute, kind string, read func(text string) (value string, tags []string)) error {
	head := c.head.Load()
	a, err := head.catalog.find(attribute)
	if err != nil {
		return err
	}
	return c.fill(func(tx *sql.Tx) error {
		put, err := tx.Prepare(`REPLACE INTO tags VALUES (?, ?, ?)`)
		if err != nil {
			return err
		}
		for next := int64(0); ; {
			rows, err := attributePage(tx, a.id, next, math.MaxInt64)
			if err = cmp.Or(err, ctx.Err()); err != nil || len(rows) == 0 {
				return err
			}
			for _, r := range rows {
				value, tags := read(head.catalog.datom(r).V)
				for _, tag := range tags {
					if _, err := put.Exec(tag, kind, value); err != nil {
						return err
					}
				}
				next = r.pos + 1
			}
		}
	})
}

// Tagged passes on what was filed under some tags.
func (c Copy) Tagged(ctx context.Context, tags []string, found func(kind, value string)) error {
	for _, tag := range tags {
		var kind, value string
		// Not under ctx, whose end would close the one connection.
		err := cmp.Or(ctx.Err(), c.readers.QueryRow(`SELECT kind, value FROM tags WHERE tag = ?`, tag).Scan(&kind, &value))
		if err == nil {
			found(kind, value)
		} else if !errors.Is(err, sql.ErrNoRows) {
			return err
		}
	}
	return nil
}
