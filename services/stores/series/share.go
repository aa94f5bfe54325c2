package series

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Share implements runner.Sharer. It first stores the events that wait.
func (s *series) Share(ctx context.Context, plan journal.Plan, emit archive.Emit) (int, error) {
	if err := s.work(ctx, func(p *pass) error { return p.admit(ctx) }); err != nil {
		return 0, err
	}
	defer s.Lease(ctx, s.store.Name)()
	return s.store.Share(ctx, plan, emit)
}
