package resolve

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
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

// AdHoc checks an operator's excision against the schema, and returns it with
// every attribute under its present name. Its errors are of kind rpc.Invalid.
func (shard *Shard) AdHoc(in api.Excision) (datom.Excision, error) {
	x := datom.Excision{Entity: in.Entity, Before: in.Before.UTC()}
	refuse := func(format string, args ...any) (datom.Excision, error) {
		return datom.Excision{}, rpc.Errorf(rpc.Invalid, format, args...)
	}
	if in.BeforeT != nil {
		x.BeforeT = datom.ToT(*in.BeforeT)
	}
	_, isAttribute := shard.Schema.Find(strconv.FormatInt(in.Entity, 10))
	switch {
	case (in.Entity == 0) == (in.Attribute == "") || in.Entity < 0:
		return refuse("name either an entity, by its id, or an attribute")
	case in.Entity != 0 && isAttribute:
		return refuse("entity %d is an attribute: to remove its values from every entity, name it as the attribute", in.Entity)
	case in.Attribute != "" && in.Attrs != nil:
		return refuse("attrs limits an entity's excision, and cannot go with an attribute")
	case in.Attrs != nil && len(in.Attrs) == 0:
		return refuse("attrs is empty: name some, or leave it out to excise the whole entity")
	case in.BeforeT != nil && !in.Before.IsZero():
		return refuse("give a t or a time as the limit, not both")
	case in.BeforeT != nil && (*in.BeforeT < 0 || x.BeforeT == 0):
		return refuse("the limit must be a t or a transaction id, above 0")
	}
	for _, name := range append(slices.Clone(in.Attrs), in.Attribute) {
		a, ok := shard.Schema.Find(name)
		switch {
		case name == "" && len(x.Attrs) == len(in.Attrs): // no attribute was the target
		case !ok:
			return refuse("%s has no attribute %.100q", shard.Name, name)
		case in.Attribute != "":
			x.Attribute = a.Name
		default:
			x.Attrs = append(x.Attrs, a.Name)
		}
	}
	slices.Sort(x.Attrs)
	x.Attrs = slices.Compact(x.Attrs)
	return x, nil
}
