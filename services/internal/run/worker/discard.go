package worker

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// discard is the journal's record that an operator wants to hear no more of a step's events, up
// to one. A step that is sent afresh is a later event, and so is parked as before.
type discard struct {
	Sequence uint64 `json:"sequence"`
	// Stored tells that event from one with its sequence in a stream that was made again.
	Stored time.Time `json:"stored"`
}

func discardKey(id string) string {
	return "ledger/discarded/" + uuid.NewSHA1(uuid.Nil, []byte(id)).String() + ".json"
}

// Discard forgets a parked event for good: if a replay brings it again and it fails, it is not parked.
func Discard(ctx context.Context, b *bus.Bus, p ParkedEvent) error {
	if i := slices.IndexFunc(b.Consumers, func(c streams.Consumer) bool { return c.Name == p.Consumer }); i >= 0 && p.Sequence > 0 && b.Journal != nil {
		msg, err := b.MessageAt(ctx, b.Consumers[i].Stream, p.Sequence)
		if err == nil {
			err = stored.Put(ctx, b.Journal, discardKey(p.ID), discard{msg.Sequence, msg.Stored})
		}
		if err != nil && !errors.Is(err, bus.ErrNoMessage) {
			return err
		}
	}
	bucket, err := b.Bucket(ctx, streams.Parked)
	if err != nil {
		return err
	}
	return bucket.Delete(ctx, p.ID)
}

// discarded reports whether an operator has discarded an event. If the journal
// cannot say, it is parked again: that may be the very failure to tell of.
func (c *consumer) discarded(ctx context.Context, d *delivery) bool {
	if c.Bus.Journal == nil {
		return false
	}
	last, err := stored.Get[discard](ctx, c.Bus.Journal, discardKey(c.parkedKey(d)))
	return err == nil && d.sequence <= last.Sequence && !d.published.After(last.Stored)
}
