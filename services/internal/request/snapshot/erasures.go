package snapshot

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// Erasure is a request that has removed something, or has said that there was nothing.
type Erasure struct {
	ledger.Request
	Plan journal.Plan
}

// Erasures reads the requests that a restore must not undo. It keeps none that has left NATS.
type Erasures struct {
	r        *Restoration
	follower *ledger.Follower[ledger.Request]
	read     int

	// The rows of a list that were screened together lie side by side, and share a plan.
	screening string
	plan      journal.Plan
	unread    error
}

// Erasures returns a reader that begins with the first request ever.
func (r *Restoration) Erasures() *Erasures {
	return &Erasures{r: r, follower: r.Ledger.Requests(ledger.Everything)}
}

// CatchUp passes on those that have come or changed since the last call, in no
// useful order, and some more than once. After an error it is of no more use.
func (es *Erasures) CatchUp(ctx context.Context, each func(Erasure) error) (failure error) {
	open := map[string]ledger.Request{} // they wait, so that slow work holds up no read of NATS
	err := es.follower.CatchUp(ctx, func(x ledger.Request) {
		if failure != nil || x.Planned == 0 || !x.State.Authorised() && x.State != ledger.NotFound && !x.Direct() {
			return
		}
		x.Trail, x.Stages, x.Hidden = nil, nil, nil
		if open[x.ID] = x; x.Paged {
			delete(open, x.ID)
			failure = es.pass(ctx, x, each)
		}
	}, func() {})
	for _, id := range slices.Sorted(maps.Keys(open)) {
		if err == nil && failure == nil {
			failure = es.pass(ctx, open[id], each)
		}
	}
	return cmp.Or(failure, err)
}

func (es *Erasures) pass(ctx context.Context, x ledger.Request, each func(Erasure) error) error {
	if es.read++; es.read%1000 == 1 {
		rpc.Progress(ctx, "reading past request %d", es.read)
	}
	if x.Screening == "" || x.Screening != es.screening {
		es.screening = x.Screening
		es.plan, es.unread = es.r.Journal.PlanOf(ctx, x)
	}
	if es.unread != nil {
		return es.r.Unreadable(ctx, cmp.Or(x.Screening, x.ID), es.unread)
	}
	if x.Screening != "" {
		es.plan.Hashes, es.plan.Own = x.Hashes, x.Hashes
	}
	return each(Erasure{x, es.plan})
}

// Later reports whether an erasure was planned after the snapshot was taken.
func (r *Restoration) Later(ctx context.Context, x Erasure) (bool, error) {
	if r.Position == nil {
		return x.Plan.Made.After(r.Snapshot.Finished), nil
	}
	if x.Screening != "" && x.Screening == r.screening {
		return r.screenedLater, nil
	}
	earlier, err := r.Pages.PlannedBy(ctx, *r.Position, x.Request)
	if err == nil {
		r.screening, r.screenedLater = x.Screening, !earlier
	}
	return !earlier, err
}

// Unreadable decides about a request of which a record cannot be read. It returns nil if the
// operator has said to go on without that, once the audit record says so too.
func (r *Restoration) Unreadable(ctx context.Context, request string, cause error) error {
	switch {
	case !journal.Lost(cause):
		return cause
	case !slices.Contains(r.Without, request):
		return rpc.Errorf(rpc.Conflict, "request %s cannot be applied, so a restore could bring its person back (%v); "+
			"if no copy of its records is left, go on without it with --without %[1]s", request, cause)
	case slices.Contains(r.Done.Without, request):
		return nil
	}
	r.Done.Without = append(r.Done.Without, request)
	r.Warn("request %s could not be read in full, so its person may be back: ask for their erasure again", request)
	return r.Note(ctx, "restore-without-request", request)
}
