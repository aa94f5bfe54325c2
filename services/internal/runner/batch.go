package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Purpose says why a store is called.
type Purpose int

// The purposes. The last three are of a verification.
const (
	Planning Purpose = iota
	Erasing
	Due   // the chain has come to it
	Asked // by `expunge verify`
	Audit // of all past erasures
)

// Erasure is a request with its plan, or with its draft.
type Erasure struct {
	Request ledger.Request
	Plan    journal.Plan
	// Identifiers stands in for the plan's sealed ones in a preview, which has no key.
	Identifiers api.Identifiers
}

// Batch is the requests of one call to a store, with their plans. It is the Matcher of the store.Batch that the
// store is given.
type Batch struct {
	Purpose  Purpose
	Deep     bool
	Erasures []Erasure
	// Seen has what each erasure's plan tells beyond store.Found. Match fills it, or
	// else a built-in store that asks the person model itself.
	Seen []Sight

	env    boot.Env
	store  string
	model  *person.Model
	parts  []journal.Part
	byHash map[string][]int  // the erasures that seek it
	held   map[string]string // the hold that has it
	// inherited has, for each erasure, the records that other plans keep, and byKey the releases that concern each of those.
	inherited []journal.Part
	byKey     map[string][]int

	recent recent

	mu      sync.Mutex
	tallies []tally
	fault   error
}

// Sight is what a store saw of the records that concern one person.
type Sight struct {
	journal.Holding
	person.Hearsay
	// Late names the places that have gained records of the person, if the batch SeeksLate.
	Late []journal.Finding
	// Details and Advice are the store's, for whoever reads a preview.
	Details []string `json:"details,omitempty"`
	Advice  []string `json:"advice,omitempty"`
}

// SeeksLate reports whether a verification also looks for what was written after an erasure's plan. It does not
// after a narrow action, since the person stays. Nor does it for a further round, since the first request is
// verified again afterwards.
func (b *Batch) SeeksLate(i int) bool {
	r := b.Erasures[i].Request
	return b.Purpose == Due && r.State == ledger.Erasing && r.AdHoc == nil && r.Completes == "" && !b.Erasures[i].Plan.Narrow
}

// Of returns what lies behind a batch, for the stores that are built in. They keep
// indexes by keyed hash, and so go by the plans themselves.
func Of(b store.Batch) *Batch { return b.Matcher.(*Batch) }

// Plans returns each erasure's request id and plan.
func (b *Batch) Plans() []journal.Erasure {
	plans := make([]journal.Erasure, len(b.Erasures))
	for i, e := range b.Erasures {
		plans[i] = journal.Erasure{Request: e.Request.ID, Plan: e.Plan}
	}
	return plans
}

// Store is a store as the runner has it.
type Store struct {
	Name string
	store.Verifier
	Assurance store.Assurance
	// configured is false for a store that is built in, which needs neither identifiers nor Match.
	configured bool
	holds      *ledger.Restrictions
}

// BuiltIn returns one of expunge's own stores. It must be a store.Store to plan and erase.
func BuiltIn(name string, s store.Verifier) Store {
	return Store{Name: name, Verifier: s, Assurance: store.Verified}
}

// newBatch returns a batch of the erasures that can be loaded, and for each of the others why not.
func (s Store) newBatch(ctx context.Context, env boot.Env, purpose Purpose, erasures []Erasure) (public store.Batch, failures []error, _ error) {
	b := &Batch{Purpose: purpose, env: env, store: s.Name, byHash: map[string][]int{}, byKey: map[string][]int{}}
	inherited := make([]journal.Part, len(erasures))
	requests, parts, failures := make([]store.Request, len(erasures)), make([]journal.Part, len(erasures)), make([]error, len(erasures))
	worker.SideBySide(len(erasures), func(i int) {
		e := erasures[i]
		requests[i] = store.Request{ID: e.Request.ID, Identifiers: e.Identifiers, Tags: e.Plan.Tags, Narrow: e.Plan.Narrow, CutOff: e.Plan.CutOff()}
		if s.configured && e.Identifiers == nil {
			parts[i], failures[i] = s.load(ctx, env, e, &requests[i])
		}
		if s.configured && failures[i] == nil {
			inherited[i], failures[i] = b.inherit(ctx, e)
		}
		if s.configured && requests[i].Identifiers != nil {
			requests[i].Identifiers, requests[i].Unsure = bySureness(env, e.Plan, requests[i].Identifiers)
		}
	})
	for i, e := range erasures {
		if failures[i] == nil {
			b.Erasures, b.parts, public.Requests = append(b.Erasures, e), append(b.parts, parts[i]), append(public.Requests, requests[i])
			b.inherited = append(b.inherited, inherited[i])
		}
	}
	b.Seen, b.tallies, public.Matcher = make([]Sight, len(b.Erasures)), make([]tally, len(b.Erasures)), b
	if !s.configured {
		return public, failures, nil
	}
	b.model = person.NewModel(&env.Config.Catalog)
	for i, e := range b.Erasures {
		for _, hash := range e.Plan.Sought() {
			b.byHash[hash] = append(b.byHash[hash], i)
		}
		for _, key := range slices.Concat(b.inherited[i].Kept, b.inherited[i].Needed) {
			if e.Plan.Releases {
				b.byKey[key] = append(b.byKey[key], i)
			}
		}
	}
	public.Seeks, public.Releases = b.seeks, len(b.byKey) > 0
	held, err := s.holds.Held(ctx)
	if err == nil {
		b.held = held.ByHash
	}
	return public, failures, err
}

// load reads the store's part of a plan. It unseals only until the request is erased:
// whoever has the identifiers after that may be someone new.
func (s Store) load(ctx context.Context, env boot.Env, e Erasure, into *store.Request) (part journal.Part, err error) {
	if !e.Plan.Stores[s.Name].Blank() {
		if part, err = env.Journal.Part(ctx, e.Request.ID, s.Name, e.Request.Planned); err != nil {
			return part, err
		}
	}
	if e.Request.State.Ended() || e.Plan.CatchesUp() { // a catch-up has only some, and a search by those would miss the rest
		return part, nil
	}
	who, err := sealed.Open(ctx, env.Keys, e.Request.ID, e.Plan.Sealed)
	if into.Identifiers = who.Identifiers; err == nil && part.Sealed != nil {
		into.Part, err = env.Keys.Unseal(ctx, ledger.KeyName(e.Request.ID), part.Sealed)
	}
	if into.Identifiers == nil {
		into.Identifiers = map[string][]string{}
	}
	return part, err
}

// bySureness sets apart the identifiers that a store must not erase by, unless the matcher sees each record.
func bySureness(env boot.Env, plan journal.Plan, own api.Identifiers) (sure, unsure api.Identifiers) {
	sure, unsure = api.Identifiers{}, api.Identifiers{}
	for _, id := range own.List() {
		if hash := api.Hasher(env.Keys)(id); plan.Doubted.Has(hash) || plan.Claimed.Has(hash) {
			unsure.Add(id.Kind, id.Value)
		} else {
			sure.Add(id.Kind, id.Value)
		}
	}
	return sure, unsure
}

// answer is what one call of a store gave for one erasure.
type answer[T any] struct {
	result T
	Sight
	tally
	err error
}

// call calls one of a store's methods, and gives each erasure its own result or failure.
func call[T any](ctx context.Context, env boot.Env, s Store, like *Batch, method func(context.Context, store.Batch) ([]T, error)) []answer[T] {
	answers := make([]answer[T], len(like.Erasures))
	public, failures, err := s.newBatch(ctx, env, like.Purpose, like.Erasures)
	b := Of(public)
	var results []T
	if b.Deep, public.Deep = like.Deep, like.Deep; err == nil && len(public.Requests) > 0 {
		results, err = method(ctx, public)
	}
	if err = errors.Join(err, b.fault); err == nil && len(results) != len(public.Requests) {
		err = worker.Park(fmt.Errorf("it gave %d results for %d requests", len(results), len(public.Requests)))
	}
	next := 0
	for i := range answers {
		if answers[i].err = failures[i]; failures[i] != nil {
			continue
		} else if answers[i].err = err; err == nil {
			answers[i] = answer[T]{result: results[next], Sight: b.Seen[next], tally: b.tallies[next]}
		}
		next++
	}
	return answers
}

// blame names the store in a failure, unless that is no failure.
func (s Store) blame(failures ...error) error {
	err := cmp.Or(failures...)
	if err != nil && s.Name != "" {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	return err
}
