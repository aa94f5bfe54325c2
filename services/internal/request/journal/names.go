package journal

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Unidentified returns the names in a removal for which it has no id. An earlier release recorded none.
func (r Removal) Unidentified() []string {
	names := map[string]bool{}
	note := func(attributes ...string) {
		for _, name := range attributes {
			if _, known := r.IDs[name]; !known && name != "" {
				names[name] = true
			}
		}
	}
	for _, c := range r.Cuts {
		note(c.Attribute)
		note(c.Attrs...)
	}
	for _, attributes := range r.Touched {
		note(attributes...)
	}
	for _, l := range r.Links {
		note(l.Attribute)
	}
	note(r.Kept...)
	return slices.Collect(maps.Keys(names))
}

// Identified returns the removal with an id for each name that lacked one: that of the attribute which bore it at t.
func (r Removal) Identified(schema datom.Schema, t int64) Removal {
	names := r.Unidentified()
	if len(names) == 0 {
		return r
	}
	ids := make(map[string]int64, len(r.IDs)+len(names))
	maps.Copy(ids, r.IDs)
	for _, name := range names {
		for _, had := range append([]string{name}, r.Aliases[name]...) { // a snapshot may be older than the name
			if a, known := schema.FindAt(had, t); known {
				ids[name] = a.ID
				break
			}
		}
	}
	r.IDs = ids
	return r
}

// In returns the removal in a schema's present names, without the attributes that the schema lacks.
func (r Removal) In(schema datom.Schema) Removal {
	for name, id := range r.IDs {
		if schema[name].ID == id {
			continue
		}
		attributes := schema.ByID()
		return r.Under(func(name string, id int64) []string {
			if a, there := attributes[id]; there {
				return []string{a.Name}
			} else if id == 0 {
				return []string{name}
			}
			return nil
		})
	}
	return r
}

// Under returns the removal with each attribute under the names that it is given. An id
// is 0 if it is not known. A cut whose attributes are all given none is left out.
func (r Removal) Under(names func(name string, id int64) []string) Removal {
	old, given := r, map[string][]string{}
	r.Cuts, r.Touched, r.Links, r.IDs = nil, nil, nil, map[string]int64{}
	all := func(attributes ...string) (list []string) {
		for _, name := range attributes {
			if _, asked := given[name]; !asked {
				given[name] = names(name, old.IDs[name])
				for _, now := range given[name] {
					if id, known := old.IDs[name]; known {
						r.IDs[now] = id
					}
				}
			}
			list = append(list, given[name]...)
		}
		slices.Sort(list)
		return slices.Compact(list)
	}
	for _, c := range old.Cuts {
		if c.Attribute != "" {
			for _, c.Attribute = range all(c.Attribute) {
				r.Cuts = append(r.Cuts, c)
			}
		} else if whole := len(c.Attrs) == 0; whole {
			r.Cuts = append(r.Cuts, c)
		} else if c.Attrs = all(c.Attrs...); len(c.Attrs) > 0 { // with none, it would take the whole entity
			r.Cuts = append(r.Cuts, c)
		}
	}
	for entity, attributes := range old.Touched {
		r.Touch(entity, all(attributes...)...)
	}
	for _, l := range old.Links {
		for _, l.Attribute = range all(l.Attribute) {
			r.Links = append(r.Links, l)
		}
	}
	r.Kept = all(old.Kept...)
	return r
}

// adopt gives a removal the names that another view of it has, so that the two can be merged. An
// attribute whose name the other uses for something else, and which it does not know, goes by its id.
func (r *Removal) adopt(theirs map[string]int64) {
	if len(theirs) == 0 {
		return
	}
	byID := make(map[int64]string, len(theirs))
	for name, id := range theirs {
		byID[id] = name
	}
	rename := func(name string, id int64) []string {
		if now, known := byID[id]; known {
			name = now
		} else if _, taken := theirs[name]; taken && id != 0 {
			name = strconv.FormatInt(id, 10)
		}
		return []string{name}
	}
	for name, id := range r.IDs {
		if rename(name, id)[0] != name {
			*r = r.Under(rename)
			break
		}
	}
	ids := maps.Clone(theirs)
	maps.Copy(ids, r.IDs)
	r.IDs = ids
}

// Identify adds ids to what an earlier release recorded of a request's removal, whose names are those of t.
func (j Journal) Identify(ctx context.Context, request, database string, schema datom.Schema, t int64) error {
	rewinds, err := j.Rewinds(ctx, database)
	for epoch := 0; epoch <= len(rewinds) && err == nil; epoch++ {
		_, err = stored.Mend(ctx, j.Store, removalKey(request, database, epoch), func(r *Removal, _ bool) error {
			before := len(r.IDs)
			if *r = r.Identified(schema, t); len(r.IDs) == before {
				return stored.Unchanged
			}
			return nil
		})
	}
	return err
}
