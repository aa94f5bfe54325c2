package excisor

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// draftCatchUp plans a catch-up: a request that applies a past one to what the catalog has gained since.
func (s *service) draftCatchUp(ctx context.Context, request ledger.Request) (draft, error) {
	first, err := runner.Request(ctx, s.Env, request.Completes)
	if err != nil {
		return draft{}, err
	}
	known, err := sealed.Open(ctx, s.Keys, request.ID, request.Sealed)
	if err != nil {
		return draft{}, err
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return draft{}, err
	}
	if request.CatchUp.Under != s.Config.Fingerprint() { // the catalog has changed again while it waited
		e := &pastRequest{Request: first, CatchUp: *request.CatchUp}
		if err = s.readPlans(ctx, e); err == nil {
			err = s.recognise(ctx, view, []*pastRequest{e})
		}
		if known.Identifiers = e.known; err != nil {
			return draft{}, err
		}
	}
	return s.draftRound(ctx, request, func(heard person.Hearsay) (draft, error) {
		q := resolve.Question{Identifiers: known.Identifiers.Readable(&s.Config.Catalog), Chosen: request.Chosen, Spare: request.Spare, Heard: heard, Today: request.Planning.Began}
		d, _, err := s.draftPastRequest(ctx, view, first, *request.CatchUp, q)
		if errors.Is(err, resolve.ErrNoAction) {
			err = worker.Park(err)
		}
		return d, err
	})
}

// draftPastRequest plans a past request under today's catalog. fresh is false if the databases have nothing new for
// it.
func (s *service) draftPastRequest(ctx context.Context, view *resolve.View, first ledger.Request, c ledger.CatchUp, q resolve.Question) (_ draft, fresh bool, _ error) {
	d := s.newDraft()
	if _, err := s.recall(ctx, &q, q.Identifiers, api.Identifiers{}); err != nil {
		return d, false, err
	}
	q.Today = s.today(q.Today)
	a, err := view.CatchUp(ctx, s.Env, first, c.Earlier, q)
	if err == nil {
		a.Plan.Keepers, err = s.keepersOf(ctx, first, c.Earlier...)
	}
	if err != nil {
		return d, false, err
	}
	d.adopt(a.Plan)
	if d.identifiers = a.IDs; !a.Learned && c.Under == s.Config.Fingerprint() {
		d.Searched = c.Searched
	}
	if err := d.addAll(ctx, view, a.Excisions); err != nil {
		return d, false, err
	}
	return d, a.Fresh || len(d.Candidates) > 0, nil
}
