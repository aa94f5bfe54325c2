package backup

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
)

// eraser applies the ledger's erasures to the drafts. It goes by each plan's ids.
// A plan that never saw some of the snapshot also goes by its identifiers.
type eraser struct {
	*snapshot.Restoration
	drafts []*draft
	// Two readers go over the requests, so that those which found nothing need not be kept until their turn.
	removals, absences *snapshot.Erasures
	// applied has the requests that the snapshot lacked, and found those whose identifiers a search has met.
	applied, found map[string]bool

	holds *ledger.Restrictions
	view  *resolve.View
	again []api.Submission
}

func newEraser(r *snapshot.Restoration) *eraser {
	return &eraser{
		Restoration: r, removals: r.Erasures(), absences: r.Erasures(),
		applied: map[string]bool{}, found: map[string]bool{}, holds: r.Ledger.Restrictions(),
	}
}

// applyNew reads the ledger again, and applies what it has gained. Cuts can be made in any order. A search
// comes after them, since whom another request has erased is not there to be mistaken for its person.
func (e *eraser) applyNew(ctx context.Context) error {
	var searching []snapshot.Erasure
	absent := false
	err := e.removals.CatchUp(ctx, func(x snapshot.Erasure) error {
		switch search, err := e.mustSearch(ctx, x); {
		case err != nil:
			return err
		case search && x.State.Authorised():
			searching = append(searching, x)
			return nil
		case search:
			absent = true
		}
		return failed(x, e.apply(ctx, x))
	})
	if err != nil {
		return err
	}
	slices.SortStableFunc(searching, func(a, b snapshot.Erasure) int { return byBasis(a.Plan, b.Plan) })
	for _, x := range searching {
		// This first, since the plan's own cuts remove the identifiers.
		if err = e.findAgain(ctx, x); err == nil {
			err = e.apply(ctx, x)
		}
		if err != nil {
			return failed(x, err)
		}
	}
	if !absent {
		return nil
	}
	return e.absences.CatchUp(ctx, func(x snapshot.Erasure) error {
		search, err := e.mustSearch(ctx, x)
		if search && !x.State.Authorised() {
			err = e.findAgain(ctx, x)
		}
		return failed(x, err)
	})
}

func failed(x snapshot.Erasure, err error) error {
	if err != nil {
		return fmt.Errorf("apply request %s: %w", x.ID, err)
	}
	return nil
}

// byBasis orders plans as the databases' Ts do.
func byBasis(a, b journal.Plan) int {
	for _, name := range slices.Sorted(maps.Keys(a.Basis)) {
		if t, both := b.Basis[name]; both && t != a.Basis[name] {
			return cmp.Compare(a.Basis[name], t)
		}
	}
	return 0
}

// mustSearch reports whether a person's plan was made after the snapshot, and never saw some of it.
// A catch-up or a release leaves that to the request which it follows.
func (e *eraser) mustSearch(ctx context.Context, x snapshot.Erasure) (bool, error) {
	if x.AdHoc != nil || x.Plan.CatchesUp() || !slices.ContainsFunc(e.drafts, func(d *draft) bool { return d.lackedBy(x.Plan) }) {
		return false, nil
	}
	later, err := e.Later(ctx, x)
	return later && err == nil, err
}

// apply makes an erasure's cuts. A second time changes nothing.
func (e *eraser) apply(ctx context.Context, x snapshot.Erasure) error {
	for _, d := range e.drafts {
		planned, concerned := x.Plan.Removals[d.Name]
		if d.use(x.Plan.Basis[d.Name]); !concerned {
			continue
		}
		removal, err := e.Journal.EveryRemoval(ctx, x.ID, d.Name)
		if err != nil {
			if err := e.Unreadable(ctx, x.ID, err); err != nil {
				return err
			}
		}
		removal = d.identified(removal, x.Plan.Basis[d.Name])
		removal.Merge(d.identified(planned, x.Plan.Basis[d.Name]))
		if newer, err := d.applyRemoval(ctx, x, removal); err != nil {
			return err
		} else if newer {
			e.applied[x.ID] = true
		} else if x.AdHoc != nil && d.shared(planned.Epoch) < d.Basis {
			if later, err := e.Later(ctx, x); err != nil {
				return err
			} else if later {
				e.Warn("excision %s was made on another history of %s, so it was applied only to what the two share", x.ID, d.Name)
			}
		}
	}
	return nil
}

// resubmit asks for those people to be erased, now that they are back.
func (e *eraser) resubmit(ctx context.Context) error {
	if err := e.applyNew(ctx); err != nil { // for the requests that ended during the swaps
		return err
	}
	for _, submission := range e.again {
		submitted, err := api.Submit.Call(ctx, e.Bus.Conn, submission)
		if err != nil {
			return err
		}
		e.Done.Resubmitted = append(e.Done.Resubmitted, submitted.Request.ID)
	}
	return nil
}
