package excisor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// draftRequest plans a person's erasure or export, for the round that the request is in.
func (s *service) draftRequest(ctx context.Context, request ledger.Request) (draft, error) {
	given, err := sealed.Open(ctx, s.Keys, request.ID, request.Sealed)
	if err != nil {
		return draft{}, err
	}
	q := resolve.Question{Identifiers: given.Identifiers, Chosen: request.Chosen, Spare: request.Spare, Today: request.Planning.Began, Exports: request.Export != nil}
	if request.Planned > 0 {
		// A request may wait for months. It stays with whom it first found.
		earlier, err := s.Journal.Plan(ctx, request.ID, request.Planned)
		if err != nil {
			return draft{}, err
		}
		if q.Earlier, q.Waited = earlier.Owned(), len(earlier.People) == 0; len(q.Chosen) == 0 {
			q.Chosen = earlier.People
		}
		for _, e := range slices.Concat(earlier.Joint, earlier.Unclear, earlier.Unlinked) {
			q.Earlier.Add(e.Database, e.ID)
		}
		if err := errors.Join(s.forgetRewound(ctx, earlier, &q), s.keepIDs(ctx, request.ID, earlier, &q)); err != nil {
			return draft{}, err
		}
	}
	return s.draftRound(ctx, request, func(heard person.Hearsay) (draft, error) {
		q.Heard = heard
		return s.draftErasure(ctx, q, request.Action)
	})
}

// draftRound drafts with what the stores have reported in a plan's earlier rounds, and seals the identifiers.
func (s *service) draftRound(ctx context.Context, request ledger.Request, with func(person.Hearsay) (draft, error)) (d draft, err error) {
	var before journal.Draft
	var heard person.Hearsay
	if since := request.Planning.Since; since > 0 && since < request.Round {
		if before, err = s.Journal.Draft(ctx, request.ID, request.Round-1); err == nil {
			heard, err = runner.Heard(ctx, s.Env, request)
		}
		if err != nil {
			return d, err
		}
	}
	if d, err = with(heard); err == nil {
		err = d.follow(before, request.Round-request.Planning.Since)
	}
	if err == nil {
		d.Sealed, err = sealed.Close(ctx, s.Keys, request.ID, sealed.Person{Identifiers: d.identifiers})
	}
	return d, err
}

// follow marks a draft as settled if it knows no identifier of the person's that the draft before it lacked. It
// fails if the plan is still not settled after too many rounds.
func (d *draft) follow(before journal.Draft, rounds int) error {
	d.Settled = !before.Made.IsZero() && !slices.ContainsFunc(d.Own, func(hash string) bool { return !before.Own.Has(hash) })
	if !d.Settled && !before.Made.IsZero() && rounds >= resolve.MaxRounds {
		return worker.Park(fmt.Errorf("the stores still lead to new identifiers after %d rounds: check which of their records stand for a person", rounds))
	}
	return nil
}

// draftErasure resolves a question in every database, and plans what an action takes from that person.
func (s *service) draftErasure(ctx context.Context, q resolve.Question, action string) (d draft, err error) {
	// The catalog may have changed since the request was accepted.
	c, given := &s.Config.Catalog, q.Identifiers
	if q.Identifiers, err = given.Normalize(c); err != nil {
		return d, worker.Park(err)
	}
	var known bool
	q.Today = s.today(q.Today)
	if q.Action, known = c.Action(action); !known {
		return d, worker.Park(rpc.Errorf(rpc.Invalid, "the catalog has no such action"))
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return d, err
	}
	answer, err := view.Learn(ctx, &q)
	if err != nil {
		return d, err
	} else if answer.Refusal != nil {
		return d, worker.Park(answer.Refusal)
	}
	// Read this after the sources: whatever was missing from them by then is in the ledger now.
	narrowed, err := s.recall(ctx, &q, given, api.IdentifiersOf(answer.Own))
	if err != nil {
		return d, err
	}
	if len(q.SparedBefore)+len(q.ErasedBefore)+len(q.SharedBefore)+len(q.Contested) > 0 {
		if answer, err = view.Resolve(ctx, q); err != nil {
			return d, err
		}
	}
	if err := view.Either(ctx, q, &answer); err != nil {
		return d, err
	}
	d = s.newDraft()
	d.answer = answer
	lost := afterNarrow(narrowed, &answer)
	answer.Describe(&d.Plan, c, s.Keys, given)
	if len(lost) > 0 && q.Action.Full {
		known := d.Sought().With(d.Others...)
		d.Doubted = d.Doubted.With(slices.DeleteFunc(lost, func(hash string) bool { return known.Has(hash) })...)
	}
	d.identifiers, d.Tags, d.Narrow, d.Spare = api.IdentifiersOf(answer.Own), q.Action.Tags, !q.Action.Full, q.Spare
	d.Today = q.Today
	if err := d.addAll(ctx, view, answer.Excisions); err != nil {
		return d, err
	}
	if len(d.Candidates) == 0 {
		d.warnOf(answer)
	}
	return d, s.awaitEarlier(ctx, &d)
}
