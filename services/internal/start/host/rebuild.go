package host

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// revisionGap lifts a rebuilt record's revision above any that was announced
// after its copy was made, since followers take the higher one for the newer.
const revisionGap = 100_000

// Rebuilt counts the records that a rebuild put back.
type Rebuilt struct {
	Requests     int `json:"requests"`
	Restrictions int `json:"restrictions"`
	Tokens       int `json:"tokens"`
}

// Rebuild gives NATS every record that the journal has and it lacks, or has an
// older form of. The ledger is marked as whole last, so no service starts on half
// of it, and a rebuild that was cut short can simply be run again. The lake needs
// nothing: its manifests say how far each store has got.
func (h *Host) Rebuild(ctx context.Context) (done Rebuilt, err error) {
	if err := h.Bus.Apply(ctx); err != nil {
		return done, err
	}
	if err := h.OpenBuckets(ctx); err != nil {
		return done, err
	}
	told, err := h.Audit.Recover(ctx)
	if err != nil {
		return done, fmt.Errorf("read the audit record: %w", err)
	}
	if done.Restrictions, err = h.rebuildRestrictions(ctx, told); err != nil {
		return done, fmt.Errorf("rebuild the holds and deactivations: %w", err)
	}
	if done.Tokens, err = h.rebuildTokens(ctx); err != nil {
		return done, fmt.Errorf("rebuild the tokens: %w", err)
	}
	if done.Requests, err = h.Ledger.Recover(ctx, func(id string) bool { return told[id] > 0 }); err != nil {
		return done, fmt.Errorf("read the ledger's pages: %w", err)
	}
	err = h.Journal.Copies(ctx, func(copied ledger.Request, round int) error {
		put := false
		now, err := h.Ledger.Update(ctx, copied.ID, func(r *ledger.Request, _ bool) error {
			if put = false; r.Revision >= copied.Revision {
				return stored.Unchanged
			}
			put = !r.Paged // or it was counted with its page
			*r = resumed(copied, round, told[copied.ID])
			return nil
		})
		if err != nil || now.Paged {
			return err
		} else if put {
			done.Requests++
		}
		rpc.Progress(ctx, "%d requests", done.Requests)
		return h.Ledger.Link(ctx, copied.ID, copied.Hashes)
	})
	if err != nil {
		return done, fmt.Errorf("rebuild the requests: %w", err)
	}
	return done, h.markWhole(ctx)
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
	case r.State.Closed() && !r.Working():
		r.StepSent, r.ToldState = r.Step, r.State
	}
	return r
}

func (h *Host) rebuildRestrictions(ctx context.Context, told map[string]int) (n int, err error) {
	copies, err := h.Journal.Restrictions(ctx)
	for id, copied := range copies {
		put := false
		_, err := h.Ledger.UpdateRestriction(ctx, id, func(r *ledger.Restriction, _ bool) error {
			if put = r.Revision < copied.Revision; !put {
				return stored.Unchanged
			}
			*r = copied
			r.Revision, r.Told, r.Announced = r.Revision+revisionGap, min(told[id], len(r.Trail)), nil
			return nil
		})
		if err != nil {
			return n, err
		} else if put {
			n++
		}
	}
	return n, err
}

func (h *Host) rebuildTokens(ctx context.Context) (n int, err error) {
	bucket, err := h.Bus.Bucket(ctx, streams.Tokens)
	if err != nil {
		return 0, err
	}
	copies, err := h.Journal.Tokens(ctx)
	for id, copied := range copies {
		put := false
		_, err := stored.Update(ctx, bucket, id, func(record *json.RawMessage, _ bool) error {
			// A token changes once, when it is revoked, and that only adds to its record.
			if put = len(*record) < len(copied); !put {
				return stored.Unchanged
			}
			*record = copied
			return nil
		})
		if err != nil {
			return n, err
		} else if put {
			n++
		}
	}
	return n, err
}
