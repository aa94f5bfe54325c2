package requests

import (
	"cmp"
	"context"
	"errors"
	"path"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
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

// mendIf mends once after each start and then daily, or else at an operator's wish.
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
	failures := make([]error, len(restrictions)+len(requests))
	worker.SideBySide(len(failures), func(i int) {
		// What only cleared an outbox was never copied.
		if i < len(restrictions) {
			x := restrictions[i]
			x.Revision = x.Flushed
			failures[i] = s.Journal.RecordRestriction(ctx, x)
		} else if r, err := s.Ledger.Get(ctx, requests[i-len(restrictions)].id); err != nil {
			failures[i] = err
		} else if copied, err := s.Journal.Request(ctx, r.ID); err != nil || len(copied.Trail) < r.Told {
			failures[i] = cmp.Or(err, s.Journal.RecordRequest(ctx, r))
		}
	})
	return cmp.Or(err, cmp.Or(failures...))
}

// sweepKeys destroys again the keys that an earlier copy of the keyring has brought back.
func (s *service) sweepKeys(ctx context.Context) error {
	var ids []string
	for name, err := range s.Keys.Names(ctx, "requests/") {
		if err != nil {
			return err
		}
		ids = append(ids, path.Base(name))
	}
	active := map[string]bool{}
	if _, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool { active[r.ID] = r.Active(); return false }); err != nil {
		return err
	}
	var failures []error
	for _, id := range ids {
		if needed, restricts := active[id]; restricts && !needed {
			failures = append(failures, s.Keys.Destroy(ctx, ledger.KeyName(id)))
		} else if !restricts {
			failures = append(failures, s.sweepKey(ctx, id))
		}
	}
	return errors.Join(failures...)
}

func (s *service) sweepKey(ctx context.Context, id string) error {
	r, err := s.Ledger.Get(ctx, id)
	notified := !r.Stage(ledger.Notify, "").Done.IsZero()
	if errors.Is(err, blob.ErrNotFound) || err == nil && (r.HasPending() || !notified && !r.Spent()) {
		return nil // a key comes before its record, and an outbox destroys its own
	} else if err != nil {
		return err
	} else if notified {
		return s.forget(ctx, r)
	}
	return s.Keys.Destroy(ctx, ledger.KeyName(id))
}
