package boot

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Databases lists databases as "country/shard/name".
type Databases []string

// Check returns an error that parks, unless the database is one of them.
func (all Databases) Check(database string) error {
	if !slices.Contains(all, database) {
		return all.unknown(database)
	}
	return nil
}

func (all Databases) unknown(database string) error {
	return worker.Park(rpc.Errorf(rpc.Invalid, "no database %q is configured; there are %v", database, all))
}

// Each runs job for every database. One that fails stops no other.
func (all Databases) Each(ctx context.Context, job func(ctx context.Context, database string) error) error {
	var failures []error
	for _, database := range all {
		if err := job(ctx, database); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", database, err))
		}
	}
	return errors.Join(failures...)
}

// OnEach returns Each as a periodic job.
func (all Databases) OnEach(job func(ctx context.Context, database string) error) func(context.Context) error {
	return func(ctx context.Context) error { return all.Each(ctx, job) }
}

// Removals begins a batch after the excisor: it reads what the database
// removed for each event's request. An event that cannot go on has its error
// in its result, and an empty removal, which matches nothing.
func Removals[T worker.Scoped](ctx context.Context, all Databases, j journal.Journal, events []T) ([]journal.Removal, []worker.Result) {
	removals, results := make([]journal.Removal, len(events)), make([]worker.Result, len(events))
	worker.SideBySide(len(events), func(i int) { removals[i], results[i].Err = all.excised(ctx, j, events[i].About()) })
	return removals, results
}

// excised returns what one of the databases removed for a request.
func (all Databases) excised(ctx context.Context, j journal.Journal, scope event.Scope) (journal.Removal, error) {
	if err := all.Check(scope.Database); err != nil {
		return journal.Removal{}, err
	}
	removal, err := j.Excised(ctx, scope.Request, scope.Database)
	if errors.Is(err, journal.ErrNotExcised) {
		return journal.Removal{}, worker.Park(err)
	}
	return removal, err
}

// Repairing reports whether any of a batch is going down the chain again because
// something was found. Such a batch does not take a listed file to be as it was written.
func Repairing[T worker.Scoped](ctx context.Context, l *ledger.Ledger, events []T) (bool, error) {
	repairing := make([]bool, len(events))
	err := worker.All(len(events), func(i int) error {
		r, err := l.Get(ctx, events[i].About().Request)
		if errors.Is(err, blob.ErrNotFound) {
			return nil
		}
		repairing[i] = r.Working() && (r.Repairs > 0 || r.Recheck.Deep)
		return err
	})
	return slices.Contains(repairing, true), err
}
