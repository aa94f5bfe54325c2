package runner

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Request returns the request that an event names. The event is parked if the ledger lacks it.
func Request(ctx context.Context, env boot.Env, id string) (ledger.Request, error) {
	request, err := env.Ledger.Get(ctx, id)
	if errors.Is(err, blob.ErrNotFound) {
		err = worker.Park(errors.New("the ledger has no such request"))
	}
	return request, err
}

// Load returns a request with its plan, or nil if the request fails a test.
func Load(ctx context.Context, env boot.Env, id string, test func(ledger.Request) bool) (*Erasure, error) {
	request, err := Request(ctx, env, id)
	if err != nil || !test(request) {
		return nil, err
	}
	plan, err := env.Journal.PlanOf(ctx, request)
	if err != nil {
		return nil, err
	}
	return &Erasure{Request: request, Plan: plan}, nil
}

// LoadToFinish is Load for a step after the point of no return. It fails in a service that was left with another catalog.
func LoadToFinish(ctx context.Context, env boot.Env, id string, test func(ledger.Request) bool) (*Erasure, error) {
	e, err := Load(ctx, env, id, test)
	if e != nil {
		err = env.MayFinish(ctx, e.Plan.Catalog)
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

// Gather loads n erasures side by side. It returns those that are not nil, their
// positions, and for each position a result that has its failure, if any.
func Gather(n int, load func(i int) (*Erasure, error)) (erasures []Erasure, at []int, results []worker.Result) {
	loaded, results := make([]*Erasure, n), make([]worker.Result, n)
	worker.SideBySide(n, func(i int) { loaded[i], results[i].Err = load(i) })
	for i, e := range loaded {
		if e != nil {
			erasures, at = append(erasures, *e), append(at, i)
		}
	}
	return erasures, at, results
}

// Keeping returns the whole erasures that concern any of some keyed hashes, and that still keep records because the law requires them.
func Keeping(ctx context.Context, env boot.Env, hashes []string) (all []Erasure, _ error) {
	requests, err := env.Ledger.Concerning(ctx, hashes)
	if err != nil {
		return nil, err
	}
	for _, r := range slices.DeleteFunc(requests, func(r ledger.Request) bool { return len(r.Obligation.Retained) == 0 }) {
		var plan journal.Plan
		if plan, err = env.Journal.PlanOf(ctx, r); err != nil {
			return nil, err
		} else if !plan.Narrow {
			all = append(all, Erasure{Request: r, Plan: plan})
		}
	}
	return all, nil
}

// KeyGone is the result of a step that finds its request's key gone. That is right only if the request has ended meanwhile.
func KeyGone(ctx context.Context, env boot.Env, id string) error {
	if r, err := env.Ledger.Get(ctx, id); err != nil || r.State.Ended() {
		return err
	}
	return worker.Park(errors.New("the request's key is missing, so its identifiers cannot be read: put the newest copy of storage.keys back, or cancel the request and file it again under another key"))
}
