package backups

import (
	"context"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// served is the last snapshot that this replica took for the policy, and where the ledger stood before it began.
// Not to know of one costs only another snapshot.
type served struct {
	snapshot string
	before   ledger.Position
}

// first takes one snapshot for the requests that wait for one, unless it has taken one since their plans.
func (s *service) first(ctx context.Context, _ string, events []event.BackupRequested) []worker.Result {
	results := make([]worker.Result, len(events))
	var waiting []event.BackupRequested
	for i, e := range events {
		r, err := runner.Request(ctx, s.Env, e.Request)
		if results[i].Err = err; err == nil && r.State.Undecided() && r.Round == e.Round && r.Planned == e.Round {
			results[i].Events, waiting = []event.Event{event.BackedUp(e)}, append(waiting, e)
		}
	}
	if len(waiting) == 0 {
		return results
	}
	return worker.Fail(results, s.serve(ctx, waiting))
}

func (s *service) serve(ctx context.Context, waiting []event.BackupRequested) error {
	defer s.Lease(ctx, working)()
	c, err := snapshot.Read(ctx, s.Env)
	if err != nil {
		return err
	}
	last := c.Find(s.served.snapshot)
	covered := last != nil && s.usable(*last)
	for _, e := range waiting {
		covered = covered && s.served.before.Planned[e.Request] >= e.Round
	}
	if covered {
		return nil
	}
	before, err := s.Ledger.Position(ctx)
	if err != nil {
		return err
	}
	x, err := s.take(ctx, order{kind: "first", retires: s.Now().Add(s.Config.Backups.Keep.First), incremental: true})
	if err == nil {
		s.served = served{x.ID, before}
	}
	return err
}
