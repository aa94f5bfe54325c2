package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// staying names the attributes that still have values, past or present, on the person's own entities.
// Those that the law requires are left out, since the receipt lists them as retained.
func (s service) staying(ctx context.Context, plan journal.Plan, database string) (stays []receipt.Stay, _ error) {
	src, configured := s.Sources[database]
	if !configured || plan.Releases { // a release has no say over the rest
		return nil, nil
	}
	keeping := plan.Keeps[database]
	gone, later := wholly(plan.Removals[database]), wholly(keeping.Deferred)
	for _, part := range keeping.Parts {
		gone[part] = true
	}
	names := map[receipt.Until]map[string]bool{receipt.Permanent: {}, receipt.Completed: {}}
	for some := range slices.Chunk(slices.DeleteFunc(plan.Owned()[database], func(e int64) bool { return gone[e] || keeping.Has(e) }), 1000) {
		for d, err := range src.History(ctx, source.Query{Entities: some}) {
			if err != nil {
				return nil, fmt.Errorf("read what stays in %s: %w", database, err)
			} else if later[d.E] {
				names[receipt.Completed][d.Attribute] = true
			} else {
				names[receipt.Permanent][d.Attribute] = true
			}
		}
	}
	for _, until := range slices.Sorted(maps.Keys(names)) {
		if len(names[until]) > 0 {
			stays = append(stays, receipt.Stay{Store: database, Fields: slices.Sorted(maps.Keys(names[until])), Until: until})
		}
	}
	return stays, nil
}

// wholly returns the entities that a removal takes with all of their attributes.
func wholly(removal journal.Removal) map[int64]bool {
	whole := map[int64]bool{}
	for _, cut := range removal.Cuts {
		whole[cut.Entity] = whole[cut.Entity] || len(cut.Attrs) == 0
	}
	return whole
}
