package excisor

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Service is the excisor. audited opens the other stores that the audit of the catalog reads.
func Service(audited func(boot.Env) []coverage.Store) boot.Service {
	return boot.Service{Name: "excisor", Tasks: func(env boot.Env) []worker.Task { return tasks(env, audited(env)) }}
}

func tasks(env boot.Env, audited []coverage.Store) []worker.Task {
	s := &service{keepingLookups(env), env.Ledger.Restrictions(), audited, &soundness{}}
	return []worker.Task{
		worker.Each("excisor-plan", s.plan),
		worker.Passes("excisor-excise", (&excising{service: s}).excise),
		worker.Every("collect garbage", time.Minute, env.Databases().OnEach(s.collectGarbage)),
		api.PlanErasure.Serve(s.previewErasure),
		api.PlanExcision.Serve(s.previewExcision),
		archive.Serve(env.Runtime, env.Ledger, s.export),
		api.DescribeCandidates.Serve(s.describe),
		api.Unhash.Serve(s.unhash),
		worker.Every("note the catalog", time.Minute, s.checkPromise),
		api.GiveUp.Serve(s.giveUp),
		api.TryCatalog.Serve(s.tryCatalog),
		api.SearchPast.Serve(s.searchPast),
		api.ReviewObligations.Serve(s.review),
		api.CheckSound.Serve(s.checkSound),
		s.serveCoverage,
		api.Settle("excisor").Serve(s.settle),
	}
}

type service struct {
	boot.Env
	restrictions *ledger.Restrictions
	audited      []coverage.Store
	sound        *soundness
}

func (s *service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	_, _ = s.notePromise(ctx) // a plan says what is wrong, and so does the job
	return api.Settled{}, s.Databases().Each(ctx, s.collectGarbage)
}

func (s *service) shard(ctx context.Context, database string) (*resolve.Shard, error) {
	if _, err := s.Source(database); err != nil {
		return nil, err
	}
	return resolve.OpenConfigured(ctx, s.Config, s.Sources, database)
}

func (s *service) aligned(ctx context.Context, database string) (*lake.Log, error) {
	return epoch.Aligned(ctx, s.Sources[database], s.Journal, s.Lake, database)
}

// today returns the time by which a plan judges obligations: the earlier of this clock
// and that of requests, so that one which is ahead cannot end an obligation early.
func (s *service) today(asked time.Time) time.Time {
	if now := s.Now().UTC(); asked.IsZero() || now.Before(asked) {
		return now
	}
	return asked
}
