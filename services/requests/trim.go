package requests

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

// trimEvents drops the steps and the changes of state that are older than events.keep. It stops at one that a
// service has not finished, or has parked. The events that say who is hidden stay: a new follower needs them all.
func (s *service) trimEvents(ctx context.Context) error {
	var failures error
	for stream, subject := range map[string]string{streams.Chain: ">", streams.Changes: streams.Subject(event.StateChanged{})} {
		end, err := s.Bus.Aged(ctx, stream, subject, time.Now().Add(-s.Config.Events.Keep)) // NATS's clock dates them
		if err == nil && end > 0 {
			end, err = s.finishedBefore(ctx, stream, end)
		}
		if err == nil && end > 1 {
			err = s.Bus.Trim(ctx, stream, subject, end)
		}
		failures = errors.Join(failures, err)
	}
	return failures
}

// finishedBefore lowers a sequence to that of a stream's first event that is still needed.
func (s *service) finishedBefore(ctx context.Context, stream string, end uint64) (uint64, error) {
	its := map[string]bool{}
	for _, c := range s.Bus.Consumers {
		if its[c.Name] = c.Stream == stream; !its[c.Name] {
			continue
		}
		if state, err := s.Bus.Consumer(ctx, c); err != nil {
			return 0, err
		} else if state.Lag > 0 {
			end = min(end, state.Finished+1)
		}
	}
	parked, err := new(worker.Parking).List(ctx, s.Bus)
	for _, p := range parked {
		if its[p.Consumer] {
			end = min(end, p.Sequence)
		}
	}
	return end, err
}
