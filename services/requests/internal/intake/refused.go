package intake

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// refuse keeps a message that raises no request. The cause must quote nothing from it.
// The audit entry is made from the record that stands, so a repeat after a crash is the same entry.
func (s *Service) refuse(ctx context.Context, c channel, m *message, cause string) error {
	if before, err := s.noted(ctx, sequenceNote(c.origin, m.sequence)); err != nil || before.Discarded && before.Published.Equal(m.published) {
		return err // a followed stream that is read again must not undo an operator's word
	}
	kept := refused.Message{Identity: m.identity, Sequence: m.sequence, Published: m.published.UTC(), Cause: cause, Content: refused.Content{Body: m.body}}
	if len(m.asks.Key) <= api.MaxValueBytes {
		kept.Key = m.asks.Key
	}
	b, err := s.refused.Keep(ctx, c.origin, kept)
	if err != nil {
		return err
	}
	kept.Cause = b.Messages[0].Cause
	if err := s.note(ctx, refused.NameOf(c.origin, m.identity), kept, false); err != nil {
		return err
	}
	s.Log.Warn().Str("door", c.origin).Uint64("sequence", m.sequence).Str("cause", kept.Cause).Msg("message refused")
	return s.Audit.Append(ctx, audit.Entry{
		About: c.origin, N: int(m.sequence), At: b.Refused, Actor: rpc.Actor(ctx),
		Action: "message-refused", Detail: fmt.Sprintf("message %d: %s", m.sequence, kept.Cause),
	})
}

// record puts an act on a bundle's messages in the audit record, before it is done.
func (s *Service) record(ctx context.Context, action string, b refused.Name, messages int) error {
	return s.Audit.Append(ctx, audit.Entry{
		About: "fleet", At: s.Now().UTC(), Actor: rpc.Actor(ctx), Action: action, Detail: fmt.Sprintf("%d of %s, under id %s", messages, b.Channel, b.ID),
	})
}

func (s *Service) expire(ctx context.Context) error {
	return s.refused.Expire(ctx, func(b refused.Summary) error {
		s.Log.Error().Str("door", b.Channel).Int("messages", b.Messages).Msg("refused messages were not retried in time, and are destroyed")
		return s.record(ctx, "refused-expired", b.Name, b.Messages)
	})
}

func messageID(b refused.Name, m refused.Message) string { return fmt.Sprint(b.ID, "-", m.Sequence) }

// open returns a bundle, and whether its messages have their content.
func (s *Service) open(ctx context.Context, b refused.Summary) (_ refused.Bundle, kept bool, _ error) {
	if b.Damaged {
		return b.StandIn(), false, nil
	}
	bundle, err := s.refused.Open(ctx, b.Name)
	if errors.Is(err, refused.ErrGone) {
		return bundle, false, nil
	}
	return bundle, err == nil, err
}

// listRefused pages through what the first release listed, by revision, and then through the
// bundles. A cursor into those is a message's place in their order, which sorts as text.
func (s *Service) listRefused(ctx context.Context, in api.RefusedListing) (page api.RefusedPage, err error) {
	page.Refused = []api.RefusedMessage{}
	last := in.Cursor
	add := func(m api.RefusedMessage, cursor string) (full bool) {
		if full = len(page.Refused) == in.Limit; full {
			page.Next = last
		} else {
			page.Refused, last = append(page.Refused, m), cursor
		}
		return full
	}
	after := in.Cursor
	if !strings.Contains(after, "_") {
		if after, err = "", s.listReleased(ctx, in.Cursor, add); err != nil || page.Next != "" {
			return page, err
		}
	}
	bundles, err := s.refused.List(ctx)
	for _, b := range bundles {
		place := fmt.Sprintf("%020d_%s_", b.Refused.UnixNano(), b.ID)
		if place < after && !strings.HasPrefix(after, place) {
			continue
		}
		// One whose key is damaged is listed all the same, and a retry says what is wrong.
		bundle, kept, err := s.open(ctx, b)
		if err != nil && len(bundle.Messages) == 0 {
			return page, err
		}
		for _, m := range bundle.Messages {
			listed := api.RefusedMessage{ID: messageID(b.Name, m), Channel: b.Channel, Sequence: m.Sequence, Published: m.Published, Refused: b.Refused, Cause: m.Cause}
			if kept {
				listed.KeptUntil = b.Expires.Truncate(time.Second)
			}
			if in.Keys {
				listed.Key = m.Key
			}
			if cursor := fmt.Sprintf("%s%020d", place, m.Sequence); cursor > after && add(listed, cursor) {
				return page, nil
			}
		}
	}
	return page, err
}

// listReleased lists what the first release refused. It kept no content, and its records are in NATS.
func (s *Service) listReleased(ctx context.Context, cursor string, add func(api.RefusedMessage, string) (full bool)) error {
	after, err := strconv.ParseUint("0"+cursor, 10, 62)
	if err != nil {
		return rpc.ErrCursor
	}
	bucket, err := s.Bus.Bucket(ctx, streams.Refused)
	if err != nil {
		return err
	}
	for entry, err := range bucket.Since(ctx, after) {
		if err != nil {
			return err
		} else if stream, _, _ := strings.Cut(entry.Key, "."); !streams.IsIntake(stream) {
			continue
		}
		m, err := stored.Decode[api.RefusedMessage](entry.Key, entry.Value)
		if err != nil || add(m, strconv.FormatUint(entry.Revision, 10)) {
			return err
		}
	}
	return nil
}
