package serving

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// restraints is what may not be served of some entities.
type restraints struct {
	// withheld are those of the hidden ones that are kept only because the law requires them.
	hidden, withheld map[int64]bool
	// masked are kept too, and are served for another party's sake, without what the masks match.
	masked map[int64]bool
	masks  []journal.Removal
}

// keeping is what serving needs of a plan that keeps records.
type keeping struct {
	restricted, masked ledger.Entities
	masks              map[string]journal.Removal
}

// unserved returns the restraints on some of a database's entities. A request that keeps more than its record can list has the rest in its plans.
func (s *service) unserved(ctx context.Context, database string, entities []int64) (u restraints, err error) {
	if u.hidden, err = s.hiding.Hidden(ctx, database, entities); err != nil {
		return u, err
	}
	withheld, more := s.hiding.Withheld(database, entities)
	u.withheld, u.masked = withheld, map[int64]bool{}
	for _, keeper := range more {
		k, err := s.keeping(ctx, keeper)
		lost := journal.Lost(err) // its request is stalled for that, and holds up no one else's rows
		if err != nil && !lost {
			return u, err
		}
		masks := false
		for _, e := range entities {
			if k.restricted.Has(database, e) || lost && s.hiding.Masks(database, e) {
				u.withheld[e] = true
			} else if k.masked.Has(database, e) {
				u.masked[e], masks = true, true
			}
		}
		if masks {
			u.masks = append(u.masks, k.masks[database])
		}
	}
	maps.Copy(u.hidden, u.withheld)
	return u, nil
}

func (s *service) keeping(ctx context.Context, keeper ledger.Keeper) (keeping, error) {
	if k, known := s.kept.Load(keeper); known {
		return k.(keeping), nil
	}
	plan, err := s.Journal.Plan(ctx, keeper.Request, keeper.Round)
	if err != nil {
		return keeping{}, err
	}
	k := keeping{plan.Restricted(), ledger.Entities{}, map[string]journal.Removal{}}
	for database, kept := range plan.Keeps {
		kept.Mask.Cuts = slices.Clone(kept.Mask.Cuts)
		for i := range kept.Mask.Cuts {
			kept.Mask.Cuts[i].T = math.MaxInt64 // a name that is corrected later is the person's all the same
		}
		k.masked[database], k.masks[database] = kept.Masked, kept.Mask
	}
	s.kept.Store(keeper, k)
	return k, nil
}

// overflows reports whether an event may concern more kept entities than it lists.
func (s *service) overflows(ctx context.Context, e event.VisibilityChanged) (bool, error) {
	s.kept.Clear() // a release may have taken over
	if e.Request == "" || len(e.Hidden)+len(e.Shown) < ledger.MaxHidden {
		return false, nil
	}
	r, err := s.Ledger.Get(ctx, e.Request)
	if errors.Is(err, blob.ErrNotFound) {
		err = nil
	}
	return len(r.Obligation.Keepers)+r.Obligation.Releases > 0, err
}
