package requests

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// An ended request leaves NATS for a page once it has been left alone for a while.
const (
	pageRest = time.Minute
	// A page has at most pageSize requests. One with fewer than pageWorth is written only after pageWait.
	pageSize, pageWorth = 1000, 100
	pageWait            = time.Hour
)

// resting reports whether a request has no step left, or only a long wait for backups to expire.
func resting(r ledger.Request, now time.Time) bool {
	return !r.HasPending() && !r.Working() && len(awaited(r)) == 0 && (r.State.Closed() || r.Waits == ledger.Expiry && r.Wake.Sub(now) > pageWait)
}

// turnPages moves the requests that rest out of NATS, and brings back those whose wait is over.
func (s *service) turnPages(ctx context.Context) error {
	s.paging.Lock()
	defer s.paging.Unlock()
	_, err := s.Ledger.Recover(ctx, func(string) bool { return false })
	if err == nil {
		err = errors.Join(s.announceScreened(ctx), s.Ledger.Wake(ctx, s.Now()))
	}
	for more := true; more && err == nil; {
		if err = s.Ledger.Tidy(ctx); err == nil {
			more, err = s.addPage(ctx)
		}
	}
	return err
}

func (s *service) addPage(ctx context.Context) (added bool, _ error) {
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return false, err
	}
	now, overdue := s.Now(), false
	rested, err := s.index.among(ctx, s.index.all, func(e entry) bool {
		rests := e.state.Closed() || e.waits == ledger.Expiry && e.wake.Sub(now) > pageWait
		return rests && !e.awaits && !e.hasPending && now.Sub(e.updated) > pageRest
	})
	for _, e := range rested {
		overdue = overdue || now.Sub(e.updated) > pageWait
	}
	if err != nil || len(rested) < pageWorth && !overdue {
		return false, err
	}
	var requests []ledger.Request
	for i := 0; i < len(rested) && len(requests) < pageSize; i++ {
		r, err := s.Ledger.Get(ctx, rested[i].id)
		replying := false
		if err == nil && r.Reply != nil { // its key goes with the last reply, which is owed by whoever follows NATS
			replying, err = s.Keys.Remains(ctx, ledger.ReplyKey(r.ID))
		}
		if err != nil {
			return false, err
		} else if resting(r, now) && !r.Paged && !replying {
			requests = append(requests, r)
		}
	}
	if len(requests) == 0 {
		return false, nil
	} else if err = pages.Add(ctx, requests); errors.Is(err, blob.ErrConflict) {
		err = nil
	}
	return true, err
}
