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

// Forget removes a key unless it has changed since a revision. It leaves no mark, so no follower learns of it.
func (b *Bucket) Forget(ctx context.Context, key, revision string) error {
	last, err := strconv.ParseUint(revision, 10, 64)
	if err != nil {
		return err
	}
	return trim(ctx, b.stream, b.prefix()+key, last+1)
}
