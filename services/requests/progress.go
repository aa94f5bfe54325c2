package requests

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// progress applies another service's answer to its request. An answer to a step that the request
// has moved past changes nothing. The next step goes out through the outbox.
func (s *service) progress(ctx context.Context, e worker.Scoped) ([]event.Event, error) {
	_, err := s.update(ctx, e.About().Request, func(r *ledger.Request) error {
		switch e := released(*r, e).(type) {
		case event.Planned:
			if !r.AwaitsPlan(e.Round) || len(r.Planning.Unanswered) > 0 {
				return stored.Unchanged
			}
			return s.endRound(ctx, r)
		case event.StorePlanned:
			return s.answered(ctx, r, e)
		case event.StorePostponed:
			return postponed(r, e)
		case event.StoreErased:
			if !r.Working() || !slices.Contains(r.Stores, e.Store) || !slices.Contains(r.Unfinished, e.Store) {
				return stored.Unchanged
			}
			record(r, ledger.Stage{Name: ledger.StoreStage(e.Store), Store: e.Store, Done: s.Now().UTC(), Counts: ledger.Count(e.Store, e.Records, e.Files)})
			s.finished(r, e.Store)
			return nil
		case event.StoreVerified:
			return s.storeVerified(r, e)
		case event.Verified:
			return s.verified(ctx, r, e)
		case event.Notified:
			return s.notified(ctx, r, e)
		case event.Answered:
			return s.told(ctx, r, e)
		case event.Exported:
			return s.exported(ctx, r, e)
		case event.Resurfaced:
			return s.resurfaced(ctx, r, e)
		case event.BackedUp:
			if r.Waits != ledger.Backup || e.Round != r.Round {
				return stored.Unchanged
			}
			r.BackedUp, r.Stalls = s.Now().UTC(), nil
			s.log(ctx, r, "backed-up", "")
			return s.decide(ctx, r)
		case event.Parked:
			return s.parked(ctx, r, e)
		default:
			return s.advanced(r, e)
		}
	})
	return nil, err
}

// postponed notes until when a store has put off the step that it is awaited for.
func postponed(r *ledger.Request, e event.StorePostponed) error {
	if !slices.Contains(r.Awaited(), e.Store) || slices.Contains(r.Databases, e.Store) {
		return stored.Unchanged
	}
	stage := r.Stage(ledger.StoreStage(e.Store), e.Store)
	if stage.Until = e.Until; slices.Contains(r.Unfinished, e.Store) {
		stage.Done = time.Time{}
	}
	record(r, stage)
	dropStalls(r, func(stall ledger.Stall) bool {
		return stall.Store == e.Store || stall.Place() == "" && stall.Service == streams.StoreService(e.Store)
	})
	return nil
}

// finished notes that a place has carried out the plan. After the last, each configured store is verified by its own process.
func (s *service) finished(r *ledger.Request, place string) {
	dropStalls(r, func(stall ledger.Stall) bool { return stall.Place() == place })
	if r.Unfinished = without(r.Unfinished, place); len(r.Unfinished) > 0 {
		return
	}
	r.Unverified = slices.DeleteFunc(s.Config.ConfiguredStores(), func(name string) bool { return !slices.Contains(r.Stores, name) })
	if len(r.Unverified) > 0 {
		r.Check++
	}
	s.await(r)
}

// storeVerified notes that a store's verifying process has answered. What it saw is for the verifier to judge.
func (s *service) storeVerified(r *ledger.Request, e event.StoreVerified) error {
	if !r.Working() || e.Check != r.Check || !slices.Contains(r.Unverified, e.Store) {
		return stored.Unchanged
	}
	stage := r.Stage(ledger.StoreStage(e.Store), e.Store)
	stage.Until = time.Time{}
	record(r, stage)
	dropStalls(r, func(stall ledger.Stall) bool { return stall.Store == e.Store })
	if r.Unverified = without(r.Unverified, e.Store); len(r.Unverified) == 0 {
		s.await(r)
	}
	return nil
}

// record stores a stage. A step that runs again finds less, so counts only grow.
func record(r *ledger.Request, stage ledger.Stage) {
	i := slices.IndexFunc(r.Stages, func(s ledger.Stage) bool { return s.Name == stage.Name && s.Place() == stage.Place() })
	if !stage.Done.IsZero() && (i < 0 || r.Stages[i].Done.IsZero()) {
		r.Moved = stage.Done
	}
	if i < 0 {
		r.Stages = append(r.Stages, stage)
		return
	}
	old := r.Stages[i]
	stage.Datoms, stage.Ts = max(stage.Datoms, old.Datoms), max(stage.Ts, old.Ts)
	stage.Counts = stage.Max(old.Counts)
	r.Stages[i] = stage
}
