package audit

import (
	"context"
	"errors"
	"path"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Since passes on the entries after a block, and returns the last link. It goes past a
// block that is missing or damaged, which Verify reports, at least as far as through.
func (r *Record) Since(ctx context.Context, after, through int64, each func(Entry)) (last Link, _ error) {
	for n := after + 1; ; n++ {
		data, _, err := r.store.Read(ctx, key(n))
		if errors.Is(err, blob.ErrNotFound) && n < through {
			continue
		} else if errors.Is(err, blob.ErrNotFound) {
			return last, nil
		} else if err != nil {
			return last, err
		}
		last = Link{n, hash(data)}
		b, err := stored.Decode[block](key(n), data)
		if errors.Is(err, stored.ErrNewer) {
			return last, err
		}
		for _, e := range b.Entries {
			each(e)
		}
	}
}

// Has reports whether the journal has a block.
func (r *Record) Has(ctx context.Context, n int64) (bool, error) {
	_, _, err := r.store.Read(ctx, key(n))
	if errors.Is(err, blob.ErrNotFound) {
		return n == 0, nil
	}
	return err == nil, err
}

// Recover passes on every entry, and tells a NATS that has lost it the newest link.
func (r *Record) Recover(ctx context.Context, each func(Entry)) error {
	var newest int64
	for object, err := range r.store.List(ctx, prefix) {
		if err != nil {
			return err
		}
		if n, other := strconv.ParseInt(strings.TrimSuffix(path.Base(object.Key), ".json"), 10, 63); other == nil && object.Current() {
			newest = max(newest, n)
		}
	}
	head, err := r.Since(ctx, 0, newest, each)
	if err != nil {
		return err
	}
	return r.advance(ctx, head)
}
