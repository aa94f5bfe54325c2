package bus

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/streams"
)

// Backlog returns, for each consumer that has any, how many events it has not finished.
func (b *Bus) Backlog(ctx context.Context) (map[string]int, error) {
	backlog := map[string]int{}
	for _, c := range streams.Consumers() {
		consumer, err := b.JS.Consumer(ctx, c.Stream, c.Name)
		if err != nil {
			return nil, fmt.Errorf("look at consumer %s: %w", c.Name, err)
		}
		info := consumer.CachedInfo()
		if n := int(info.NumPending) + info.NumAckPending; n > 0 {
			backlog[c.Name] = n
		}
	}
	return backlog, nil
}

// Published returns how many events about requests there have ever been. If it
// is the same after an empty Backlog as before, none slipped between two consumers.
func (b *Bus) Published(ctx context.Context) (uint64, error) {
	var total uint64
	for _, name := range []string{streams.Chain, streams.Changes} {
		stream, err := b.JS.Stream(ctx, name)
		if err != nil {
			return 0, fmt.Errorf("look at stream %s: %w", name, err)
		}
		total += stream.CachedInfo().State.LastSeq
	}
	return total, nil
}
