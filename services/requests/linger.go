package requests

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// A request whose data is only in replaced files that linger for outside readers has
// nothing to repair. It waits, and is verified again. The time says only when to look.

// linger has a request wait if all that a report found will go by itself. Otherwise it takes those findings out of it.
func (s *service) linger(r *ledger.Request, report *journal.Report) (waits bool) {
	var left time.Duration
	for _, f := range report.Findings {
		if f.Lingers() {
			left = max(left, f.Until.Sub(report.At)) // both are of the verifier's clock
		}
	}
	if report.Findings = slices.DeleteFunc(report.Findings, journal.Finding.Lingers); len(report.Findings) > 0 {
		r.Lingers = time.Time{}
		return false
	}
	until := s.Now().UTC().Add(max(left, time.Second))
	if r.Lingers.IsZero() { // files that stay past their time are a standstill
		r.Moved = until
	}
	if r.Lingers, r.Sent, r.Resends = until, s.Now().UTC(), 0; !r.Recheck.Deep {
		r.Stalls = nil
	}
	return true
}

// verifyLingering verifies again each request that waits for files, once their writers have removed what was due.
func (s *service) verifyLingering(ctx context.Context) error {
	waiting, err := s.index.where(ctx, func(e entry) bool { return !e.lingers.IsZero() })
	for _, e := range waiting {
		_, failure := s.update(ctx, e.id, func(r *ledger.Request) error {
			if r.Lingers.IsZero() {
				return stored.Unchanged
			}
			r.Step, r.Sent = r.Step+1, s.Now().UTC()
			return nil
		})
		err = errors.Join(err, failure)
	}
	return err
}

func viewLingering(r ledger.Request, v *api.Request) {
	if r.Lingers.IsZero() || !r.AwaitsVerdict() {
		return
	}
	v.Until = r.Lingers
	v.Note = "the files that were replaced stay for outside readers, as segments.linger says, until about " + r.Lingers.UTC().Format(time.RFC3339)
	for i := range v.Stages {
		if v.Stages[i].Name == ledger.Verify {
			v.Stages[i].Until = r.Lingers
		}
	}
}
