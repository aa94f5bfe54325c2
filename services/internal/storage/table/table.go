// Package table stores the rows of served datasets. serving writes it; the
// verifier reads it.
package table

import (
	"context"
	"encoding/json"
	"iter"
	"time"
)

// Store holds the rows of every dataset. Reads return rows as they are stored,
// tombstones and expired rows too, since the verifier must see those: whoever
// serves a row asks [Row.Live] first.
type Store interface {
	// Put writes rows of one dataset, each unless the stored row has a higher
	// Generation, and returns the rows that it wrote, in order. It sets each
	// Version: the stored one if Digest is unchanged, otherwise Generation. So
	// a tombstone where no row ever was has Version 0.
	Put(ctx context.Context, dataset string, rows []Row) ([]Row, error)

	// Get returns the rows that have these ids, leaving out the missing.
	Get(ctx context.Context, dataset string, ids ...string) ([]Row, error)

	// ByKey returns the rows with a key hash, ordered by Database and Entity.
	ByKey(ctx context.Context, dataset, keyHash string) ([]Row, error)

	// Scan returns a share of a dataset's rows. The caller may use the store meanwhile.
	Scan(ctx context.Context, dataset string, share Share) iter.Seq2[Row, error]

	// Datasets names the datasets that have rows, sorted.
	Datasets(ctx context.Context) ([]string, error)

	// Drop removes every row of a dataset.
	Drop(ctx context.Context, dataset string) error

	// Scrub makes sure that no replaced or removed value is left in the store's files.
	Scrub(ctx context.Context) error

	// Copies returns what may still hold the values that a dataset had lost by some
	// time, such as the store's own backups. What it was not let look for is among them.
	Copies(ctx context.Context, dataset string, gone time.Time) ([]Copy, error)
}

// Copy is something that keeps a dataset's replaced values.
type Copy struct {
	What  string
	Until time.Time // zero if it is not known
}

// Share is the Nth, from 0, of so many parts of a dataset. Each row is in exactly one of them.
type Share struct{ N, Of int }

// Whole is the share that has every row.
var Whole = Share{0, 1}

// Row is one entity's row in one dataset.
type Row struct {
	ID       string // opaque, and the same for the entity's whole life
	Database string
	Entity   int64
	// Generation fences writers: an older one never replaces a newer.
	Generation int64
	// Version is the generation in which the content last changed.
	Version int64
	// Digest is a keyed hash of the content. It is empty in a tombstone.
	Digest string
	// KeyHash is a keyed hash of the key's value. It and Values are empty in a
	// tombstone, and in a dataset that is not loaded.
	KeyHash string
	Values  json.RawMessage
	Expires time.Time // to the second; zero for never
}

// Live reports whether the row may be served at the given time.
func (r Row) Live(now time.Time) bool {
	return r.Digest != "" && (r.Expires.IsZero() || now.Before(r.Expires))
}
