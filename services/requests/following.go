package requests

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// takeTurn reports whether a plan may unlink its person from shared entities now. If not, the request waits or is planned
// again. Two parties must not unlink one entity at once: each plan would keep it for the other, and it would outlive both.
func (s *service) takeTurn(ctx context.Context, r *ledger.Request, plan journal.Plan) (ready bool, _ error) {
	var follows, ahead []string
	stale := false
	for _, e := range plan.Unlinked {
		queue := s.Keys.Hash("unlinked", e.Database, fmt.Sprint(e.ID))
		if err := s.Ledger.Link(ctx, r.ID, []string{queue}); err != nil {
			return false, err
		}
		ids, err := s.Ledger.Linked(ctx, queue)
		if err != nil {
			return false, err
		}
		place := slices.Index(ids, r.ID)
		for i, id := range ids {
			if i == place || slices.Contains(follows, id) {
				continue
			}
			other, err := s.Ledger.Get(ctx, id)
			if err != nil {
				return false, err
			}
			switch left := id + " " + e.Database; {
			case !other.Stage(ledger.Source, e.Database).Done.IsZero():
				// Only a plan that is asked for from now on is sure to have seen that.
				if !slices.Contains(r.PlannedAfter, left) {
					r.PlannedAfter, stale = append(r.PlannedAfter, left), true
				}
			case other.State == ledger.Erasing:
				follows = append(follows, id)
			case i < place && other.State == ledger.Pending && (other.Wake.IsZero() || other.Waits == ledger.Following):
				ahead = []string{id} // it may be being authorised this moment
			}
		}
	}
	if len(follows) == 0 {
		follows = ahead
	}
	switch {
	case len(follows) > 0:
		s.wait(ctx, r, ledger.Following, s.Now().Add(time.Minute))
		r.Follows = follows
	case stale:
		s.replan(r)
	}
	return len(follows) == 0 && !stale, nil
}

// followErasures has a request wait for the others that are erasing what it names, and reports whether there are any.
func (s *service) followErasures(ctx context.Context, r *ledger.Request, plan journal.Plan) (bool, error) {
	others, err := s.erasingBeside(ctx, *r, plan)
	if err != nil || len(others) == 0 {
		return false, err
	}
	s.wait(ctx, r, ledger.Following, time.Time{})
	r.Follows = others
	return true, nil
}

// erasingBeside returns the other requests that are erasing what this one names.
func (s *service) erasingBeside(ctx context.Context, r ledger.Request, plan journal.Plan) ([]string, error) {
	var ids []string
	if r.AdHoc != nil && r.AdHoc.Retention || r.Completes != "" && r.Release == nil {
		return nil, nil // it speaks for no one, or the request that does waits for it
	} else if r.AdHoc != nil {
		open, err := s.index.where(ctx, func(e entry) bool { return e.erasing() })
		for _, e := range open {
			if slices.Contains(e.databases, r.AdHoc.Database) {
				ids = append(ids, e.id)
			}
		}
		return ids[:min(len(ids), 100)], err
	}
	related, err := s.Ledger.Concerning(ctx, append(slices.Clone(plan.Hashes), ledger.Everyone))
	for _, other := range related {
		if other.Working() {
			ids = append(ids, other.ID)
		}
	}
	return ids, err
}
