package solo

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// Kinds is the configuration of storetest's kinds of identifier.
const Kinds = "identifiers: {customer-id: {match: exact, role: id}, email: {match: email}}\n"

// BuiltIn is a store that goes by the journal's plans, and not by a batch's matcher.
type BuiltIn struct {
	// Subject lacks its Config, which Suite supplies.
	storetest.Subject
	Name string
	// Open returns the store anew, as after a restart.
	Open func() store.Store
}

// Suite runs storetest on a built-in store, in a new fleet of a configuration for each trial.
func Suite(t *testing.T, configuration string, builtIn func(*Fleet) BuiltIn) {
	var f *Fleet
	storetest.Run(t, func(t *testing.T) storetest.Subject {
		if f != nil {
			go f.Close() // a case has many trials, one after another, and NATS is slow to stop
		}
		f = Open(t, Kinds+configuration)
		a := &adapter{fleet: f, of: builtIn(f), scopes: map[string]event.Scope{}, answers: map[string]journal.Holding{}}
		a.of.Config = a
		return a.of.Subject
	})
}

// adapter gives each of the suite's requests the records that the fleet would keep of it.
type adapter struct {
	fleet   *Fleet
	of      BuiltIn
	scopes  map[string]event.Scope
	answers map[string]journal.Holding
}

func (a *adapter) Check(*catalog.Catalog) []catalog.Problem { return nil }

func (a *adapter) Open(context.Context, store.Resources) (store.Store, error) { return a, nil }

func (a *adapter) Plan(ctx context.Context, batch store.Batch) ([]store.Found, error) {
	b, matcher := &runner.Batch{Purpose: runner.Planning, Seen: make([]runner.Sight, len(batch.Requests))}, batch.Matcher
	for _, r := range batch.Requests {
		scope := a.fleet.Request(identifiersOf(r), a.of.Name)
		plan := a.fleet.Draft(scope, func(d *journal.Draft) { d.Made, d.Tags, d.Narrow = r.CutOff, r.Tags, r.Narrow })
		a.scopes[r.ID], b.Erasures = scope, append(b.Erasures, runner.Erasure{Request: a.fleet.Get(scope), Plan: plan})
	}
	found, err := a.of.Open().Plan(ctx, over(b, batch))
	for i, f := range found {
		r, holding := batch.Requests[i], b.Seen[i].Holding
		holding.Counts = ledger.Count(a.of.Name, f.Records, f.Files)
		a.answers[r.ID] = holding
		// A built-in store knows when each record came, so it names none. The suite counts the names.
		for n := range f.Records {
			matcher.Match(store.Record{Key: fmt.Sprint(r.ID, n), Tags: r.Tags, Fields: []store.Field{{Kind: storetest.ID, Value: identifiersOf(r)[storetest.ID][0]}}})
		}
	}
	return found, err
}

// identifiersOf gives a catch-up those of its person, whose keyed hashes the fleet would have kept.
func identifiersOf(r store.Request) map[string][]string {
	if name := strings.TrimPrefix(r.ID, "request-of-"); r.Identifiers == nil {
		return map[string][]string{storetest.ID: {name + "-k7731"}, storetest.Email: {name + "@example.com"}}
	}
	return r.Identifiers
}

// Erase has the requests erasing for as long as it runs. The suite does not say when one ends.
func (a *adapter) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	for _, r := range batch.Requests {
		scope := a.scopes[r.ID]
		if r.Identifiers != nil || a.fleet.Get(scope).State == ledger.Pending {
			a.fleet.Authorise(scope, a.answer(r))
		}
		defer a.fleet.Change(scope, func(r *ledger.Request) { r.State, r.Unfinished = ledger.Completed, nil })
	}
	return a.of.Open().Erase(ctx, a.load(runner.Erasing, batch))
}

func (a *adapter) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	return a.of.Open().Verify(ctx, a.load(runner.Due, batch))
}

func (a *adapter) answer(r store.Request) map[string]journal.Holding {
	return map[string]journal.Holding{a.of.Name: a.answers[r.ID]}
}

// load goes by the drafts, since the suite also verifies requests that are not yet authorised.
func (a *adapter) load(purpose runner.Purpose, batch store.Batch) store.Batch {
	f, b := a.fleet, &runner.Batch{Purpose: purpose, Deep: batch.Deep}
	for _, r := range batch.Requests {
		scope := a.scopes[r.ID]
		d, err := f.Journal.Draft(f.T.Context(), scope.Request, 1)
		f.Must(err)
		d.Complete(a.answer(r))
		b.Erasures = append(b.Erasures, runner.Erasure{Request: f.Get(scope), Plan: d.Plan})
	}
	return over(b, batch)
}

// over returns a batch of the suite's as the runner would hand it to the store.
func over(b *runner.Batch, suites store.Batch) store.Batch {
	batch := store.Batch{Matcher: b, Deep: suites.Deep}
	for i, r := range suites.Requests {
		r.ID = b.Erasures[i].Request.ID
		batch.Requests = append(batch.Requests, r)
	}
	return batch
}
