package intake

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/streams"
)

// follow returns a trigger's consumer of someone else's stream. One with another subject or start
// is made anew, and reads from the start again: each event is the same request as before.
func (s *Service) follow(ctx context.Context, t config.Trigger) (jetstream.Consumer, error) {
	info, err := s.Bus.Info(ctx, t.Stream)
	if err == nil {
		err = t.CanFollow(info.Config)
	}
	if err != nil {
		return nil, fmt.Errorf("follow stream %s: %w", t.Stream, err)
	}
	want := streams.Follower(t.Name, t.Subject, t.Start())
	consumer, err := s.Bus.JS.Consumer(ctx, t.Stream, want.Durable)
	if err == nil {
		have := consumer.CachedInfo()
		// A consumer past the end of a stream that was put back would pass over as many new events.
		if sameStart(have.Config, want) && have.Config.FilterSubject == want.FilterSubject && !s.ahead(ctx, have) {
			return consumer, nil
		}
		err = s.Bus.JS.DeleteConsumer(ctx, t.Stream, want.Durable)
	}
	if err == nil || errors.Is(err, jetstream.ErrConsumerNotFound) {
		consumer, err = s.Bus.JS.CreateOrUpdateConsumer(ctx, t.Stream, want)
	}
	if err != nil {
		return nil, fmt.Errorf("open consumer %s of stream %s: %w", want.Durable, t.Stream, err)
	}
	return consumer, nil
}

func sameStart(a, b jetstream.ConsumerConfig) bool {
	return a.DeliverPolicy == b.DeliverPolicy && (b.OptStartTime == nil || a.OptStartTime != nil && a.OptStartTime.Equal(*b.OptStartTime))
}

func (s *Service) ahead(ctx context.Context, consumer *jetstream.ConsumerInfo) bool {
	info, err := s.Bus.Info(ctx, consumer.Stream)
	return err == nil && consumer.Delivered.Stream > info.State.LastSeq
}

// followPatience is how long sync waits for a follower that finishes nothing.
const followPatience = 3 * streams.AckWait

// awaitFollowers waits until each has finished what its stream has now. One that
// cannot follow its stream at all is left to doctor, and to its gauge.
func (s *Service) awaitFollowers(ctx context.Context) error {
	for _, t := range s.Config.Triggers {
		if t.Stream == "" {
			continue
		}
		if stream, err := s.Bus.Info(ctx, t.Stream); err == nil && t.CanFollow(stream.Config) == nil {
			if err := s.await(ctx, t, stream.State.LastSeq); err != nil {
				return err
			}
		} else if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
	}
	return nil
}

func (s *Service) await(ctx context.Context, t config.Trigger, sequence uint64) error {
	consumer, err := s.follow(ctx, t)
	for floor, moved := uint64(0), time.Now(); err == nil; time.Sleep(20 * time.Millisecond) {
		var info *jetstream.ConsumerInfo
		if info, err = consumer.Info(ctx); err != nil {
			break
		}
		switch lag := int(info.NumPending) + info.NumAckPending; {
		case lag == 0 || info.AckFloor.Stream >= sequence:
			return nil
		case info.AckFloor.Stream > floor:
			floor, moved = info.AckFloor.Stream, time.Now()
			rpc.Progress(ctx, "waiting for trigger %s (%d)", t.Name, lag)
		case time.Since(moved) > followPatience:
			return rpc.Errorf(rpc.Unavailable, "trigger %s finishes none of the events that wait in stream %s: see the log of requests", t.Name, t.Stream)
		}
	}
	return err
}
