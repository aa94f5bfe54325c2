// Package excisor removes a person from the source databases.
//
// It consumes PlanRequested, resolves the request on every shard, records the
// draft of its plan in the journal and publishes Planned, which the other stores answer.
// It consumes Authorised, excises
// that plan from one database, waits for the effect and publishes Excised.
package excisor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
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
		worker.Every("note the catalog", time.Minute, s.keepPromise),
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

// collectGarbage has a source free its storage, if that is scheduled and due.
func (s *service) collectGarbage(ctx context.Context, database string) error {
	schedule := s.Config.Excisor.CollectGarbage
	if schedule.Every == 0 {
		return nil
	}
	defer s.Lease(ctx, database)()
	last, err := s.Journal.Garbage(ctx, database)
	now := s.Now().UTC()
	if err != nil || now.Sub(last.Ran).Abs() < schedule.Every {
		return err
	}
	run := journal.Garbage{Ran: now, CutOff: now.Add(-schedule.OlderThan)}
	if run.T, err = settledT(ctx, s.Sources[database], last.T); err != nil {
		return err
	}
	if err := s.Sources[database].CollectGarbage(ctx, run.CutOff); err != nil {
		return fmt.Errorf("collect garbage: %w", err)
	}
	return s.Journal.RecordGarbage(ctx, database, run)
}

// settledT returns a source's t, unless an excision still waits for its indexing job. Then it returns an earlier answer.
func settledT(ctx context.Context, src source.Source, earlier int64) (int64, error) {
	info, err := src.Info(ctx)
	if err != nil {
		return 0, err
	}
	brief, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if src.SyncExcise(brief, info.BasisT) != nil {
		return min(earlier, info.BasisT), ctx.Err()
	}
	return info.BasisT, nil
}

// index runs one indexing job, and waits until the excisions up to t have taken effect.
func (s *service) index(ctx context.Context, src source.Source, t int64) error {
	if err := src.RequestIndex(ctx); err != nil {
		return fmt.Errorf("request an indexing job: %w", err)
	}
	patient, cancel := context.WithTimeout(ctx, s.Config.Excisor.SyncTimeout)
	defer cancel()
	err := src.SyncExcise(patient, t)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return worker.Park(fmt.Errorf("the indexing job has not applied t %d within %s", t, s.Config.Excisor.SyncTimeout))
	} else if err != nil {
		return fmt.Errorf("wait for the indexing job: %w", err)
	}
	return nil
}
