package recovery

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// revisionGap lifts a rebuilt record's revision above any that was announced
// after its copy was made, since followers take the higher one for the newer.
const revisionGap = 100_000

func (s *State) rebuildRequests(ctx context.Context, told trails) (n int, err error) {
	if n, err = s.Ledger.Recover(ctx, func(id string) bool { return told[id].entries > 0 }); err != nil {
		return n, fmt.Errorf("read the ledger's pages: %w", err)
	}
	err = s.Journal.Copies(ctx, func(copied ledger.Request, round int) error {
		put := false
		now, err := s.Ledger.Update(ctx, copied.ID, func(r *ledger.Request, _ bool) error {
			if put = false; r.Revision >= copied.Revision {
				return stored.Unchanged
			}
			put = !r.Paged // or it was counted with its page
			*r = resumed(copied, round, told[copied.ID].entries)
			return nil
		})
		if put {
			n++
		}
		if rpc.Progress(ctx, "%d requests", n); err != nil || now.Paged {
			return err
		}
		return s.Ledger.Link(ctx, copied.ID, now.Hashes)
	})
	if err != nil {
		return n, err
	}
	// Those of which the journal has no copy have their links too.
	var open []ledger.Request
	err = s.Ledger.Each(ctx, ledger.Present, func(r ledger.Request) {
		if !r.Paged && r.Planned > 0 {
			open = append(open, ledger.Request{ID: r.ID, Hashes: r.Hashes})
		}
	})
	for _, r := range open {
		err = cmp.Or(err, s.Ledger.Link(ctx, r.ID, r.Hashes))
	}
	return n, err
}

// resumed returns a copy as a record whose outbox has all that the lost streams held.
func resumed(r ledger.Request, round, told int) ledger.Request {
	r.Revision += revisionGap
	r.Outbox = ledger.Outbox{Step: r.Step + 1, StepSent: r.Step, Sent: r.Sent, Told: min(told, len(r.Trail))}
	switch {
	case r.State.Undecided():
		// Plans may have been made that the copy does not know of, and none of them may be reused.
		r.State, r.Round = ledger.Pending, max(r.Round, round)+1
		r.Planning, r.Waits, r.Wake, r.Holds, r.Follows = ledger.Planning{}, "", time.Time{}, nil, nil
		r.NeedsReview = r.NeedsReview || told > len(r.Trail) // the copy is stale, and may lack a cancellation
	case r.Spent() && !r.Working():
		r.StepSent, r.ToldState = r.Step, r.State
	}
	return r
}

func (s *State) rebuildRestrictions(ctx context.Context, told trails) (n int, err error) {
	copies, err := s.Journal.Restrictions(ctx)
	if err != nil {
		return 0, err
	}
	return putBack(copies, func(id string, copied ledger.Restriction) (put bool, err error) {
		_, err = s.Ledger.UpdateRestriction(ctx, id, func(r *ledger.Restriction, exists bool) error {
			if put = !exists || r.Revision < copied.Revision; !put {
				return stored.Unchanged
			}
			*r = copied
			r.Revision, r.Told, r.Announced = r.Revision+revisionGap, min(told[id].entries, len(r.Trail)), nil
			return nil
		})
		return put, err
	})
}

func (s *State) rebuildTokens(ctx context.Context, told trails) (n int, err error) {
	bucket, err := s.Bus.Bucket(ctx, streams.Tokens)
	if err != nil {
		return 0, err
	}
	copies, err := s.Journal.Tokens(ctx)
	if err != nil {
		return 0, err
	}
	return putBack(copies, func(id string, copied json.RawMessage) (put bool, err error) {
		_, err = stored.Update(ctx, bucket, id, func(record *json.RawMessage, _ bool) error {
			// A copy that lacks its revocation is stale, and is better lost.
			if put = changesOf(*record) < changesOf(copied) && changesOf(copied) >= told[id].entries; !put {
				return stored.Unchanged
			}
			*record = copied
			return nil
		})
		return put, err
	})
}

// putBack offers each of the journal's copies to NATS, and counts those that were written.
func putBack[T any](copies map[string]T, write func(id string, copied T) (put bool, err error)) (n int, _ error) {
	for id, copied := range copies {
		if put, err := write(id, copied); err != nil {
			return n, err
		} else if put {
			n++
		}
	}
	return n, nil
}

// changesOf counts what a token's record has been through: it is created, and may be revoked.
func changesOf(token json.RawMessage) int {
	var t access.Token
	if json.Unmarshal(token, &t) != nil {
		return 0
	} else if t.Revoked.IsZero() {
		return 1
	}
	return 2
}
