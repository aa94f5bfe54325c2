package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// loses reports whether `erase: tagged` would take a datom, or reach further through it.
func (j *judge) loses(r *reader, covered []string, d datom.Datom) bool {
	return slices.Contains(covered, d.Attribute) || r.Schema[d.Attribute].Component && len(covered) > 0
}

func (j *judge) hasTags(r *reader, id int64) bool {
	covered := r.catalog.Covered(j.Action)
	return slices.ContainsFunc(r.own[id], func(d datom.Datom) bool { return j.loses(r, covered, d) })
}

// tagsBySide returns a shared entity's covered attributes and components whose names tie them to
// the person's side of it, and whether it has any that are no one party's.
func (j *judge) tagsBySide(r *reader, e *entity) (own []string, common bool) {
	covered := r.catalog.Covered(j.Action)
	for _, d := range r.own[e.id] {
		if !j.loses(r, covered, d) {
			continue
		}
		side := e.sides.Of(person.Field{Name: d.Attribute})
		i := slices.IndexFunc(e.parties, func(p *party) bool { return p.side == side })
		switch {
		case i < 0 || e.sides.Common(person.Field{Name: d.Attribute}):
			common = true
		case j.who.Judge(j.values(r, e.parties[i])) == person.Theirs:
			own = append(own, d.Attribute)
		case j.who.Judge(j.values(r, e.parties[i])) == person.Shared:
			common = true
		}
	}
	return own, common
}

// takeSide takes the person's own tagged attributes of a shared entity, and
// returns their own components, whose tags go too.
func (j *judge) takeSide(ctx context.Context, r *reader, id int64, own []string, taken cuts) (components []int64, _ error) {
	covered := r.catalog.Covered(j.Action)
	for _, attribute := range own {
		if slices.Contains(covered, attribute) {
			taken.add(id, attribute)
			continue
		}
		found, err := r.components(ctx, []int64{id}, attribute, map[int64]bool{id: true})
		if err != nil {
			return nil, err
		}
		components = append(components, found...)
	}
	return components, nil
}

// unlink takes the person's own identifiers and refs from a shared entity. An excision
// cannot pick one value, so it reports false, and takes nothing, if another's would go too.
func (j *judge) unlink(r *reader, e *entity, taken cuts) bool {
	own := cuts{}
	for _, p := range e.parties {
		verdict := j.who.Judge(j.values(r, p))
		for _, h := range p.holds {
			switch {
			case verdict < person.Theirs || h.age == person.Past || j.narrow():
			case len(h.path) > 0:
				// A ref is cut from the person's end, where it is the only one that goes.
				if start, _ := j.start(r, h); start == person.Theirs && r.Schema[h.by].Component {
					return false
				} else if start == person.Theirs {
					own.add(h.near, h.by)
				}
			case verdict == person.Theirs && h.Value != "" && !j.who.Others.Has(j.value(h).Keys...) && !e.sides.Common(h.field()) && len(r.values(e.id, h.slot)) == 1:
				own.add(e.id, h.attribute) // an address beside their id is theirs, though nothing else has it
			case j.who.Is(j.value(h)):
				if slices.ContainsFunc(r.values(e.id, h.slot), func(other holding) bool {
					v := j.value(other)
					return !j.who.Is(v) && !v.Placeholder && !other.Blank
				}) {
					return false
				}
				own.add(e.id, h.attribute)
			}
		}
	}
	for id, attributes := range own {
		taken.add(id, attributes...)
	}
	return true
}

// takeTags takes the covered attributes of some entities, and of the components
// that this would leave, since a component is part of its entity.
func (j *judge) takeTags(ctx context.Context, r *reader, ids []int64, taken cuts) error {
	covered := r.catalog.Covered(j.Action)
	for seen := map[int64]bool{}; len(ids) > 0; {
		from := ids
		ids = nil
		for _, id := range from {
			seen[id] = true
			taken.add(id, covered...)
		}
		for _, attribute := range r.Schema {
			if !attribute.Component || slices.Contains(covered, attribute.Name) {
				continue
			}
			components, err := r.components(ctx, from, attribute.Name, seen)
			if err != nil {
				return err
			}
			for _, id := range components {
				seen[id], ids = true, append(ids, id)
			}
		}
	}
	return nil
}

// components returns what an attribute of some entities leads to, that is not
// yet one of the owners, and that one of them has or was the last to have.
func (r *reader) components(ctx context.Context, from []int64, attribute string, owners map[int64]bool) ([]int64, error) {
	reached, err := r.follow(ctx, from, []string{attribute})
	if err != nil {
		return nil, err
	}
	holders, err := r.step(ctx, reached, attribute, true)
	if err != nil {
		return nil, err
	}
	var theirs []int64
	for _, id := range reached {
		for holder, age := range holders[id] {
			if !owners[id] && owners[holder] && age >= person.Last {
				theirs = append(theirs, id)
				break
			}
		}
	}
	return theirs, nil
}
