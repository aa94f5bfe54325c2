package excisor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/epoch"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/resolve"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
	"github.com/expunge-fleet/expunge/services/internal/sealed"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// plan records the plan of the round that the ledger awaits. It removes nothing.
func (s *service) plan(ctx context.Context, asked event.PlanRequested) ([]event.Event, error) {
	request, err := s.request(ctx, asked.Request)
	if err != nil || !request.State.Undecided() || request.Round != asked.Round {
		return nil, err
	}
	var d draft
	switch {
	case request.AdHoc == nil:
		d, err = s.draftRequest(ctx, request)
	case request.Direct():
		d, err = s.draftDirect(ctx, *request.AdHoc)
	case request.AdHoc.Series != "":
		d, err = s.draftOldRows(ctx, *request.AdHoc)
	default:
		d, err = s.draftExcision(ctx, *request.AdHoc)
	}
	if err == nil {
		err = s.date(ctx, d)
	}
	if errors.Is(err, keyring.ErrNoKey) {
		return nil, nil // it was cancelled meanwhile
	} else if err == nil {
		err = s.Journal.RecordPlan(ctx, request.ID, asked.Round, d.Plan)
	}
	return []event.Event{event.Planned(asked)}, err
}

// date notes in which history of each database the plan was made.
func (s *service) date(ctx context.Context, d draft) error {
	for database, removal := range d.Removals {
		rewinds, err := s.Journal.Rewinds(ctx, database)
		if err != nil {
			return err
		}
		if removal.BasisInstant, err = epoch.Instant(ctx, s.Sources[database], d.Basis[database]); err != nil {
			return err
		}
		removal.Epoch = len(rewinds)
		d.Removals[database] = removal
	}
	return nil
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
		if q.Earlier, q.Waited = earlier.Owned(), len(earlier.Person) == 0; len(q.Chosen) == 0 {
			q.Chosen = earlier.Person
		}
		if err := s.forgetRewound(ctx, earlier, &q); err != nil {
			return draft{}, err
		}
	}
	d, err := s.draftErasure(ctx, q, request.Action)
	if err == nil {
		d.Sealed, err = sealed.Close(ctx, s.Keys, request.ID, sealed.Person{Identifiers: d.identifiers})
	}
	return d, err
}

// forgetRewound drops what an earlier plan knew of a database that has since been
// put back: those ids may be someone else's now.
func (s *service) forgetRewound(ctx context.Context, earlier journal.Plan, q *resolve.Question) error {
	for database, removal := range earlier.Removals {
		src, configured := s.Sources[database]
		if !configured {
			continue
		}
		if same, err := epoch.Has(ctx, src, earlier.Basis[database], removal.BasisInstant); err != nil {
			return err
		} else if !same {
			delete(q.Earlier, database)
			q.Chosen = slices.DeleteFunc(slices.Clone(q.Chosen), func(e journal.Entity) bool { return e.Database == database })
		}
	}
	return nil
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
	if err := s.recall(ctx, &q, answer.Identifiers); err != nil {
		return d, err
	}
	if len(q.SparedBefore)+len(q.ErasedBefore) > 0 {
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
	if len(d.Candidates) > 0 {
		return d, nil
	}
	for _, kind := range answer.Stray {
		d.warnings = append(d.warnings, fmt.Sprintf("a given %s is not this person's, who has another: check that this is who is meant", kind))
	}
	d.Own, d.Others, d.Tags = answer.Own.Hashes(s.Keys), answer.Others.Hashes(s.Keys), q.Action.Tags
	d.Strong, d.Former = slices.Sorted(maps.Keys(answer.Own.Strong(&s.Config.Catalog))), answer.Former.Hashes(s.Keys)
	err = s.search(ctx, &d, slices.Collect(maps.Keys(s.stores))...)
	return d, err
}

// search adds what the stores that mirror no database hold of a plan.
func (s *service) search(ctx context.Context, d *draft, stores ...string) error {
	found := map[string]journal.Holding{}
	for _, name := range stores {
		holding, err := s.stores[name].Find(ctx, d.Plan)
		if err != nil {
			return fmt.Errorf("search %s: %w", name, err)
		}
		found[name] = holding
	}
	d.Stores = found
	return nil
}

// recall adds to a question what earlier erasures of these identifiers left alone, and took.
func (s *service) recall(ctx context.Context, q *resolve.Question, identifiers api.Identifiers) error {
	earlier, err := s.Ledger.Concerning(ctx, identifiers.Hashes(s.Keys))
	if err != nil {
		return err
	}
	q.ErasedBefore = api.Identifiers{}
	for _, r := range earlier {
		if !r.State.Authorised() {
			continue
		}
		plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
		if err != nil {
			return err
		}
		q.SparedBefore = append(q.SparedBefore, plan.Spared...)
		for kind, values := range q.Identifiers {
			for _, value := range values {
				if slices.Contains(plan.Own, api.IdentifierHash(s.Keys, kind, value)) {
					q.ErasedBefore.Add(kind, value)
					q.ErasedPeople = append(q.ErasedPeople, plan.Person...)
				}
			}
		}
	}
	return nil
}

func (s *service) shard(ctx context.Context, database string) (*resolve.Shard, error) {
	src, err := s.Source(database)
	if err != nil {
		return nil, err
	}
	return resolve.OpenShard(ctx, database, src)
}
