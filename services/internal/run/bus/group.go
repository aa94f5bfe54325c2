package bus

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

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

// PublishAll stores events in order. Many of one stream go as an atomic batch, which takes one sync, and so do
// a few that are marked as part of a large batch, with what others publish meanwhile. Where that is refused,
// as when one of them is there already, they go one by one.
func (p Publisher) PublishAll(ctx context.Context, events []Identified) error {
	for len(events) > 0 {
		stream, n := streamOf(events[0]), 1
		for n < min(len(events), maxGroup) && streamOf(events[n]) == stream {
			n++
		}
		run := events[:n]
		if events = events[n:]; p.PublishTogether(ctx, run) || p.share(ctx, stream, run) {
			continue
		}
		for _, e := range run {
			if _, err := p.PublishAs(ctx, streams.Subject(e.Event), e.ID, e.Event); err != nil {
				return err
			}
		}
	}
	return nil
}

var declared = streams.Streams()

// streamOf returns the name of an event's stream, or "" if that takes no batches.
func streamOf(e Identified) string {
	subject := streams.Subject(e.Event)
	for _, s := range declared {
		if s.AllowAtomicPublish && strings.HasPrefix(subject, strings.TrimSuffix(s.Subjects[0], ">")) {
			return s.Name
		}
	}
	return ""
}

// PublishTogether tries only the batch, and reports whether all the events are stored.
func (p Publisher) PublishTogether(ctx context.Context, events []Identified) bool {
	if len(events) < minGroup {
		return false
	}
	for group := range slices.Chunk(events, maxGroup) {
		if msgs, err := p.messages(ctx, group); err != nil || !p.Bus.commit(ctx, msgs) {
			return false
		}
	}
	return true
}

func (p Publisher) messages(ctx context.Context, events []Identified) (msgs []*nats.Msg, _ error) {
	for _, e := range events {
		msg, err := p.message(ctx, streams.Subject(e.Event), e.ID, e.Event)
		if err != nil {
			return nil, err
		}
		msg.Header.Set(nats.MsgIdHdr, e.ID)
		msgs = append(msgs, msg)
	}
	return msgs, nil
}

// commit stores an atomic batch. It is not for a bucket: NATS may delete the file that has a key's old
// value before it syncs the batch with the new one, so a power cut could lose both.
func (b *Bus) commit(ctx context.Context, group []*nats.Msg) bool {
	ctx, cancel := context.WithTimeout(ctx, firstTry)
	defer cancel()
	batch := uuid.NewString()
	for i, msg := range group {
		msg.Header.Set("Nats-Batch-Id", batch)
		if msg.Header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1)); i == len(group)-1 {
			msg.Header.Set("Nats-Batch-Commit", "1")
			var ack struct{ Count int }
			reply, err := b.Conn.RequestMsgWithContext(ctx, msg)
			return err == nil && json.Unmarshal(reply.Data, &ack) == nil && ack.Count == len(group)
		} else if b.Conn.PublishMsg(msg) != nil {
			return false
		}
	}
	return true
}
