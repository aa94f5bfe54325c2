package excisor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// plan records the draft of the round that the ledger awaits. It removes nothing.
func (s *service) plan(ctx context.Context, asked event.PlanRequested) ([]event.Event, error) {
	request, err := s.request(ctx, asked.Request)
	if err != nil || !request.AwaitsPlan(asked.Round) {
		return nil, err
	}
	if err := s.SameCatalog(request.Planning.Catalog); err != nil {
		return nil, err
	}
	var d draft
	switch err = s.soundFor(ctx, request.AdHoc != nil); {
	case err != nil:
	case request.Release != nil:
		d, err = s.draftRelease(ctx, request)
	case request.CatchUp != nil:
		d, err = s.draftCatchUp(ctx, request)
	case request.Completes != "":
		d, err = s.draftFurther(ctx, request)
	case request.AdHoc == nil:
		d, err = s.draftRequest(ctx, request)
	case request.Direct():
		d, err = s.draftDirect(ctx, *request.AdHoc)
	case request.AdHoc.Store() != "":
		d, err = s.draftOldRows(ctx, *request.AdHoc)
	default:
		d, err = s.draftExcision(ctx, *request.AdHoc)
	}
	if d.Catalog = s.Config.Fingerprint(); err == nil {
		err = s.date(ctx, d)
	}
	if errors.Is(err, keyring.ErrNoKey) {
		return nil, runner.KeyGone(ctx, s.Env, request.ID)
	} else if err == nil {
		err = s.Journal.RecordDraft(ctx, request.ID, asked.Round, d.Draft)
	}
	return []event.Event{event.Planned(asked)}, err
}

// date notes in which history of each database the plan was made.
func (s *service) date(ctx context.Context, d draft) error {
	date := func(database string, removal *journal.Removal) error {
		rewinds, err := s.Journal.Rewinds(ctx, database)
		if removal.Epoch = len(rewinds); err == nil {
			removal.BasisInstant, err = epoch.Instant(ctx, s.Sources[database], d.Basis[database])
		}
		return err
	}
	for database, removal := range d.Removals {
		if err := date(database, &removal); err != nil {
			return err
		}
		d.Removals[database] = removal
	}
	for database, k := range d.Keeps {
		if err := date(database, &k.Deferred); err != nil {
			return err
		}
		d.Keeps[database] = k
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

// keepIDs adds to a question the ids that an earlier plan learned of someone whom no database knew.
// The contact that led to them may be another's by now.
func (s *service) keepIDs(ctx context.Context, request string, earlier journal.Plan, q *resolve.Question) error {
	if len(q.Chosen) > 0 || len(earlier.Standing) == 0 || len(earlier.People) > 0 {
		return nil
	}
	who, err := sealed.Open(ctx, s.Keys, request, earlier.Sealed)
	for _, id := range who.Identifiers.List() {
		if earlier.Standing.Has(id.Kind) && !earlier.Doubted.Has(api.Hasher(s.Keys)(id)) && !q.Identifiers.Has(id.Kind, id.Value) {
			q.Identifiers.Add(id.Kind, id.Value)
		}
	}
	return err
}

// follow notes whether a draft knows any more of the person than the one before, of which there were so many.
func (d *draft) follow(before journal.Draft, rounds int) error {
	d.Settled = !before.Made.IsZero() && !slices.ContainsFunc(d.Own, func(hash string) bool { return !before.Own.Has(hash) })
	if !d.Settled && !before.Made.IsZero() && rounds >= resolve.MaxRounds {
		return worker.Park(fmt.Errorf("the stores still lead to new identifiers after %d rounds: check which of their records stand for a person", rounds))
	}
	return nil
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
	for _, shard := range view.Shards {
		if err := d.add(ctx, shard, answer.Excisions[shard.Name]); err != nil {
			return d, err
		}
	}
	if len(d.Candidates) == 0 {
		d.warnOf(answer)
	}
	return d, s.awaitEarlier(ctx, &d)
}

// recall adds to a question what earlier erasures of these identifiers left alone, and took.
// It returns the plans of the narrow actions among them.
func (s *service) recall(ctx context.Context, q *resolve.Question, given, learned api.Identifiers) (narrowed []journal.Plan, _ error) {
	c := &s.Config.Catalog
	earlier, err := s.Ledger.Concerning(ctx, given.AllHashes(c, s.Keys).With(learned.AllHashes(c, s.Keys)...))
	if err != nil {
		return nil, err
	}
	q.ErasedBefore, q.SharedBefore = api.Identifiers{}, api.Identifiers{}
	for _, r := range earlier {
		if !r.State.Authorised() {
			continue
		}
		plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
		if journal.Lost(err) { // all that it concerned then counts as both erased and shared, so a doubt is asked about
			plan.Own = r.Hashes
		} else if err != nil {
			return nil, err
		} else if plan.Narrow {
			narrowed = append(narrowed, plan)
			continue // its person is still there
		}
		q.SparedBefore = append(q.SparedBefore, plan.Spared...)
		for _, id := range learned.List() {
			if q.Exports && plan.Left().Undetermined > 0 && plan.Inherited.Has(api.Hasher(s.Keys)(id)) {
				q.Contested = append(q.Contested, id)
			}
		}
		for _, id := range given.List() {
			hashes := api.Identifiers{id.Kind: {id.Value}}.AllHashes(c, s.Keys)
			value, _ := c.Normalize(id.Kind, id.Value) // the question has it
			for _, value := range c.Identifiers[id.Kind].Meanings(value) {
				if person.Set(r.Hashes).Has(hashes...) {
					q.SharedBefore.Add(id.Kind, value)
				}
				if plan.Own.Has(hashes...) {
					q.ErasedBefore.Add(id.Kind, value)
					q.ErasedPeople = append(q.ErasedPeople, plan.People...)
				}
			}
		}
	}
	return narrowed, nil
}

// afterNarrow makes up for the identifiers that narrow actions took from people who are still there.
// If the answer has nobody, they become its candidates. If it has one of them, it
// returns the hashes that they had then, which may have gone to someone else since.
func afterNarrow(narrowed []journal.Plan, answer *resolve.Answer) (hashes []string) {
	nobody := len(answer.People)+len(answer.Targets)+len(answer.Candidates) == 0
	for _, plan := range narrowed {
		listed := slices.ContainsFunc(answer.Candidates, func(c []journal.Entity) bool { return slices.Equal(c, plan.People) })
		if slices.ContainsFunc(plan.People, func(e journal.Entity) bool { return slices.Contains(answer.People, e) }) {
			hashes = append(hashes, plan.Own...)
		} else if nobody && len(plan.People) > 0 && !listed {
			answer.Candidates = append(answer.Candidates, plan.People)
		}
	}
	return hashes
}

func (s *service) shard(ctx context.Context, database string) (*resolve.Shard, error) {
	if _, err := s.Source(database); err != nil {
		return nil, err
	}
	return resolve.OpenConfigured(ctx, s.Config, s.Sources, database)
}
