package resolve

import (
	"context"
	"maps"
	"slices"
)

// contestForeign finds a given uuid or integer identifier that the person never
// had, though they have one of its kind. What it matches is another candidate.
// If its holder was erased, the other identifiers may have passed to a newcomer.
func (s *search) contestForeign(ctx context.Context) error {
	if len(s.people) != 1 {
		return nil
	}
	profiles, byOwnID := s.people[0].profiles, false
	for kind, values := range s.Identifiers {
		byOwnID = byOwnID || s.strong(kind) && slices.ContainsFunc(values, func(v string) bool { return s.vouched.Has(kind, v) })
	}
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		if !s.strong(kind) || !slices.ContainsFunc(profiles, func(p profile) bool { return len(p.latest[kind]) > 0 }) {
			continue
		}
		for _, value := range s.Identifiers[kind] {
			if s.vouched.Has(kind, value) {
				continue
			}
			s.contested.Add(kind, value)
			other, err := s.holding(ctx, kind, value)
			if err != nil {
				return err
			}
			if len(other) == 0 {
				s.stray = append(s.stray, kind)
				s.unsure = s.unsure || len(s.Chosen) == 0 && !byOwnID && s.ErasedBefore.Has(kind, value)
			} else if len(s.Chosen) == 0 {
				s.addNamed(other)
			}
		}
	}
	return nil
}

// contestUnyielded is for a search in which no entity stands for the person. What
// their uuid and integer identifiers match becomes a candidate, if anything does.
func (s *search) contestUnyielded(ctx context.Context) error {
	s.unsure = true
	members := map[Entity]bool{}
	for kind, values := range s.known {
		if !s.strong(kind) {
			continue
		}
		for _, value := range values {
			holders, err := s.holding(ctx, kind, value)
			if err != nil {
				return err
			}
			maps.Copy(members, holders)
		}
	}
	if len(members) > 0 {
		s.addNamed(members)
	}
	return nil
}

// addNamed adds a candidate whom a given identifier matches.
func (s *search) addNamed(members map[Entity]bool) {
	maps.Copy(s.named, members)
	s.people = append(s.people, &person{members: members})
}

// holding returns the entities in which any resolver finds a value now.
func (s *search) holding(ctx context.Context, kind, value string) (map[Entity]bool, error) {
	found := map[Entity]bool{}
	for _, shard := range s.Shards {
		for _, r := range shard.catalog.Resolvers {
			if r.Identifier != kind {
				continue
			}
			h, err := s.lookup(ctx, shard, r.Attribute, kind, value)
			if err != nil {
				return nil, err
			}
			for _, id := range h.now {
				found[Entity{Database: shard.Name, ID: id}] = true
			}
		}
	}
	return found, nil
}

// contestAbandoned marks the values that nothing of an earlier plan has any
// more. Whatever has one of them now came later, and may be its next owner's.
func (s *search) contestAbandoned(ctx context.Context) error {
	if len(s.Chosen) > 0 || len(s.Earlier) == 0 {
		return nil
	}
	for kind, values := range s.known {
		for _, value := range values {
			holders, err := s.holding(ctx, kind, value)
			if err != nil {
				return err
			}
			if !s.strong(kind) && !slices.ContainsFunc(sorted(holders), func(e Entity) bool { return s.Earlier.Has(e.Database, e.ID) }) {
				s.contested.Add(kind, value)
			}
		}
	}
	return nil
}
