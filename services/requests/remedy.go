package requests

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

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

// holdRequest holds the person whom a request names, for someone who cannot read its identifiers.
func (s *service) holdRequest(ctx context.Context, in api.Decision) (api.Restriction, error) {
	r, err := s.find(ctx, in.Request)
	switch {
	case err != nil:
		return api.Restriction{}, err
	case !r.State.Undecided():
		return api.Restriction{}, tooLate(&r)
	case r.AdHoc != nil:
		return api.Restriction{}, rpc.Errorf(rpc.Conflict, "request %s names no person: add a hold by identifier", r.ID)
	}
	person, err := sealed.Open(ctx, s.Keys, r.ID, r.Sealed)
	if err != nil {
		return api.Restriction{}, err
	}
	return s.addHold(ctx, api.Restricting{Identifiers: person.Identifiers, Reason: in.Reason})
}
