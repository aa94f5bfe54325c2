package resolve

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Cut returns what an excision transacted at t would remove.
func (shard *Shard) Cut(ctx context.Context, x datom.Excision, t int64) (datom.Cut, error) {
	cuts, err := shard.Cuts(ctx, []datom.Excision{x}, t)
	if err != nil {
		return datom.Cut{}, err
	}
	return cuts[0], nil
}

// Cuts is Cut for many excisions. It calls the source once for each depth of components.
func (shard *Shard) Cuts(ctx context.Context, excisions []datom.Excision, t int64) ([]datom.Cut, error) {
	links := map[int64][]datom.Datom{} // the refs to components, of each entity that was read
	var next []int64
	for _, x := range excisions {
		if x.Attribute == "" {
			next = append(next, x.Entity)
		}
	}
	err := shard.readLinks(ctx, links, next)
	next = nil
	for _, x := range excisions {
		for _, d := range links[x.Entity] {
			if len(x.Attrs) == 0 || slices.Contains(x.Attrs, d.Attribute) {
				next = append(next, d.Ref)
			}
		}
	}
	for followed := map[int64]bool{}; len(next) > 0 && err == nil; {
		level := slices.DeleteFunc(distinct(next), func(e int64) bool { return followed[e] })
		next, err = nil, shard.readLinks(ctx, links, level)
		for _, e := range level {
			followed[e] = true
			for _, d := range links[e] {
				next = append(next, d.Ref)
			}
		}
	}
	cuts := make([]datom.Cut, len(excisions))
	for i := 0; i < len(cuts) && err == nil; i++ {
		cuts[i], err = datom.NewCut(excisions[i], t, shard.Schema, func(entities []int64) (all []datom.Datom, _ error) {
			for _, e := range entities {
				all = append(all, links[e]...)
			}
			return all, nil
		})
	}
	return cuts, err
}

// readLinks adds to links those of the entities that it lacks.
func (shard *Shard) readLinks(ctx context.Context, links map[int64][]datom.Datom, entities []int64) error {
	var unread []int64
	for _, e := range entities {
		if _, read := links[e]; !read {
			links[e], unread = nil, append(unread, e)
		}
	}
	if len(unread) == 0 {
		return nil
	}
	for d, err := range shard.Source.History(ctx, source.Query{Entities: unread}) {
		if err != nil {
			return fmt.Errorf("find components in %s: %w", shard.Name, err)
		}
		if shard.Schema[d.Attribute].Component {
			links[d.E] = append(links[d.E], d)
		}
	}
	return nil
}

// Remaining calls found with each datom that the source holds and the filter matches.
func (shard *Shard) Remaining(ctx context.Context, filter *datom.Filter, found func(datom.Datom)) error {
	entities := filter.Entities()
	for d, err := range shard.Source.History(ctx, source.Query{Entities: entities, RefsTo: entities, Attributes: filter.Attributes()}) {
		if err != nil {
			return fmt.Errorf("read the history of %s: %w", shard.Name, err)
		}
		if filter.Matches(d) {
			found(d)
		}
	}
	return nil
}

// cuts is what goes from one shard: the attributes of each entity, or nil for all of it.
type cuts map[int64][]string

func (c cuts) add(id int64, attributes ...string) {
	if have, there := c[id]; len(attributes) > 0 && (!there || have != nil) {
		c[id] = append(slices.Clip(have), attributes...)
	}
}

// list returns the excisions, each limited to the Ts before one unless that is 0.
func (c cuts) list(r *reader, before int64) (excisions []datom.Excision) {
	for _, id := range slices.Sorted(maps.Keys(c)) {
		excisions = append(excisions, datom.Excision{Entity: id, Attrs: WithTuples(r.Schema, c[id]), BeforeT: before})
	}
	return excisions
}

// WithTuples returns the attributes and the composite tuples that copy any of
// them, sorted, since a tuple keeps its copy of an excised value.
func WithTuples(schema datom.Schema, attributes []string) []string {
	all := map[string]bool{}
	for _, name := range attributes {
		all[name] = true
		for _, a := range schema {
			if slices.Contains(a.TupleAttrs, name) {
				all[a.Name] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(all))
}
