package bus

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

// Setting up an atomic batch costs as much as a few dozen syncs, and NATS limits it to a thousand messages.
const minGroup, maxGroup = 32, 1000

// Identified is an event with the id under which it is stored once.
type Identified struct {
	ID string
	event.Event
}

// PublishAll stores events in order. Many of one stream go as an atomic batch, which takes one sync.
// Where that is refused, as when one of them is there already, they go one by one.
func (p Publisher) PublishAll(ctx context.Context, events []Identified) error {
	for group := range slices.Chunk(events, maxGroup) {
		if p.PublishTogether(ctx, group) {
			continue
		}
		for _, e := range group {
			if _, err := p.PublishAs(ctx, streams.Subject(e.Event), e.ID, e.Event); err != nil {
				return err
			}
		}
	}
	return nil
}

// PublishTogether tries only the batch, and reports whether all the events are stored.
func (p Publisher) PublishTogether(ctx context.Context, events []Identified) bool {
	if len(events) < minGroup {
		return false
	}
	for group := range slices.Chunk(events, maxGroup) {
		if !p.commit(ctx, group) {
			return false
		}
	}
	return true
}

func (p Publisher) commit(ctx context.Context, group []Identified) bool {
	ctx, cancel := context.WithTimeout(ctx, firstTry)
	defer cancel()
	batch := uuid.NewString()
	for i, e := range group {
		msg, err := p.message(ctx, streams.Subject(e.Event), e.ID, e.Event)
		if err != nil {
			return false
		}
		msg.Header.Set(nats.MsgIdHdr, e.ID)
		msg.Header.Set("Nats-Batch-Id", batch)
		if msg.Header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1)); i == len(group)-1 {
			msg.Header.Set("Nats-Batch-Commit", "1")
			var ack struct{ Count int }
			reply, err := p.Bus.Conn.RequestMsgWithContext(ctx, msg)
			return err == nil && json.Unmarshal(reply.Data, &ack) == nil && ack.Count == len(group)
		} else if p.Bus.Conn.PublishMsg(msg) != nil {
			return false
		}
	}
	return true
}
