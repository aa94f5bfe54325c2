package excisor

import (
	"context"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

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

// settledT returns a source's t. While an excision still waits for its indexing job, it returns the earlier t that
// it is given.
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
