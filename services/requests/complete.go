package requests

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// complete completes a request whose notices have gone out, once what the law required has
// gone, and the last backup that held the person has expired. Until then it waits.
func (s *service) complete(ctx context.Context, r *ledger.Request) error {
	if kept := r.Obligation.Retained; len(kept) > 0 {
		r.Waits, r.Wake = ledger.Obliged, kept.Next()
		s.log(ctx, r, "waits", fmt.Sprint(ledger.Obliged, ": ", english.Plural(kept.Records(), "record", "")))
		return nil
	}
	until, err := s.lingers(ctx, *r)
	switch {
	case err != nil:
		return err
	case until.IsZero() && !r.Recheck.Open:
		s.close(ctx, r, ledger.Completed, "")
	case r.Waits != ledger.Expiry:
		r.Waits, r.Wake = ledger.Expiry, cmp.Or(until, s.Now().UTC())
		s.log(ctx, r, "waits", string(ledger.Expiry))
	case until.After(r.Wake):
		r.Wake = until
	default:
		return stored.Unchanged
	}
	return nil
}

// lingers returns the earliest time at which the last copy in a backup may be
// gone, or zero if it is. The dates are the receipt's; snapshots and garbage
// must also really have gone, and a store must have paid its debts, so the time may be past.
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
	if until, err = s.releasesLinger(ctx, r); err != nil {
		return until, err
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
	if !until.IsZero() {
		return until, nil
	}
	for _, name := range s.Config.ConfiguredStores() {
		if !slices.ContainsFunc(proof.Remains, func(left receipt.Remainder) bool { return left.Store == name && left.Awaited }) {
			continue
		} else if owed, err := s.Journal.Debts(name).Names(ctx, r.ID); err != nil || owed {
			return r.Received, err
		}
	}
	if held, err := s.inSnapshots(ctx, proof); err != nil || !held {
		return until, err
	}
	return r.Received, nil
}

// inSnapshots reports whether a snapshot is left that may hold a receipt's person. The receipt has the
// latest date in the catalogue when it was signed, and dates never change, so one with a later date
// was begun afterwards. Of one that is not listed nothing is known.
func (s *service) inSnapshots(ctx context.Context, proof receipt.Receipt) (bool, error) {
	var promised time.Time
	var named []string
	for _, left := range proof.Remains {
		if date, _ := left.Until.Time(); left.Store == receipt.Backups && date.After(promised) {
			promised = date
		}
		named = append(named, left.Snapshots...)
	}
	listed, unlisted, err := snapshot.Holding(ctx, s.Env)
	return len(unlisted) > 0 || slices.ContainsFunc(listed, func(x snapshot.Snapshot) bool {
		return !x.Retires.After(promised) || slices.Contains(named, x.ID)
	}), err
}
