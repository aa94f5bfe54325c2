package bus

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/streams"
)

// Channels returns intake and every trigger's stream, configured or not.
func (b *Bus) Channels(ctx context.Context) ([]jetstream.Stream, error) {
	names, err := retry(ctx, func(ctx context.Context) (names []string, _ error) {
		lister := b.JS.StreamNames(ctx)
		for name := range lister.Name() {
			if streams.IsIntake(name) {
				names = append(names, name)
			}
		}
		return names, lister.Err()
	})
	if err != nil {
		return nil, fmt.Errorf("list streams: %w", err)
	}
	var channels []jetstream.Stream
	for _, name := range names {
		if channel, err := b.stream(ctx, name); err == nil {
			channels = append(channels, channel)
		} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil, fmt.Errorf("look at stream %s: %w", name, err)
		}
	}
	return channels, nil
}

// Backlog returns, for each intake channel and consumer that has any, how many messages it
// has not finished. Intake channels come first, since they feed the consumers.
func (b *Bus) Backlog(ctx context.Context) (map[string]int, error) {
	channels, err := b.Channels(ctx)
	if err != nil {
		return nil, err
	}
	backlog := map[string]int{}
	for _, channel := range channels {
		if info := channel.CachedInfo(); info.State.Msgs > 0 {
			backlog[info.Config.Name] = int(info.State.Msgs)
		}
	}
	for _, c := range b.Consumers {
		state, err := b.Consumer(ctx, c)
		if err != nil {
			return nil, err
		}
		if state.Lag > 0 {
			backlog[c.Name] = state.Lag
		}
	}
	return backlog, nil
}

// Published returns how many events about requests there have ever been. If it
// is the same after an empty Backlog as before, none slipped between two consumers.
func (b *Bus) Published(ctx context.Context) (uint64, error) {
	var total uint64
	for _, name := range []string{streams.Chain, streams.Changes} {
		info, err := b.Info(ctx, name)
		if err != nil {
			return 0, fmt.Errorf("look at stream %s: %w", name, err)
		}
		total += info.State.LastSeq
	}
	return total, nil
}
