package excisor

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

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

func (s *excising) indexInTurn(ctx context.Context, shard *resolve.Shard, t int64) error {
	return s.indexing.take(ctx, shard.Name, func() error { return s.index(ctx, shard.Source, t) })
}

// turns lets one at a time go ahead on each database, in the order in which they asked.
type turns struct{ tokens sync.Map }

func (t *turns) take(ctx context.Context, database string, do func() error) error {
	entry, _ := t.tokens.LoadOrStore(database, make(chan struct{}, 1))
	token := entry.(chan struct{})
	select {
	case token <- struct{}{}:
		defer func() { <-token }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}
