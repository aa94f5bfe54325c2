package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/streams"
)

// ConsumerState is how far a consumer is.
type ConsumerState struct {
	Lag         int       `json:"lag" doc:"The events that it has not finished."`
	Finished    uint64    `json:"finished" doc:"It has finished every event up to this sequence of its stream."`
	Paused      bool      `json:"paused"`
	PausedUntil time.Time `json:"paused_until,omitzero" doc:"Absent if only a resume ends the pause."`
	// Unattended means that events wait and no replica is asking for any. Delivered counts those handed out.
	Unattended bool   `json:"-"`
	Delivered  uint64 `json:"-"`
}

// Consumer returns a consumer's state, or an error that wraps jetstream.ErrConsumerNotFound.
func (b *Bus) Consumer(ctx context.Context, c streams.Consumer) (ConsumerState, error) {
	info, err := b.consumerInfo(ctx, c)
	if err != nil {
		return ConsumerState{}, err
	}
	state := ConsumerState{Lag: int(info.NumPending) + info.NumAckPending, Finished: info.AckFloor.Stream, Paused: info.Paused}
	state.Unattended, state.Delivered = state.Lag > 0 && info.NumWaiting == 0 && !info.Paused, info.Delivered.Consumer
	if info.Paused && info.PauseRemaining < century/2 {
		state.PausedUntil = *info.Config.PauseUntil
	}
	return state, nil
}

func (b *Bus) consumerInfo(ctx context.Context, c streams.Consumer) (*jetstream.ConsumerInfo, error) {
	consumer, err := retry(ctx, func(ctx context.Context) (jetstream.Consumer, error) { return b.JS.Consumer(ctx, c.Stream, c.Name) })
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, fmt.Errorf("consumer %s is missing until a running requests service creates it again: %w", c.Name, err)
	} else if err != nil {
		return nil, fmt.Errorf("read the state of consumer %s: %w", c.Name, err)
	}
	return consumer.CachedInfo(), nil
}

// absent reports whether an error says that a consumer is not there.
func absent(err error) bool {
	return errors.Is(err, jetstream.ErrConsumerNotFound) || errors.Is(err, jetstream.ErrStreamNotFound)
}

// AtIntake returns how many messages wait at intake and the triggers.
func (b *Bus) AtIntake(ctx context.Context) (n int, err error) {
	channels, err := b.Channels(ctx)
	for _, channel := range channels {
		n += int(channel.CachedInfo().State.Msgs)
	}
	return n, err
}

// Rewind makes a consumer deliver again from a sequence, and returns the one
// that it starts at. That is never past an unfinished event, which a reset would skip.
func (b *Bus) Rewind(ctx context.Context, c streams.Consumer, sequence uint64) (uint64, error) {
	state, err := b.Consumer(ctx, c)
	if err != nil {
		return 0, err
	}
	sequence = min(max(sequence, 1), state.Finished+1)
	_, err = retry(ctx, func(ctx context.Context) (*jetstream.ConsumerResetResponse, error) {
		return b.JS.ResetConsumerToSequence(ctx, c.Stream, c.Name, sequence)
	})
	if err != nil {
		return 0, fmt.Errorf("reset consumer %s: %w", c.Name, err)
	}
	return sequence, nil
}

// Message is a stored message.
type Message struct {
	Subject  string    `json:"subject"`
	Sequence uint64    `json:"seq"`
	Data     []byte    `json:"data"`
	Stored   time.Time `json:"time"`
}

// ErrNoMessage means that a stream has no such message, or has it no more.
var ErrNoMessage = errors.New("the stream has no such message")

// MessageAt returns the message that has a sequence.
func (b *Bus) MessageAt(ctx context.Context, stream string, sequence uint64) (Message, error) {
	return b.message(ctx, stream, map[string]any{"seq": sequence})
}

// MessageFrom returns the first message at or after a sequence.
func (b *Bus) MessageFrom(ctx context.Context, stream string, sequence uint64) (Message, error) {
	return b.message(ctx, stream, map[string]any{"seq": max(sequence, 1), "next_by_subj": ">"})
}

// MessageSince returns the first message that was stored at or after a time.
func (b *Bus) MessageSince(ctx context.Context, stream string, t time.Time) (Message, error) {
	return b.message(ctx, stream, map[string]any{"start_time": t, "next_by_subj": ">"})
}

// MessageOn returns the first message on a subject at or after both a sequence and a time, which may be zero.
func (b *Bus) MessageOn(ctx context.Context, stream, subject string, sequence uint64, t time.Time) (Message, error) {
	m, err := b.message(ctx, stream, map[string]any{"seq": sequence, "next_by_subj": subject})
	if err != nil || !m.Stored.Before(t) {
		return m, err
	}
	return b.message(ctx, stream, map[string]any{"start_time": t, "next_by_subj": subject})
}

// message calls JetStream's API itself, since the client cannot ask by time.
func (b *Bus) message(ctx context.Context, stream string, query map[string]any) (Message, error) {
	body, err := json.Marshal(query)
	if err != nil {
		return Message{}, err
	}
	return retry(ctx, func(ctx context.Context) (Message, error) {
		var answer struct {
			Message Message             `json:"message"`
			Error   *jetstream.APIError `json:"error"`
		}
		reply, err := b.Conn.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+"STREAM.MSG.GET."+stream, body)
		if err == nil {
			err = json.Unmarshal(reply.Data, &answer)
		}
		switch {
		case err == nil && answer.Error == nil:
			return answer.Message, nil
		case err == nil && answer.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound:
			return Message{}, ErrNoMessage
		case err == nil:
			err = answer.Error
		}
		return Message{}, fmt.Errorf("read stream %s: %w", stream, err)
	})
}
