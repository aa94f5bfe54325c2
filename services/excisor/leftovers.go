package excisor

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// leftovers returns the excisions that would remove what the job's cuts match
// and the source still holds. That happens when the link to a planned component
// was excised first. Each is bounded by the datoms left, so nothing newer goes.
// It notes their attributes as kept, until a later look finds none.
func (j *job) leftovers(ctx context.Context, shard *resolve.Shard) ([]datom.Excision, error) {
	filter := datom.NewFilter(j.Cuts...)
	type place struct {
		entity    int64
		attribute string
	}
	latest := map[place]int64{} // the newest t that is left there
	kept := map[string]bool{}
	err := shard.Remaining(ctx, filter, func(d datom.Datom) {
		cut := j.Cuts[filter.Matching(d)[0]]
		at := place{attribute: cut.Attribute}
		if cut.Attribute == "" {
			at.entity = d.E
			if _, component := slices.BinarySearch(cut.Components, d.E); d.E != cut.Entity && !component {
				at.entity = d.Ref // an inbound ref
			}
			if at.entity == cut.Entity && len(cut.Attrs) > 0 && slices.Contains(cut.Attrs, d.Attribute) {
				at.attribute = d.Attribute
			}
		}
		latest[at], kept[d.Attribute] = max(latest[at], d.T), true
	})
	if err != nil {
		return nil, err
	}
	j.Kept = slices.Sorted(maps.Keys(kept))
	var excisions []datom.Excision
	for at, t := range latest {
		x := datom.Excision{Entity: at.entity, BeforeT: t + 1}
		if at.entity == 0 {
			x.Attribute = at.attribute
		} else if at.attribute != "" {
			x.Attrs = []string{at.attribute}
		}
		excisions = append(excisions, x)
	}
	if j.person && !j.Done {
		retractions, err := j.lateRetractions(ctx, shard, filter.Entities())
		return append(excisions, retractions...), err
	}
	return excisions, nil
}

// lateRetractions finds erased values that came back as retractions. Between an excision
// and its indexing job the old value is still there, so a write that replaces
// it retracts it, by value, after the cut-off.
func (j *job) lateRetractions(ctx context.Context, shard *resolve.Shard, entities []int64) ([]datom.Excision, error) {
	unbounded := slices.Clone(j.Cuts)
	for i := range unbounded {
		unbounded[i].T = math.MaxInt64
	}
	filter := datom.NewFilter(unbounded...)
	type fact struct {
		entity       int64
		attribute, v string
	}
	asserted, found := map[fact]bool{}, map[string]datom.Excision{}
	for d, err := range shard.Source.History(ctx, source.Query{Entities: entities}) {
		if err != nil {
			return nil, fmt.Errorf("read the history of %s: %w", shard.Name, err)
		}
		f := fact{d.E, d.Attribute, d.V}
		if d.Added {
			asserted[f] = true
		} else if !asserted[f] && d.Type != datom.Ref && filter.Matches(d) {
			found[fmt.Sprint(d.E, d.Attribute)] = datom.Excision{Entity: d.E, Attrs: []string{d.Attribute}, BeforeT: d.T + 1}
		}
	}
	return slices.Collect(maps.Values(found)), nil
}
