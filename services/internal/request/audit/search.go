package audit

import (
	"context"
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Block returns the entries of one block. It has none if it is missing or damaged, which Verify reports.
func (r *Record) Block(ctx context.Context, n int64) ([]Entry, error) {
	b, err := stored.Get[block](ctx, r.store, key(n))
	if errors.Is(err, blob.ErrNotFound) || errors.Is(err, stored.ErrDamaged) {
		return nil, nil
	}
	return b.Entries, err
}

// Tells reports whether an entry that was made since some time passes a test. The
// time only spares reading the older blocks, so a wrong one can hide an entry, but never make one up.
func (r *Record) Tells(ctx context.Context, since time.Time, test func(Entry) bool) (bool, error) {
	head, err := r.Head(ctx)
	older := sort.Search(int(head.Block), func(i int) bool {
		entries, failure := r.Block(ctx, int64(i+1))
		err = errors.Join(err, failure)
		return len(entries) == 0 || slices.ContainsFunc(entries, func(e Entry) bool { return !e.At.Before(since) })
	})
	for n := int64(older + 1); n <= head.Block && err == nil; n++ {
		var entries []Entry
		if entries, err = r.Block(ctx, n); slices.ContainsFunc(entries, test) {
			return true, nil
		}
	}
	return false, err
}
