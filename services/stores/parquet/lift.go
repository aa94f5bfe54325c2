package parquet

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Lift implements runner.Lifter.
func (s *folder) Lift(ctx context.Context, hashes []string) (requests []string, err error) {
	defer s.hide(&err)
	defer s.env.Lease(ctx, s.Place())()
	rules, err := s.erasures().Rules(ctx, s.Table)
	if err != nil {
		return nil, err
	}
	now := s.env.Now().UTC()
	for _, rule := range rules.Naming(hashes) {
		if rule.Suppresses(now) {
			requests = append(requests, rule.Request)
		}
	}
	if len(requests) == 0 {
		return nil, nil
	}
	v, err := s.current(ctx) // what has come so far is still dropped
	if err != nil {
		return nil, err
	}
	number := s.next(v.manifest)
	if err := s.commit(ctx, v.manifest); err != nil {
		return nil, err
	}
	_, err = stored.Update(ctx, s.env.Journal.Store, s.SuppressionKey(), func(record *sifting.Suppression, _ bool) error {
		for _, request := range requests {
			record.Lift(request, now, number)
		}
		return nil
	})
	return requests, err
}
