package excisor

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// export gives the person's entities, in every database. It finds them by drafting the request's plan once more.
func (s *service) export(ctx context.Context, request ledger.Request, _ string, emit archive.Emit) (none archive.Summary, _ error) {
	if err := s.SameCatalog(request.Planning.Catalog); err != nil {
		return none, err
	} else if err := s.soundFor(ctx, false); err != nil {
		return none, err
	}
	d, err := s.draftRequest(ctx, request)
	if err != nil {
		return none, err
	} else if len(d.Candidates) > 0 {
		return none, archive.ErrStale
	}
	kept, err := s.keepingPlans(ctx, d)
	if err != nil {
		return none, err
	}
	return none, d.answer.Share(ctx, kept, emit)
}

// keepingPlans returns the plans of earlier erasures that have kept entities of a draft's person, because the law
// requires them. No identifier may lead to those entities any more. A plan counts only if it has an id that stands
// for the person, since an address may have passed to someone else.
func (s *service) keepingPlans(ctx context.Context, d draft) (plans []journal.Plan, _ error) {
	ids := api.IdentifiersOf(d.answer.Standing()).AllHashes(&s.Config.Catalog, s.Keys)
	keeping, err := runner.Keeping(ctx, s.Env, ids)
	if err != nil {
		return nil, err
	}
	for _, e := range keeping {
		if !e.Plan.Own.Has(ids...) {
			continue
		}
		keepers, err := s.Journal.Plans(ctx, e.Request.Obligation.Keepers)
		if err != nil {
			return nil, err
		}
		for _, keeper := range keepers {
			for database, k := range keeper.Keeps {
				same := false // or else the database was put back, and those ids may be someone else's
				if src, configured := s.Sources[database]; configured {
					if same, err = epoch.Has(ctx, src, keeper.Basis[database], k.Deferred.BasisInstant); err != nil {
						return nil, err
					}
				}
				if !same {
					delete(keeper.Keeps, database)
				}
			}
			keeper.People = e.Plan.People
			plans = append(plans, keeper.Plan)
		}
	}
	return plans, nil
}
