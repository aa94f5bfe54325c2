package serving

import (
	"context"
	"errors"
	"maps"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// unserved returns which of a database's entities are hidden, and which of those are kept only because
// the law requires them. A request that keeps more than its record can list has the rest in its plans.
func (s *service) unserved(ctx context.Context, database string, entities []int64) (hidden, withheld map[int64]bool, err error) {
	if hidden, err = s.hiding.Hidden(ctx, database, entities); err != nil {
		return nil, nil, err
	}
	withheld, more := s.hiding.Withheld(database, entities)
	for _, keeper := range more {
		kept, known := s.kept.Load(keeper)
		if !known {
			plan, err := s.journal.Plan(ctx, keeper.Request, keeper.Round)
			if journal.Lost(err) { // its request is stalled for that, and holds up no one else's rows
				continue
			} else if err != nil {
				return nil, nil, err
			}
			kept, _ = s.kept.LoadOrStore(keeper, plan.Restricted())
		}
		for _, e := range entities {
			if kept.(ledger.Entities).Has(database, e) {
				withheld[e] = true
			}
		}
	}
	maps.Copy(hidden, withheld)
	return hidden, withheld, nil
}

// overflows reports whether an event may concern more kept entities than it lists.
func (s *service) overflows(ctx context.Context, e event.VisibilityChanged) (bool, error) {
	if e.Request == "" || len(e.Hidden)+len(e.Shown) < ledger.MaxHidden {
		return false, nil
	}
	s.kept.Clear() // a release may have taken over
	r, err := s.ledger.Get(ctx, e.Request)
	if errors.Is(err, blob.ErrNotFound) {
		err = nil
	}
	return len(r.Obligation.Keepers)+r.Obligation.Releases > 0, err
}
