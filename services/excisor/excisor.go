// Package excisor removes a person from the source databases.
//
// It consumes PlanRequested, resolves the request on every shard, records the
// plan in the journal and publishes Planned. It consumes Authorised, excises
// that plan from one database, waits for the effect and publishes Excised.
package excisor

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the excisor.
var Service = boot.Service{Name: "excisor", Tasks: func(env boot.Env) []worker.Task {
	s := &service{env, env.Ledger.Restrictions()}
	return []worker.Task{
		worker.Each("excisor-plan", s.plan),
		worker.Batches("excisor-excise", s.excise),
		api.PlanErasure.Serve(s.previewErasure),
		api.PlanExcision.Serve(s.previewExcision),
		api.Settle("excisor").Serve(s.settle),
	}
}}

type service struct {
	boot.Env
	restrictions *ledger.Restrictions
}

// settle lets the excisions that were transacted directly take effect too.
func (s *service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	return api.Settled{}, s.EachDatabase(ctx, func(ctx context.Context, database string) error {
		records, err := s.Sources[database].Excisions(ctx, "")
		if err != nil {
			return err
		}
		var t int64
		for _, r := range records {
			if r.Request == "" {
				t = r.T
			}
		}
		if t == 0 {
			return nil
		}
		rpc.Progress(ctx, "indexing %s", database)
		return s.index(ctx, s.Sources[database], t)
	})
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
