package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// staying returns the attributes that still have values, past or present, on the person's own entities.
func (s service) staying(ctx context.Context, plan journal.Plan, database string) ([]string, error) {
	src, configured := s.Sources[database]
	if !configured {
		return nil, nil
	}
	whole := map[int64]bool{}
	for _, cut := range plan.Removals[database].Cuts {
		whole[cut.Entity] = whole[cut.Entity] || len(cut.Attrs) == 0
	}
	names := map[string]bool{}
	for some := range slices.Chunk(slices.DeleteFunc(plan.Owned()[database], func(e int64) bool { return whole[e] }), 1000) {
		for d, err := range src.History(ctx, source.Query{Entities: some}) {
			if err != nil {
				return nil, fmt.Errorf("read what stays in %s: %w", database, err)
			}
			names[d.Attribute] = true
		}
	}
	return slices.Sorted(maps.Keys(names)), nil
}
