package documents

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// An export's archive is kept as a document of its person's: it has a key of its own, and an erasure
// takes it and the verifier looks for it as for any other. Its Owner is marked as that of a Copy.

// StoredFormat is the newest format of a record that this release reads.
func (Document) StoredFormat() int { return 2 }

// LowestFormat stops a reader of format 1 at an archive, which it would list, and keep for ever.
func (d Document) LowestFormat() int {
	if d.Owner.Copy {
		return 2
	}
	return 1
}

// PlanOf returns an erasure's plan, as the documents are judged by it.
func PlanOf(e runner.Erasure) journal.Plan {
	e.Plan.UnderWay = e.Request.State == ledger.Erasing
	return e.Plan
}

// Describe implements runner.Describer. An ad hoc removal names nobody, so it takes no archive, and its receipt dates them instead.
func (s *Store) Describe(ctx context.Context, e runner.Erasure, verified time.Time, r *receipt.Receipt) error {
	if e.Request.AdHoc == nil {
		return nil
	}
	var n int
	var last time.Time
	pending, _, err := s.pending(ctx)
	for _, d := range pending {
		if d.Owner.Copy && d.State != Destroyed && d.Created.Before(verified) {
			if n++; d.Expires.After(last) {
				last = d.Expires
			}
		}
	}
	if n > 0 {
		what := fmt.Sprintf("sealed archives of earlier exports (%d), which may have a copy", n)
		r.Remains = append(r.Remains, receipt.Remainder{Store: journal.Documents, What: what, Until: receipt.By(last)})
	}
	if errors.Is(err, ErrDamaged) { // one record holds up no other request
		return nil
	}
	return err
}
