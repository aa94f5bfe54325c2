package requests

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// stall notes why a service does not advance at a place, and returns that note.
func (s *service) stall(ctx context.Context, r *ledger.Request, service string, at event.Scope, cause string) *ledger.Stall {
	i := slices.IndexFunc(r.Stalls, func(stall ledger.Stall) bool { return stall.Service == service && stall.Place() == at.Place() })
	if i < 0 {
		i, r.Stalls = len(r.Stalls), append(r.Stalls, ledger.Stall{Service: service, Database: at.Database, Store: at.Store, Since: s.Now().UTC(), Retrying: true})
	}
	if r.Stalls[i].Retrying {
		s.log(ctx, r, "stalled", "at "+service)
	}
	r.Stalls[i].Cause, r.Stalls[i].Last, r.Stalls[i].Step, r.Stalls[i].Retrying = cause, s.Now().UTC(), r.Step, false
	return &r.Stalls[i]
}

// parked shows why a step does not succeed, unless the request has moved past it.
func (s *service) parked(ctx context.Context, r *ledger.Request, e event.Parked) error {
	_, awaits := waitsFor(*r)[e.Service]
	known := slices.ContainsFunc(r.Stalls, func(stall ledger.Stall) bool { return stall.Service == e.Service && stall.Place() == e.Place() })
	switch {
	case len(awaited(*r)) == 0, e.Place() != "" && !slices.Contains(r.Awaited(), e.Place()), e.Retrying && (known || !awaits):
		return stored.Unchanged
	case e.Retrying:
		now := s.Now().UTC()
		r.Stalls = append(r.Stalls, ledger.Stall{Service: e.Service, Database: e.Database, Store: e.Store, Cause: e.Cause, Since: now, Last: now, Retrying: true})
	default:
		// A replay brings the notices of events that have long since succeeded.
		if still, err := s.parking.Any(ctx, s.Bus, func(p worker.ParkedEvent) bool {
			return p.Scope == e.Scope && streams.Consumer{Name: p.Consumer}.Service() == e.Service
		}); err != nil || !still {
			return cmp.Or(err, stored.Unchanged)
		}
		s.stall(ctx, r, e.Service, e.Scope, e.Cause)
	}
	return nil
}

// overtaken returns the test for a stall at the notifier, of a request that has nobody left to tell.
func overtaken(r ledger.Request) func(ledger.Stall) bool {
	done := len(r.Owed) == 0 && !unannounced(r)
	return func(stall ledger.Stall) bool { return done && stall.Service == "notifier" }
}

// dropStalls removes the stalls whose cause has passed.
func dropStalls(r *ledger.Request, passed func(ledger.Stall) bool) {
	r.Stalls = slices.DeleteFunc(r.Stalls, passed)
}

// stalledBehind is what a request shows while it waits for another, which has a stall.
func stalledBehind(other string, stall ledger.Stall) ledger.Stall {
	return ledger.Stall{Service: "requests", Cause: "it waits for request " + other + ", which is stalled", Since: stall.Since, Last: stall.Last}
}

// setAside reports whether a stall's step was parked, and is not merely being retried.
func setAside(stall ledger.Stall) bool { return !stall.Retrying }

// remedies adds to the view of a stalled request when it is tried again, and what may be accepted instead.
func (s *service) remedies(ctx context.Context, r ledger.Request, v *api.Request) error {
	if !slices.ContainsFunc(r.Stalls, setAside) {
		return nil
	}
	if len(awaited(r)) > 0 {
		from := r.Sent
		if until := windowsEnd(r); until.After(from) {
			from = until
		}
		// The reconciler's delay, without its jitter.
		v.Retry = from.Add(min(stalledPatience.First<<min(r.Resends, 16), stalledPatience.Longest))
	}
	if !r.Working() {
		return nil
	}
	report, err := s.Journal.Report(ctx, r.ID, r.Recheck.N)
	if errors.Is(err, blob.ErrNotFound) {
		return nil
	}
	v.Acceptable = slices.DeleteFunc(report.Findings, func(f journal.Finding) bool { return !f.Excusable() })
	return err
}
