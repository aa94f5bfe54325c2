package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Bucket is a key-value bucket as a stored.Store.
type Bucket struct {
	kv     jetstream.KeyValue
	stream jetstream.Stream
	bus    *Bus
}

// Bucket opens one of the buckets that streams/ declares.
func (b *Bus) Bucket(ctx context.Context, name string) (*Bucket, error) {
	kv, err := b.JS.KeyValue(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("open bucket %s: %w", name, err)
	}
	stream, err := b.JS.Stream(ctx, "KV_"+name)
	if err != nil {
		return nil, fmt.Errorf("open bucket %s: %w", name, err)
	}
	return &Bucket{kv, stream, b}, nil
}

func (b *Bucket) streamName() string { return "KV_" + b.kv.Bucket() }

// Read returns a key's value and revision, or blob.ErrNotFound.
func (b *Bucket) Read(ctx context.Context, key string) ([]byte, string, error) {
	entry, err := retry(ctx, func(ctx context.Context) (jetstream.KeyValueEntry, error) { return b.kv.Get(ctx, key) })
	if errors.Is(err, jetstream.ErrKeyNotFound) || errors.Is(err, jetstream.ErrInvalidKey) {
		return nil, "", blob.ErrNotFound
	}
	if err != nil {
		return nil, "", err
	}
	return entry.Value(), strconv.FormatUint(entry.Revision(), 10), nil
}

// Swap writes a key that still has the revision, or that is missing if the
// revision is empty. Otherwise it returns blob.ErrConflict.
func (b *Bucket) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	next, err := onceLed(ctx, b.bus, func() (uint64, error) {
		if revision == "" {
			return b.kv.Create(ctx, key, data)
		}
		last, err := strconv.ParseUint(revision, 10, 64)
		if err != nil {
			return 0, err
		}
		return b.kv.Update(ctx, key, data, last)
	})
	if errors.Is(err, jetstream.ErrKeyRevisionMismatch) || errors.Is(err, jetstream.ErrKeyExists) {
		return "", blob.ErrConflict
	}
	return strconv.FormatUint(next, 10), err
}

// Delete removes a key if it is there.
func (b *Bucket) Delete(ctx context.Context, key string) error {
	if _, _, err := b.Read(ctx, key); errors.Is(err, blob.ErrNotFound) {
		return nil
	}
	return b.kv.Delete(ctx, key)
}

// Len returns how many keys there are.
func (b *Bucket) Len(ctx context.Context) (int, error) {
	info, err := b.bus.Info(ctx, b.streamName())
	if err != nil {
		return 0, err
	}
	return int(info.State.Msgs), nil
}

// Compact writes each key again with the value that keep gives it, and drops those for which that is nil.
// A key that changes meanwhile stays. It leaves no marks, so no follower learns of what was dropped.
//
// Keys go only together with all that was written before them. If one is purged by itself,
// NATS brings back its previous value after a crash.
func (b *Bucket) Compact(ctx context.Context, keep func(Entry) ([]byte, error)) error {
	info, err := b.bus.Info(ctx, b.streamName())
	if err != nil {
		return err
	}
	last := info.State.LastSeq
	for entry, err := range b.Since(ctx, 0) {
		if err == nil && entry.Revision > last {
			break
		} else if err == nil {
			entry.Value, err = keep(entry)
		}
		if err == nil && entry.Value != nil {
			_, err = b.Swap(ctx, entry.Key, entry.Value, strconv.FormatUint(entry.Revision, 10))
		}
		if err != nil && !errors.Is(err, blob.ErrConflict) {
			return err
		}
	}
	return b.bus.Trim(ctx, b.streamName(), ">", last+1)
}
