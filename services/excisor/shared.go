package excisor

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// sharedComponents returns the components of a removal that an entity outside it has now, and the
// enumerated values among them that one has ever referred to. A source takes former components too,
// with every ref to them, and cannot be told to spare one.
func sharedComponents(ctx context.Context, shard *resolve.Shard, removal journal.Removal) ([]journal.Entity, error) {
	var components []int64
	for _, c := range removal.Cuts {
		components = append(components, c.Components...)
	}
	if len(components) == 0 {
		return nil, nil
	}
	refs, err := source.Collect(shard.Source.History(ctx, source.Query{RefsTo: components}))
	filter := datom.NewFilter(removal.Cuts...)
	within := filter.Entities()
	refs = slices.DeleteFunc(refs, func(d datom.Datom) bool {
		_, ours := slices.BinarySearch(within, d.E)
		return ours
	})
	if err != nil || len(refs) == 0 {
		return nil, err
	}
	var shared, referred []int64
	for _, d := range datom.Current(refs) {
		if shard.Schema[d.Attribute].Component {
			shared = append(shared, d.Ref)
		}
	}
	for _, d := range refs {
		if filter.Matches(d) {
			referred = append(referred, d.Ref)
		}
	}
	for d, err := range shard.Source.History(ctx, source.Query{Entities: slices.Compact(slices.Sorted(slices.Values(referred)))}) {
		if err != nil {
			return nil, err
		} else if d.Attribute == "db/ident" {
			shared = append(shared, d.E)
		}
	}
	var entities []journal.Entity
	for _, id := range slices.Compact(slices.Sorted(slices.Values(shared))) {
		entities = append(entities, journal.Entity{Database: shard.Name, ID: id})
	}
	return entities, nil
}
