package excisor

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// addSevered adds to a direct excision's cuts the components to which the lake has lost the link. An
// indexing job finds every excision's components before it removes anything, while the copies lose one
// excision at a time. Such a component is known by the lake having datoms of it that the source has not.
func (c lakeHistory) addSevered(ctx context.Context, shard *resolve.Shard, records []source.Record, cuts []datom.Cut, t int64) error {
	ofEntity := func(cut datom.Cut) bool { return cut.Attribute == "" }
	if !slices.ContainsFunc(cuts, ofEntity) || !slices.ContainsFunc(records, func(r source.Record) bool { return r.T != t && severs(shard.Schema, r.Excision) }) {
		return nil
	}
	known := slices.Clone(cuts)
	for _, r := range records {
		if r.T != t {
			known = append(known, datom.Cut{Excision: r.Excision, T: r.T})
		}
	}
	orphans, err := c.onlyInLake(ctx, datom.NewFilter(known...), t)
	for i := 0; i < len(cuts) && len(orphans) > 0 && err == nil; i++ {
		if !ofEntity(cuts[i]) {
			continue
		}
		// Only one of which the source has nothing within the cut's limits, nor any ref to it, can have been the cut's.
		each := make([]datom.Excision, len(orphans))
		for n, e := range orphans {
			each[n] = datom.Excision{Entity: e, BeforeT: cuts[i].BeforeT, Before: cuts[i].Before}
		}
		var left findings
		left, err = survey(ctx, shard, each, t)
		for _, target := range left.targets {
			if target.datoms == 0 && target.Entity != cuts[i].Entity {
				cuts[i].Components = append(cuts[i].Components, target.Entity)
			}
		}
		cuts[i].Components = slices.Compact(slices.Sorted(slices.Values(cuts[i].Components)))
		if cuts[i].BeforeT == 0 && cuts[i].Before.IsZero() {
			break // it has taken all that any could
		}
	}
	return err
}

// severs reports whether an excision may take the link to a component, and leave some of the component.
func severs(schema datom.Schema, x datom.Excision) bool {
	component := func(name string) bool { return schema[name].Component }
	if x.Attribute != "" {
		return component(x.Attribute)
	}
	return slices.ContainsFunc(x.Attrs, component) || len(x.Attrs) == 0 && (x.BeforeT != 0 || !x.Before.IsZero())
}

// onlyInLake returns the entities of which the lake has a transaction up to t that the source has not,
// unless a filter accounts for that. It reads every file whole.
func (c lakeHistory) onlyInLake(ctx context.Context, known *datom.Filter, t int64) ([]int64, error) {
	found := map[int64]bool{}
	for _, f := range c.folders {
		for _, file := range f.files {
			written, entities := map[[2]int64]bool{}, map[int64]bool{}
			for d, err := range c.lake.Scan(ctx, file, nil) {
				if err != nil {
					return nil, err
				} else if d.T <= t && datom.Partition(d.E) != datom.PartitionDB && !known.Matches(d) && !c.schema[d.Attribute].NoHistory {
					written[[2]int64{d.E, d.T}], entities[d.E] = true, true
				}
			}
			for some := range slices.Chunk(slices.Sorted(maps.Keys(entities)), 1000) {
				for d, err := range c.Source.History(ctx, source.Query{Entities: some}) {
					if err != nil {
						return nil, err
					}
					delete(written, [2]int64{d.E, d.T})
				}
			}
			for at := range written {
				found[at[0]] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found)), nil
}
