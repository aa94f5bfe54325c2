package resolve

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// entity is what one entity carries, party by party.
type entity struct {
	id      int64
	parties []*party
	sides   person.Sides
}

type party struct {
	*person.Record
	// side is the words by which its attributes are known, if it has rivals.
	side  string
	holds []holding
}

// holding is one identifier that an entity carries: a value in its own attribute, or a path that leads to it from
// one.
type holding struct {
	*slot
	spelling.Reading
	arrival
}

func (e *entity) partyOf(s *slot) *party {
	for _, p := range e.parties {
		if slices.ContainsFunc(p.holds, func(h holding) bool { return h.slot == s }) {
			return p
		}
	}
	return nil
}

// values returns what a loaded entity's own attribute has held.
func (r *reader) values(id int64, s *slot) (holds []holding) {
	texts := ages(r.own[id], s.attribute, func(d datom.Datom) string { return d.V })
	for _, text := range slices.Sorted(maps.Keys(texts)) {
		holds = append(holds, holding{s, s.rule.Read(text), arrival{start: id, age: texts[text]}})
	}
	return holds
}

// plain returns what a loaded entity holds in its own attributes.
func (r *reader) plain(id int64) (holds []holding) {
	for _, s := range r.slots {
		if len(s.path) == 0 {
			holds = append(holds, r.values(id, s)...)
		}
	}
	return holds
}

// describe reads some entities, all at once.
func (s *search) describe(ctx context.Context, r *reader, ids []int64) error {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id int64) bool { return r.entities[id] != nil })
	if _, err := r.load(ctx, ids, false); err != nil || len(ids) == 0 {
		return err
	}
	holds := make(map[int64][]holding, len(ids))
	var starts []int64
	for _, id := range ids {
		holds[id] = r.plain(id)
	}
	for _, at := range r.slots {
		if len(at.path) == 0 {
			continue
		}
		all, err := r.arrivals(ctx, ids, at.path)
		if err != nil {
			return err
		}
		for id, ways := range all {
			for _, way := range ways {
				holds[id], starts = append(holds[id], holding{slot: at, arrival: way}), append(starts, way.start)
			}
		}
	}
	if _, err := r.load(ctx, starts, false); err != nil {
		return err
	}
	for _, id := range ids {
		e := r.divide(id, holds[id])
		for _, p := range e.parties {
			if err := s.record(ctx, r, id, p); err != nil {
				return err
			}
		}
		r.entities[id] = e
	}
	return nil
}

func (r *reader) sides(fields []person.Field) person.Sides {
	return person.Shape{Parties: r.catalog.Parties}.Sides(fields)
}

// divide sorts an entity's values into parties: by their attributes' names, unless yields tie them together.
func (r *reader) divide(id int64, holds []holding) *entity {
	var fields []person.Field
	for _, h := range holds {
		if !slices.Contains(fields, h.field()) {
			fields = append(fields, h.field())
		}
	}
	e := &entity{id: id, sides: r.sides(fields)}
	groupSide := map[*slot]string{}
	for _, h := range holds {
		if side, seen := groupSide[h.root()]; !seen || e.sides.Of(h.field()) < side {
			groupSide[h.root()] = e.sides.Of(h.field())
		}
	}
	for _, h := range holds {
		i := slices.IndexFunc(e.parties, func(p *party) bool { return p.side == groupSide[h.root()] })
		if i < 0 {
			i, e.parties = len(e.parties), append(e.parties, &party{side: groupSide[h.root()]})
		}
		e.parties[i].holds = append(e.parties[i].holds, h)
	}
	return e
}

// record fills in the person.Record of one party of an entity.
func (s *search) record(ctx context.Context, r *reader, id int64, p *party) error {
	p.Record = &person.Record{Ref: r.ref(id), Family: r.catalog.Name}
	var kinds []string // that could say whose it is
	for _, h := range p.holds {
		p.Account, p.Entry = p.Account || h.leads || h.yields, p.Entry || h.entry
		for _, other := range r.slots {
			if other.root() == h.root() && (h.leads || h.yields || s.model.Role(h.kind) == person.Standing) {
				kinds = append(kinds, other.kind)
			}
		}
		values := []holding{h}
		if len(h.path) > 0 {
			values = s.startValues(r, h)
		}
		before := len(p.Facts)
		for _, v := range values {
			if err := s.addFacts(ctx, r, p, v, min(v.age, h.age), len(h.path) == 0); err != nil {
				return err
			}
			if s.model.Role(v.kind) == person.Standing {
				kinds = append(kinds, v.kind)
			}
		}
		if len(h.path) > 0 && h.age >= person.Last && len(p.Facts) == before && h.rule.IsID() {
			p.Nameless = append(p.Nameless, r.ref(h.start))
		}
	}
	p.Key = s.model.Highest(kinds)
	switch {
	case p.Entry && s.model.Role(p.Key) != person.Standing: // a ticket's number says nothing of whose it is
		p.Key = ""
	case slices.ContainsFunc(p.holds, func(h holding) bool {
		return h.kind == p.Key && len(h.path) == 0 && r.Schema[h.attribute].Unique != "" && !h.rule.IsPlaceholder(h.Value)
	}):
		p.Entry = false // a person has only one
	}
	return nil
}

// startValues returns what the entity at the start of a path says of those at its end:
// its value in the resolver's attribute, and the id that stands for it.
func (s *search) startValues(r *reader, h holding) []holding {
	from := findSlot(r.slots, h.kind, h.attribute, nil)
	return slices.DeleteFunc(r.plain(h.start), func(v holding) bool {
		return v.slot != from && (v.root() != from.root() || s.model.Role(h.kind) == person.Standing || s.model.Role(v.kind) != person.Standing)
	})
}

func (s *search) addFacts(ctx context.Context, r *reader, p *party, v holding, age person.Age, direct bool) error {
	for _, value := range v.All() {
		id := person.Identifier{Kind: v.kind, Value: value}
		if value == v.Value && s.model.IsPlaceholder(id) {
			if real, err := s.claims(ctx, r, v, id); err != nil {
				return err
			} else if !real {
				p.Entry = p.Entry || direct && age >= person.Last && s.model.Role(v.kind) == person.Standing
				continue
			}
		} else if s.model.IsPlaceholder(id) {
			continue
		}
		p.Facts = append(p.Facts, person.Fact{Identifier: id, Age: age, Yields: direct && v.yields, Doubtful: value != v.Value})
	}
	return nil
}
