package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// erase carries out a batch of plans on one store. The ledger alone authorises.
func (r Runner) erase(ctx context.Context, name string, events []worker.Scoped) []worker.Result {
	erasures, at, results := Gather(len(events), func(i int) (*Erasure, error) {
		e, err := LoadToFinish(ctx, r.Env, events[i].About().Request, func(request ledger.Request) bool {
			return request.State.Authorised() && slices.Contains(request.Stores, name)
		})
		if e == nil && err == nil {
			err = worker.Park(errors.New("the ledger has not authorised this request to erase from this store"))
		}
		return e, err
	})
	s, err := r.store(name)
	if err != nil {
		return worker.Fail(results, err)
	}
	if s.configured { // the others hold leases of their own
		defer r.Lease(ctx, name)()
	}
	for n, a := range call(ctx, r.Env, s, &Batch{Purpose: Erasing, Erasures: erasures}, s.Verifier.(store.Store).Erase) {
		if a.result.Err = errors.Join(a.err, a.result.Err); a.hold != "" {
			a.result.Err = worker.Park(errors.New(heldBy(a.hold)))
		}
		results[at[n]] = r.outcome(s.scope(erasures[n]), a.result)
	}
	return results
}

func heldBy(hold string) string { return "a record also names someone under hold " + hold }

func (r Runner) outcome(scope event.Scope, erased store.Erased) worker.Result {
	var told event.Event = event.StoreErased{Scope: scope, Records: erased.Records, Files: erased.Files}
	switch {
	case errors.Is(erased.Err, store.ErrLater):
		told = event.StorePostponed{Scope: scope, Until: r.Now().UTC()}
	case erased.Err != nil:
		return worker.Result{Err: fmt.Errorf("%s: %w", scope.Store, erased.Err)}
	case !erased.Until.IsZero():
		told = event.StorePostponed{Scope: scope, Until: erased.Until.UTC()}
	}
	return worker.Result{Events: withReleased(told)}
}

// Announce tells what became of an erasure that a store had put off, and has since carried out unasked.
func (r Runner) Announce(ctx context.Context, scope event.Scope, erased store.Erased) error {
	result := r.outcome(scope, erased)
	if result.Err != nil {
		result = worker.Then(event.Parked{Scope: scope, Service: r.Service, Cause: result.Err.Error()})
	}
	return r.Publish(ctx, result.Events...)
}
