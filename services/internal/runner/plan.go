package runner

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// draftLife is how old a draft may be when a store answers it. The person may have gained
// data while a store was down, and the cut-off would leave it, so there is another round.
const draftLife = 10 * time.Second

var errUnsearchedKeep = errors.New("a file is missing or cannot be searched, and may have records that the law requires, which the plan must name; `expunge doctor` or `expunge series list` says which")

// plan answers the drafts that wait for this service's stores. It removes nothing.
func (r Runner) plan(ctx context.Context, _ string, events []event.Planned) []worker.Result {
	settled := make([]bool, len(events))
	drafts, at, results := Gather(len(events), func(i int) (*Erasure, error) {
		request, err := r.Ledger.Get(ctx, events[i].Request)
		if errors.Is(err, blob.ErrNotFound) {
			return nil, nil // requests parks it
		} else if err != nil || !request.AwaitsPlan(events[i].Round) || !slices.ContainsFunc(r.Stores, func(s Store) bool { return s.awaitedBy(request) }) {
			return nil, err
		} else if err := r.SameCatalog(request.Planning.Catalog); err != nil {
			return nil, err
		}
		draft, err := Draft(ctx, r.Journal, request)
		if settled[i] = draft.Settled; err != nil {
			return nil, err
		}
		return &Erasure{Request: request, Plan: draft.Plan}, nil
	})
	for _, s := range r.Stores {
		b, its := &Batch{Purpose: Planning}, []int{}
		for n, e := range drafts {
			switch i := at[n]; {
			case !s.awaitedBy(e.Request):
			case len(e.Plan.Candidates) > 0: // there is nobody to look for yet
				results[i].Events = append(results[i].Events, event.StorePlanned{Scope: s.scope(e), Round: e.Request.Round})
			default:
				b.Erasures, its = append(b.Erasures, e), append(its, i)
			}
		}
		answers := s.find(ctx, r.Env, b)
		worker.SideBySide(len(its), func(n int) {
			told, err := r.record(ctx, s, b.Erasures[n], settled[its[n]], answers[n])
			result := &results[its[n]]
			result.Events, result.Err = append(result.Events, told...), errors.Join(result.Err, s.blame(err))
		})
	}
	return results
}

// Draft returns the draft of the round that a request waits for.
func Draft(ctx context.Context, j journal.Journal, r ledger.Request) (journal.Draft, error) {
	draft, err := j.Draft(ctx, r.ID, r.Round)
	if errors.Is(err, blob.ErrNotFound) {
		err = worker.Park(errors.New("the excisor has made no draft for the other stores to answer, so it is of an earlier release: upgrade expunge"))
	}
	return draft, err
}

func (s Store) awaitedBy(r ledger.Request) bool {
	return slices.Contains(r.Planning.Unanswered, s.Name)
}

func (s Store) scope(e Erasure) event.Scope { return event.Scope{Request: e.Request.ID, Store: s.Name} }

// find calls Plan, and completes each answer's Holding.
func (s Store) find(ctx context.Context, env boot.Env, b *Batch) []answer[store.Found] {
	answers := call(ctx, env, s, b, s.Verifier.(store.Store).Plan)
	for i := range answers {
		a := &answers[i]
		a.close()
		a.Counts, a.Unsure, a.Skipped = ledger.Count(s.Name, a.result.Records, a.result.Files), a.result.Unread, a.result.Skipped
		a.err = errors.Join(a.err, a.result.Err)
		// Only a plan records what the law requires. Rows that it could not see would stay, unnamed and for ever.
		if e := b.Erasures[i]; a.err == nil && a.Unsure > 0 && a.Terms != nil && e.Request.Round > 0 && e.Request.AdHoc == nil && e.Request.Export == nil {
			a.err = errUnsearchedKeep
		}
		// They are needed by what another request keeps, and this one must not complete before they go.
		if a.Needed > 0 && len(a.Retained) == 0 {
			a.Retained = ledger.Retention{ledger.Retain(s.Name, "a record that the law requires refers to it", a.Needed, time.Time{})}
		}
	}
	return answers
}

// record puts a store's answer in the journal, unless it found nothing.
func (r Runner) record(ctx context.Context, s Store, e Erasure, settled bool, a answer[store.Found]) (_ []event.Event, err error) {
	part, key := journal.Part{Holding: a.Holding}, ledger.KeyName(e.Request.ID)
	told := event.StorePlanned{
		Scope: s.scope(e), Round: e.Request.Round, Recorded: !a.Blank() || !a.Empty(),
		Again: !settled && (!a.Empty() || r.Now().Sub(e.Plan.Made) > draftLife),
	}
	part.Kept, part.Unsure, part.Needed = part.Kept.With(a.kept...), part.Unsure.With(a.unsure...), slices.Sorted(maps.Keys(a.needed))
	part.Named, part.Asked, err = journal.Sorted(a.named), journal.Sorted(a.asked), a.err
	if err == nil && len(a.result.Part) > 0 {
		part.Sealed, err = r.Keys.Seal(ctx, key, a.result.Part)
	}
	if err == nil && !a.Empty() {
		heard, _ := json.Marshal(a.Hearsay) // it has only strings
		part.Heard, err = r.Keys.Seal(ctx, key, heard)
	}
	if err == nil && told.Recorded {
		err = r.Journal.RecordPart(ctx, e.Request.ID, s.Name, told.Round, part)
	}
	switch {
	case errors.Is(err, keyring.ErrNoKey):
		return nil, KeyGone(ctx, r.Env, e.Request.ID)
	case errors.Is(err, store.ErrLater):
		return []event.Event{event.StorePostponed{Scope: told.Scope, Until: r.Now().UTC()}}, nil
	}
	return []event.Event{told}, err
}

// Heard returns what some stores reported in the earlier rounds of a request's plan.
func Heard(ctx context.Context, env boot.Env, r ledger.Request) (all person.Hearsay, _ error) {
	for round := r.Planning.Since; round > 0 && round < r.Round; round++ {
		for _, name := range env.Config.StoreNames() {
			part, err := env.Journal.Part(ctx, r.ID, name, round)
			if errors.Is(err, blob.ErrNotFound) || err == nil && part.Heard == nil {
				continue
			}
			var plain []byte
			if err == nil {
				plain, err = env.Keys.Unseal(ctx, ledger.KeyName(r.ID), part.Heard)
			}
			var heard person.Hearsay
			if err == nil && json.Unmarshal(plain, &heard) != nil {
				err = errors.New("what " + name + " reported is unreadable")
			}
			if all.Add(heard); err != nil {
				return all, err
			}
		}
	}
	return all, nil
}
