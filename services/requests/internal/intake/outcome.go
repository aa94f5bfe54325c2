package intake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// question asks what became of a message. A key may be personal, so it comes over
// core NATS, which stores nothing, and in no subject.
type question struct {
	Key      string `json:"key"`
	Sequence uint64 `json:"sequence"`
}

// outcome is the answer. Its State is a request's, or waiting, refused or unknown.
type outcome struct {
	State   string `json:"state,omitempty"`
	Request string `json:"request,omitempty"`
	Refusal string `json:"refusal,omitempty"`
	Cause   string `json:"cause,omitempty"`
	// Error is set instead of the rest. Invalid means that asking again is useless.
	Error   string `json:"error,omitempty"`
	Invalid bool   `json:"invalid,omitempty"`
}

// answerPublishers answers on a subject for each channel, so that NATS decides who may ask about which.
func (s *Service) answerPublishers(g *worker.Group, _ worker.Runtime) error {
	channels := []channel{intakeChannel}
	for _, t := range s.Config.Triggers {
		channels = append(channels, triggerChannel(t))
	}
	for _, c := range channels {
		subscription, err := s.Bus.Conn.QueueSubscribe(streams.OutcomeSubject(c.trigger.Name), "expunge", func(msg *nats.Msg) {
			// The asker chooses where the answer goes, and this service may publish where the asker may not.
			if strings.HasPrefix(msg.Reply, "_INBOX") {
				g.Go(func() { s.answer(g.Working, c, msg) })
			}
		})
		if err != nil {
			return fmt.Errorf("answer the publishers of %s: %w", c.origin, err)
		}
		context.AfterFunc(g.Accepting, func() { _ = subscription.Drain() })
	}
	return s.Bus.Conn.Flush()
}

func (s *Service) answer(ctx context.Context, c channel, msg *nats.Msg) {
	var q question
	var o outcome
	if api.Decode(msg.Data, &q) != nil || q.Key == "" {
		o = outcome{Invalid: true, Error: `ask with a JSON object such as {"key": "ticket-1", "sequence": 17}; the sequence is optional`}
	} else if err := s.Guard(func() (err error) { o, err = s.outcomeOf(ctx, c, q); return err }); err != nil {
		s.Log.Warn().Str("door", c.origin).Err(err).Msg("cannot answer a publisher")
		o = outcome{Error: "the fleet cannot say just now; ask again"}
	}
	body, _ := json.Marshal(o) // strings always encode
	_ = msg.Respond(body)      // or else the publisher asks again
}

// outcomeOf looks in the order that a message goes, so it misses none that is moving on. The
// sequence comes before the key, since another message may have won that key.
func (s *Service) outcomeOf(ctx context.Context, c channel, q question) (outcome, error) {
	if c.trigger.Name != "" {
		q.Key = triggerKey(c.trigger, q.Key)
	}
	id := s.requests.IDFor(q.Key)
	if q.Sequence > 0 {
		if waits, err := s.waits(ctx, c, q.Sequence); err != nil || waits {
			return outcome{State: "waiting"}, err
		}
		// A stream that was made again gives its sequences again.
		n, err := s.noted(ctx, sequenceNote(c.origin, q.Sequence))
		if err != nil {
			return outcome{}, err
		} else if n.Cause != "" {
			if stream, err := s.Bus.Info(ctx, c.stream); err != nil || n.Request == id || n.Request == "" && !n.Published.Before(stream.Created) {
				return n.outcome(), err
			}
		}
	}
	if r, err := s.Ledger.Get(ctx, id); !errors.Is(err, blob.ErrNotFound) {
		return outcome{State: string(r.State), Request: r.ID}, err
	}
	n, err := s.noted(ctx, keyNote(id))
	if n.Cause == "" {
		return outcome{State: "unknown"}, err
	}
	return n.outcome(), err
}

// waits reports whether a channel has yet to finish a message.
func (s *Service) waits(ctx context.Context, c channel, sequence uint64) (bool, error) {
	if c.follows() {
		consumer, err := s.Bus.JS.Consumer(ctx, c.stream, streams.FollowerName(c.trigger.Name))
		if err != nil {
			return errors.Is(err, jetstream.ErrConsumerNotFound), ignoring(err, jetstream.ErrConsumerNotFound)
		}
		info := consumer.CachedInfo()
		return info.AckFloor.Stream < sequence && int(info.NumPending)+info.NumAckPending > 0, nil
	}
	_, err := s.Bus.MessageAt(ctx, c.stream, sequence)
	return err == nil, ignoring(err, bus.ErrNoMessage)
}

func ignoring(err, harmless error) error {
	if errors.Is(err, harmless) {
		return nil
	}
	return err
}
