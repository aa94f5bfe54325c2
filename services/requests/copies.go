package requests

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// mending is when the journal and the keyring were last brought in line with the ledger.
type mending struct {
	sync.Mutex
	began, last time.Time
}

// mendAfter keeps that work out of a start, which it would lengthen for each hold.
const mendAfter = 10 * time.Second

func (s *service) mendDaily(ctx context.Context) error {
	if time.Since(s.mending.began) < mendAfter {
		return nil
	}
	return s.mendIf(ctx, false)
}

// mendIf restores the journal's lost copies and destroys stray keys: after each start, daily, and whenever an operator asks.
func (s *service) mendIf(ctx context.Context, wished bool) error {
	s.mending.Lock()
	defer s.mending.Unlock()
	if !wished && time.Since(s.mending.last) < 24*time.Hour {
		return nil
	}
	err := errors.Join(s.mendCopies(ctx), s.sweepKeys(ctx))
	if err == nil {
		s.mending.last = time.Now()
	}
	return err
}

// mendCopies writes again each copy that the journal has lost, or has an earlier form of, while NATS has the record.
func (s *service) mendCopies(ctx context.Context) error {
	restrictions, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool { return !r.StandsIn() })
	if err != nil {
		return err
	}
	requests, err := s.index.among(ctx, s.index.all, func(entry) bool { return true })
	lostRestriction := worker.All(len(restrictions), func(i int) error {
		x := restrictions[i]
		x.Revision = x.Flushed // what only cleared an outbox was never copied
		return s.Journal.RecordRestriction(ctx, x)
	})
	return cmp.Or(err, lostRestriction, worker.All(len(requests), func(i int) error { return s.mendCopy(ctx, requests[i].id) }))
}

func (s *service) mendCopy(ctx context.Context, id string) error {
	r, err := s.Ledger.Get(ctx, id)
	if err != nil {
		return err
	}
	if copied, err := s.Journal.Request(ctx, id); err != nil || len(copied.Trail) < r.Told {
		return cmp.Or(err, s.Journal.RecordRequest(ctx, r))
	}
	return nil
}
