package bus

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// Info returns a stream's settings and state.
func (b *Bus) Info(ctx context.Context, name string) (*jetstream.StreamInfo, error) {
	stream, err := b.stream(ctx, name)
	if err != nil {
		return nil, err
	}
	return stream.CachedInfo(), nil
}

// Ahead returns the consumers that have been given events past their stream's end. That
// stream has lost its end, and they would pass over as many new events.
func (b *Bus) Ahead(ctx context.Context) (ahead []streams.Consumer, _ error) {
	all := slices.Clone(b.Consumers)
	channels, err := b.Channels(ctx)
	if err != nil {
		return nil, err
	}
	for _, channel := range channels {
		all = append(all, streams.Consumer{Name: streams.IntakeConsumer().Durable, Stream: channel.CachedInfo().Config.Name})
	}
	for _, c := range all {
		seen, err := b.consumerInfo(ctx, c)
		if absent(err) {
			continue
		}
		info, failure := b.Info(ctx, c.Stream)
		if err = cmp.Or(err, failure); err != nil {
			return nil, err
		} else if max(seen.Delivered.Stream, seen.AckFloor.Stream) > info.State.LastSeq {
			ahead = append(ahead, c)
		}
	}
	return ahead, nil
}

// PullBack has each consumer that is Ahead go on from within its stream. It keeps its pause.
func (b *Bus) PullBack(ctx context.Context) error {
	ahead, err := b.Ahead(ctx)
	for _, c := range ahead {
		var info *jetstream.StreamInfo
		if info, err = b.Info(ctx, c.Stream); err == nil && streams.IsIntake(c.Stream) {
			_, err = b.Rewind(ctx, c, 1) // all that a channel holds is still to be done
		} else if err == nil {
			_, err = b.Rewind(ctx, c, info.State.LastSeq+1)
		}
		if err != nil {
			break
		}
	}
	return err
}

// Refill removes a bucket's files, and then writes some entries to it.
func (b *Bus) Refill(ctx context.Context, name string, entries []Entry) error {
	bucket, err := b.Bucket(ctx, name)
	if err == nil {
		err = bucket.stream.Purge(ctx)
	}
	for i := 0; err == nil && i < len(entries); i++ {
		if _, err = bucket.Swap(ctx, entries[i].Key, entries[i].Value, ""); errors.Is(err, blob.ErrConflict) {
			err = nil // another replica is doing the same
		}
	}
	return err
}
