package requests

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// takeTurn reports whether a plan may leave its shared entities now, and otherwise has it wait or
// made again. If two parties left one at once, each would keep it for the other, and it would be nobody's.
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
