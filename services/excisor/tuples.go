package excisor

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// tupleCopies returns the excisions of the composite tuples that copy an inbound
// ref which a removal takes. An excision cannot choose among a tuple's values,
// so a tuple that has also held a ref to someone else is left alone.
func tupleCopies(ctx context.Context, shard *resolve.Shard, removal journal.Removal) ([]datom.Excision, error) {
	tuples := map[string][]string{} // by the ref that they copy
	for _, name := range slices.Sorted(maps.Keys(shard.Schema)) {
		for _, member := range shard.Schema[name].TupleAttrs {
			if shard.Schema[member].Type == datom.Ref {
				tuples[member] = append(tuples[member], name)
			}
		}
	}
	filter := datom.NewFilter(removal.Cuts...)
	referrers := slices.DeleteFunc(slices.Sorted(maps.Keys(removal.Touched)), func(e int64) bool {
		return !slices.ContainsFunc(removal.Touched[e], func(attribute string) bool { return tuples[attribute] != nil })
	})
	if len(referrers) == 0 {
		return nil, nil
	}
	histories := map[int64][]datom.Datom{}
	for d, err := range shard.Source.History(ctx, source.Query{Entities: referrers}) {
		if err != nil {
			return nil, err
		}
		histories[d.E] = append(histories[d.E], d)
	}
	var excisions []datom.Excision
	for _, entity := range referrers {
		for _, attribute := range removal.Touched[entity] {
			if tuples[attribute] == nil {
				continue
			}
			history := histories[entity]
			first := slices.IndexFunc(history, func(d datom.Datom) bool { return d.Attribute == attribute })
			kept := func(attributes ...string) bool {
				return slices.ContainsFunc(history, func(d datom.Datom) bool { return slices.Contains(attributes, d.Attribute) && !filter.Matches(d) })
			}
			if first >= 0 && !kept(attribute) && kept(tuples[attribute]...) {
				limits := removal.Cuts[filter.Matching(history[first])[0]]
				excisions = append(excisions, datom.Excision{Entity: entity, Attrs: tuples[attribute], BeforeT: limits.BeforeT, Before: limits.Before})
			}
		}
	}
	return excisions, nil
}
