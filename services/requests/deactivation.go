package requests

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// trace resolves the person to deactivate or reactivate, and finds their deactivations.
func (s *service) trace(ctx context.Context, in api.Restricting) (f ledger.Footprint, active []ledger.Restriction, err error) {
	ids, err := s.vet(ctx, in.Identifiers)
	if err != nil {
		return f, nil, err
	}
	if in.Reason != "" {
		if err := checkReason(in.Reason); err != nil {
			return f, nil, err
		}
	}
	if f, err = s.sources.Trace(ctx, ledger.Deactivation, ids); err != nil {
		return f, nil, err
	}
	active, err = s.deactivationsOf(ctx, f.Person, f.Entities)
	return f, active, err
}

// deactivationsOf goes by the entities that stand for a person where the catalog
// has such, since two people may share an identifier or an account.
func (s *service) deactivationsOf(ctx context.Context, person []ledger.Entity, owned ledger.Entities) ([]ledger.Restriction, error) {
	return s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		if r.Kind != ledger.Deactivation || !r.Active() {
			return false
		} else if len(person) == 0 && len(r.Person) == 0 {
			return r.Entities.Meets(owned)
		}
		return slices.ContainsFunc(person, func(e ledger.Entity) bool { return slices.Contains(r.Person, e) })
	})
}

// deactivate hides a person with no end date. Doing it twice changes nothing.
func (s *service) deactivate(ctx context.Context, in api.Restricting) (api.Restriction, error) {
	footprint, active, err := s.trace(ctx, in)
	switch {
	case err != nil:
		return api.Restriction{}, err
	case len(footprint.Candidates) > 0:
		return api.Restriction{Kind: ledger.Deactivation, Candidates: footprint.Candidates}, nil
	case len(footprint.Entities) == 0:
		return api.Restriction{}, rpc.Errorf(rpc.NotFound, "no one has these identifiers")
	case len(active) > 0:
		return s.restrictionView(ctx, active[0])
	}
	r, err := s.restrict(ctx, ledger.Deactivation, in, footprint)
	if err != nil {
		return api.Restriction{}, err
	}
	return s.restrictionView(ctx, r)
}

// reactivate lifts a person's deactivations. An open request still hides them.
func (s *service) reactivate(ctx context.Context, in api.Restricting) (api.Restrictions, error) {
	footprint, active, err := s.trace(ctx, in)
	switch {
	case err != nil:
		return api.Restrictions{}, err
	case len(footprint.Candidates) > 0:
		return api.Restrictions{Restrictions: []api.Restriction{{Kind: ledger.Deactivation, Candidates: footprint.Candidates}}}, nil
	case len(active) == 0:
		return api.Restrictions{}, rpc.Errorf(rpc.NotFound, "no deactivated person has these identifiers")
	}
	for i, r := range active {
		if active[i], _, err = s.lift(ctx, ledger.Deactivation, r.ID, in.Reason, false); err != nil {
			return api.Restrictions{}, err
		}
	}
	return s.restrictionViews(ctx, active)
}

// hiddenIn answers whether a person is hidden, from the same view as serving does.
func (s *service) hiddenIn(view *ledger.Hiding) func(context.Context, api.Naming) (api.Hiding, error) {
	return func(ctx context.Context, in api.Naming) (api.Hiding, error) {
		ids, err := s.vet(ctx, in.Identifiers)
		if err != nil {
			return api.Hiding{}, err
		}
		f, err := s.sources.Trace(ctx, ledger.Deactivation, ids)
		if err != nil {
			return api.Hiding{}, err
		} else if len(f.Candidates) > 0 {
			return api.Hiding{}, rpc.Errorf(rpc.Conflict, "the identifiers match several people: name one by an identifier of their own")
		}
		// One hidden record does not hide the person, if some entity stands for them.
		stands := f.Entities
		if len(f.Person) > 0 {
			stands = ledger.Entities{}
			for _, e := range f.Person {
				stands.Add(e.Database, e.ID)
			}
		}
		for database, entities := range stands {
			if hidden, err := view.Hidden(ctx, database, entities); err != nil || len(hidden) > 0 {
				return api.Hiding{Deactivated: len(hidden) > 0}, err
			}
		}
		return api.Hiding{}, nil
	}
}

// endDeactivations lifts those of a person who is erased, and with them the
// identifiers that they keep.
func (s *service) endDeactivations(ctx context.Context, r ledger.Request) error {
	if r.AdHoc != nil {
		return nil
	}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil || plan.Narrow || plan.CatchesUp() {
		return err
	}
	active, err := s.deactivationsOf(ctx, plan.People, plan.Owned())
	for _, x := range active {
		if err == nil {
			_, _, err = s.lift(ctx, ledger.Deactivation, x.ID, "", true)
		}
	}
	return err
}
