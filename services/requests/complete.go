package requests

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// complete completes a request whose notices have gone out, once the last backup
// that held the person has expired. Until then it waits.
func (s *service) complete(ctx context.Context, r *ledger.Request) error {
	until, err := s.lingers(ctx, *r)
	switch {
	case err != nil:
		return err
	case until.IsZero() && !r.Recheck.Open:
		s.close(ctx, r, ledger.Completed, nil)
	case r.Waits != ledger.Expiry:
		r.Waits, r.Wake = ledger.Expiry, cmp.Or(until, s.Now().UTC())
		s.log(ctx, r, "waits", string(ledger.Expiry), nil)
	case until.After(r.Wake):
		r.Wake = until
	default:
		return stored.Unchanged
	}
	return nil
}

// lingers returns the earliest time at which the last copy in a backup may be
// gone, or zero if it is. The dates are the receipt's; snapshots and garbage
// must also really have gone, so the time may be past.
func (s *service) lingers(ctx context.Context, r ledger.Request) (until time.Time, err error) {
	signed, err := s.Journal.Receipt(ctx, r.ID)
	if err != nil {
		return until, err
	}
	var proof receipt.Receipt
	if err := json.Unmarshal(signed, &proof); err != nil {
		return until, fmt.Errorf("read the receipt: %w", err)
	}
	postpone := func(t time.Time) {
		if t.After(until) {
			until = t
		}
	}
	verified, garbage := r.Stage(ledger.Verify, "").Done, false
	for _, left := range proof.Remains {
		date, dated := left.Until.Time()
		if garbage = garbage || dated && left.Store == receipt.Garbage; (left.Store == receipt.Backups || left.Awaited) && date.After(s.Now()) {
			postpone(date)
		}
	}
	if garbage {
		due, err := s.sources.GarbageDue(ctx, r, verified)
		if err != nil {
			return until, err
		}
		postpone(due)
	}
	if !until.IsZero() || !slices.ContainsFunc(proof.Remains, func(left receipt.Remainder) bool { return left.Store == receipt.Backups }) {
		return until, nil
	}
	count, last, err := snapshot.Holding(ctx, s.Env, verified)
	if count > 0 {
		postpone(cmp.Or(last, verified))
	}
	return until, err
}
