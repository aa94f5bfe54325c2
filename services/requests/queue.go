package requests

import (
	"context"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// listWindow is how many rows of lists are planned, or erased, at a time, so that a request which comes alone waits
// for no more. A row is planned as it is accepted, which ties it to its person, and then queues for its turn to erase.
const listWindow = 256

// listRoom returns how many more rows of lists may be under way, and those that wait, oldest first.
// One that is stalled, or has long stood still, takes no room.
func (s *service) listRoom(ctx context.Context) (room int, queued []entry, err error) {
	room = listWindow
	queued, err = s.index.where(ctx, func(e entry) bool {
		if now := s.Now(); e.listed && e.awaits && !e.state.Ended() && !e.delayed && !e.sent.After(now) && now.Sub(e.updated) < time.Minute {
			room--
		}
		return e.waits == ledger.Queued
	})
	return room, queued, err
}

// admitKnown is admit, if a row is known to wait. The reconciler brings the index up to date, and in a flood does so less often.
func (s *service) admitKnown(ctx context.Context) error {
	if s.index.queued.Load() == 0 {
		return nil
	}
	return s.admit(ctx)
}

// admit starts the next rows once most of the earlier ones have ended, so that they too go in a batch.
func (s *service) admit(ctx context.Context) error {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	room, queued, err := s.listRoom(ctx)
	if err != nil || room < listWindow*3/4 {
		return err
	}
	return worker.All(min(room, len(queued)), func(i int) error {
		_, err := s.update(ctx, queued[i].id, func(r *ledger.Request) error {
			if r.Waits != ledger.Queued {
				return stored.Unchanged
			}
			r.Deferred = false
			s.replan(r)
			return nil
		})
		return err
	})
}

var queuedNote = fmt.Sprintf("it came in a list, and waits behind the rows before it, which go %d at a time; `expunge replay --request` starts it now", listWindow)
