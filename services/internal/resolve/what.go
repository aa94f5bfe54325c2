package resolve

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
)

// what runs every resolver that erases, with every identifier of the person.
func (s *search) what(ctx context.Context) error {
	for _, shard := range s.Shards {
		for _, r := range shard.catalog.Resolvers {
			if r.Erase == "" {
				continue
			}
			var starts []int64
			for _, value := range s.known[r.Identifier] {
				theirs, err := s.theirs(ctx, shard, r, value)
				if err != nil {
					return err
				}
				starts = append(starts, theirs...)
			}
			ends, err := s.follow(ctx, shard, starts, r.Path)
			if err != nil {
				return err
			}
			for _, id := range ends {
				if e := (Entity{Database: shard.Name, ID: id}); s.targets[e] != catalog.EraseEntity {
					s.targets[e] = r.Erase
				}
			}
		}
	}
	for e, erase := range s.unlinked {
		if s.targets[e] == "" {
			s.targets[e] = erase
		}
	}
	return s.taggedComponents(ctx)
}

// taggedComponents extends each tagged erasure to the components that it would
// leave, since a component is part of its entity.
func (s *search) taggedComponents(ctx context.Context) error {
	for _, e := range sorted(s.targets) {
		if s.targets[e] != catalog.EraseTagged {
			continue
		}
		shard := s.shard(e.Database)
		covered := shard.catalog.Covered(s.Action)
		for next := []int64{e.ID}; len(next) > 0; {
			from := next
			next = nil
			for _, attribute := range shard.Schema {
				if !attribute.Component || slices.Contains(covered, attribute.Name) {
					continue
				}
				components, err := s.follow(ctx, shard, from, []string{attribute.Name})
				if err != nil {
					return err
				}
				for _, id := range components {
					if c := (Entity{Database: e.Database, ID: id}); s.targets[c] == "" {
						s.targets[c], next = catalog.EraseTagged, append(next, id)
					}
				}
			}
		}
	}
	return nil
}

// theirs returns the entities that a resolver matches with one value, less
// those that are someone else's.
func (s *search) theirs(ctx context.Context, shard *Shard, r catalog.Resolver, value string) ([]int64, error) {
	h, err := s.lookup(ctx, shard, r.Attribute, r.Identifier, value)
	if err != nil {
		return nil, err
	}
	var taken []int64
	for i, id := range slices.Concat(h.now, h.once) {
		e, former := Entity{Database: shard.Name, ID: id}, i >= len(h.now)
		if s.untouched[e] {
			continue
		}
		take := s.isPerson(e) || !former && s.strong(r.Identifier) && !s.contested.Has(r.Identifier, value)
		if !take {
			if take, err = s.judge(ctx, e, r, value, former, len(h.now) > 0); err != nil {
				return nil, err
			}
		}
		if take {
			taken = append(taken, id)
		} else {
			s.spared[e] = true
		}
	}
	return taken, nil
}

// judge decides whether an entity is the person's when the match alone does not
// prove it: the value is one that people share, or one that it no longer has.
func (s *search) judge(ctx context.Context, e Entity, r catalog.Resolver, value string, former, heldNow bool) (bool, error) {
	single, err := s.personOf(ctx, e)
	if err != nil {
		return false, err
	}
	p := single.profiles[0]
	owner := s.owner(p)
	switch {
	case slices.Contains(s.Chosen, e):
		return true, nil
	case s.contested.Has(r.Identifier, value):
		return !s.spared[e] && (owner == same || owner == unknown && s.Earlier.Has(e.Database, e.ID)), nil
	case owner == same:
		return true, nil
	case owner == different && !former && len(s.Chosen) == 0:
		// It shares the identifier, and names another owner: ask.
		if len(s.people) == 0 {
			if err := s.contestUnyielded(ctx); err != nil {
				return false, err
			}
		}
		s.named[e] = s.Identifiers.Has(r.Identifier, value)
		s.people, err = s.group(ctx, e, s.people)
		return false, err
	case owner == different:
		return false, nil
	case !former:
		return true, nil
	case slices.Contains(s.SparedBefore, e):
		s.doubtful[e] = true
		return false, nil
	}
	// It only had the value. That counts unless another entity has taken the
	// value over: one alone can hold it, or this one has moved on to another.
	now, _ := s.values(p, r.Identifier, r.Attribute)
	movedOn := len(now) > 0 && !slices.ContainsFunc(now, func(v string) bool { return s.known.Has(r.Identifier, v) })
	unique := s.shard(e.Database).Schema[r.Attribute].Unique != ""
	return !s.spared[e] && (!heldNow || !unique && !movedOn), nil
}

// owner compares an entity's uuid and integer identifiers with the person's.
func (s *search) owner(p profile) likeness {
	result := unknown
	for kind, values := range p.latest {
		if !s.strong(kind) || len(s.known[kind]) == 0 {
			continue
		}
		if slices.ContainsFunc(values, func(v string) bool { return s.known.Has(kind, v) && !s.contested.Has(kind, v) }) {
			return same
		}
		result = different
	}
	return result
}

func (s *search) excisions() map[string][]datom.Excision {
	excisions := map[string][]datom.Excision{}
	for _, e := range sorted(s.targets) {
		x, shard := datom.Excision{Entity: e.ID}, s.shard(e.Database)
		if s.targets[e] == catalog.EraseTagged {
			// With no attribute named, an excision would take the whole entity.
			if x.Attrs = WithTuples(shard.Schema, shard.catalog.Covered(s.Action)); len(x.Attrs) == 0 {
				continue
			}
		}
		excisions[e.Database] = append(excisions[e.Database], x)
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
