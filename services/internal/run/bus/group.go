package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

// maxGroup is NATS's own default limit on an atomic batch.
const maxGroup = 1000

// PublishGroup stores events of one stream that allows atomic batches, with one sync for many. It is not
// deduplicated: a reader tells a repeat by the id that each event gets.
func (p Publisher) PublishGroup(ctx context.Context, events []event.Event, id func(event.Event) string) error {
	for group := range slices.Chunk(events, maxGroup) {
		_, err := onceLed(ctx, p.Bus, func() (struct{}, error) {
			return retry(ctx, func(ctx context.Context) (struct{}, error) { return struct{}{}, p.publishGroup(ctx, group, id) })
		})
		if err != nil {
			return fmt.Errorf("publish %d of %s: %w", len(group), group[0].Type(), err)
		}
	}
	return nil
}

func (p Publisher) publishGroup(ctx context.Context, group []event.Event, id func(event.Event) string) error {
	batch := uuid.NewString()
	for i, e := range group {
		msg, err := p.message(streams.Subject(e), id(e), e)
		if err != nil {
			return err
		}
		msg.Header.Set("Nats-Batch-Id", batch)
		if msg.Header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1)); i < len(group)-1 {
			if err := p.Bus.Conn.PublishMsg(msg); err != nil {
				return err
			}
			continue
		}
		msg.Header.Set("Nats-Batch-Commit", "1")
		if msg, err = p.Bus.Conn.RequestMsgWithContext(ctx, msg); err != nil {
			return err
		}
		var ack struct {
			Count int                 `json:"count"`
			Error *jetstream.APIError `json:"error"`
		}
		if err := json.Unmarshal(msg.Data, &ack); ack.Error != nil {
			return ack.Error
		} else if err != nil || ack.Count != len(group) {
			return nats.ErrInvalidJSAck
		}
	}
	return nil
}
