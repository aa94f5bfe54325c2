package excisor

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/resolve"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
	"github.com/expunge-fleet/expunge/services/internal/sealed"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// draft is a plan, with what a preview shows beside it.
type draft struct {
	journal.Plan
	identifiers api.Identifiers
	attributes  map[string]map[string]int // by database, datoms by attribute
}

// plan records the plan of the round that the ledger awaits. It removes nothing.
func (s *service) plan(ctx context.Context, asked event.PlanRequested) ([]event.Event, error) {
	request, err := s.request(ctx, asked.Request)
	if err != nil || !request.State.Undecided() || request.Round != asked.Round {
		return nil, err
	}
	var d draft
	if request.AdHoc != nil {
		d, err = s.draftExcision(ctx, *request.AdHoc)
	} else {
		d, err = s.draftRequest(ctx, request)
	}
	if errors.Is(err, keyring.ErrNoKey) {
		return nil, nil // it was cancelled meanwhile
	} else if err == nil {
		err = s.Journal.RecordPlan(ctx, request.ID, asked.Round, d.Plan)
	}
	return []event.Event{event.Planned(asked)}, err
}

func (s *service) request(ctx context.Context, id string) (ledger.Request, error) {
	request, err := s.Ledger.Get(ctx, id)
	if errors.Is(err, blob.ErrNotFound) {
		err = worker.Park(errors.New("the ledger has no such request"))
	}
	return request, err
}

func (s *service) draftRequest(ctx context.Context, request ledger.Request) (draft, error) {
	given, err := sealed.Open(ctx, s.Keys, request.ID, request.Sealed)
	if err != nil {
		return draft{}, err
	}
	q := resolve.Question{Identifiers: given.Identifiers, Chosen: request.Chosen}
	if request.Planned > 0 {
		// A request may wait for months. It stays with whom it first found.
		earlier, err := s.Journal.Plan(ctx, request.ID, request.Planned)
		if err != nil {
			return draft{}, err
		}
		if q.Earlier = earlier.Owned(); len(q.Chosen) == 0 {
			q.Chosen = earlier.Person
		}
	}
	d, err := s.draftErasure(ctx, q, request.Action)
	if err == nil {
		d.Sealed, err = sealed.Close(ctx, s.Keys, request.ID, sealed.Person{Identifiers: d.identifiers})
	}
	return d, err
}

func (s *service) draftErasure(ctx context.Context, q resolve.Question, action string) (d draft, err error) {
	// The catalog may have changed since the request was accepted.
	if q.Identifiers, err = q.Identifiers.Normalize(&s.Config.Catalog); err != nil {
		return d, worker.Park(err)
	}
	var known bool
	if q.Action, known = s.Config.Catalog.Action(action); !known {
		return d, worker.Park(rpc.Errorf(rpc.Invalid, "the catalog has no such action"))
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return d, err
	}
	answer, err := view.Resolve(ctx, q)
	if err != nil {
		return d, err
	}
	// Read this after the sources: whatever was missing from them by then is in the ledger now.
	if q.SparedBefore, err = s.sparedBefore(ctx, answer.Identifiers); err != nil {
		return d, err
	}
	if len(q.SparedBefore) > 0 {
		if answer, err = view.Resolve(ctx, q); err != nil {
			return d, err
		}
	}
	d = s.newDraft()
	d.identifiers, d.Hashes = answer.Own, answer.Identifiers.Hashes(s.Keys)
	d.Person, d.Spared, d.Candidates, d.Named = answer.Person, answer.Spared, answer.Candidates, answer.Named
	for _, shard := range view.Shards {
		if err := d.add(ctx, shard, answer.Excisions[shard.Name]); err != nil {
			return d, err
		}
	}
	return d, nil
}

// sparedBefore returns what earlier erasures of these identifiers left alone.
func (s *service) sparedBefore(ctx context.Context, identifiers api.Identifiers) ([]journal.Entity, error) {
	earlier, err := s.Ledger.Concerning(ctx, identifiers.Hashes(s.Keys))
	if err != nil {
		return nil, err
	}
	var spared []journal.Entity
	for _, r := range earlier {
		if r.State.Authorised() {
			plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
			if err != nil {
				return nil, err
			}
			spared = append(spared, plan.Spared...)
		}
	}
	return spared, nil
}

func (s *service) shard(ctx context.Context, database string) (*resolve.Shard, error) {
	src, err := s.Source(database)
	if err != nil {
		return nil, err
	}
	return resolve.OpenShard(ctx, database, src)
}

func (s *service) newDraft() draft {
	return draft{
		Plan:       journal.Plan{Made: s.Now(), Basis: map[string]int64{}, Removals: map[string]journal.Removal{}},
		attributes: map[string]map[string]int{},
	}
}

// add plans the excisions on one database, leaving out those with nothing to remove.
func (d *draft) add(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision) error {
	d.Basis[shard.Name] = shard.Basis
	found, err := survey(ctx, shard, excisions, shard.Basis)
	if err != nil || found.Datoms == 0 {
		return err
	}
	tuples, err := tupleCopies(ctx, shard, found.Removal)
	if err == nil && len(tuples) > 0 {
		targets := datom.NewFilter(found.Cuts...).Entities()
		found, err = survey(ctx, shard, slices.Concat(excisions, tuples), shard.Basis)
		for _, x := range tuples {
			if !slices.Contains(targets, x.Entity) {
				found.Referrers = append(found.Referrers, x.Entity)
			}
		}
	}
	if err != nil {
		return err
	}
	found.Cuts = nil
	for _, t := range found.targets {
		if t.datoms > 0 {
			found.Cuts = append(found.Cuts, t.Cut)
		}
	}
	d.Removals[shard.Name], d.attributes[shard.Name] = found.Removal, found.attributes
	shared, err := sharedComponents(ctx, shard, found.Removal)
	d.Shared = append(d.Shared, shared...)
	return err
}
