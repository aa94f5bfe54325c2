package bus

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Aged returns the sequence below which a stream's messages were all stored before a time. It is 0 if none on a subject was.
func (b *Bus) Aged(ctx context.Context, name, subject string, before time.Time) (uint64, error) {
	first, err := b.message(ctx, name, map[string]any{"seq": 1, "next_by_subj": subject})
	if errors.Is(err, ErrNoMessage) || err == nil && !first.Stored.Before(before) {
		return 0, nil
	}
	stream, failure := b.stream(ctx, name)
	if err = errors.Join(err, failure); err != nil {
		return 0, err
	}
	next, err := b.MessageSince(ctx, name, before)
	if errors.Is(err, ErrNoMessage) {
		return stream.CachedInfo().State.LastSeq + 1, nil
	}
	return next.Sequence, err
}

// Trim removes a stream's messages on a subject that are below a sequence, which must not be 0.
func (b *Bus) Trim(ctx context.Context, name, subject string, end uint64) error {
	stream, err := b.stream(ctx, name)
	if err != nil {
		return err
	}
	_, err = retry(ctx, func(ctx context.Context) (struct{}, error) {
		return struct{}{}, stream.Purge(ctx, jetstream.WithPurgeSubject(subject), jetstream.WithPurgeSequence(end))
	})
	return err
}
