package resolve

import (
	"context"
	"maps"
	"slices"
)

// anyGiven reports whether a given identifier passes a test.
func (s *search) anyGiven(test func(kind, value string) bool) bool {
	for kind, values := range s.Identifiers {
		if slices.ContainsFunc(values, func(value string) bool { return test(kind, value) }) {
			return true
		}
	}
	return false
}

// had reports whether the one person who was found has or had an identifier.
func (s *search) had(kind, value string) bool {
	return s.vouched.Has(kind, value) || slices.ContainsFunc(s.people[0].profiles, func(p profile) bool { return p.latest.Has(kind, value) })
}

// contestNewcomer doubts a person who was found only by an address or the like,
// where there is a sign that the request is for someone who had it before them.
func (s *search) contestNewcomer() {
	if len(s.people) != 1 || len(s.Chosen) > 0 || s.anyGiven(func(kind, value string) bool { return s.lasting(kind) && s.vouched.Has(kind, value) }) {
		return
	}
	// An old ticket: another of its identifiers was an erased person's. While that
	// erasure is half done, the one who was found may be that very person.
	s.unsure = !slices.ContainsFunc(s.ErasedPeople, s.isPerson) &&
		s.anyGiven(func(kind, value string) bool { return s.ErasedBefore.Has(kind, value) && !s.had(kind, value) })

	// They have appeared while the request waited.
	if !s.Waited || slices.ContainsFunc(sorted(s.people[0].members), func(e Entity) bool { return s.Earlier.Has(e.Database, e.ID) }) {
		return
	}
	s.unsure = true
	first := map[Entity]bool{}
	for database, ids := range s.Earlier {
		for _, id := range ids {
			first[Entity{Database: database, ID: id}] = true
		}
	}
	if len(first) > 0 {
		s.addNamed(first)
		slices.Reverse(s.people)
	}
}

// contestForeign finds a given id or CPF that the person never had, though they
// have one of its kind. What such an id matches is another candidate.
func (s *search) contestForeign(ctx context.Context) error {
	if len(s.people) != 1 {
		return nil
	}
	profiles := s.people[0].profiles
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		if !s.lasting(kind) || !slices.ContainsFunc(profiles, func(p profile) bool { return len(p.latest[kind]) > 0 }) {
			continue
		}
		for _, value := range s.Identifiers[kind] {
			if !s.strong(kind) {
				if !s.had(kind, value) {
					s.stray = append(s.stray, kind)
				}
				continue
			}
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
			} else if len(s.Chosen) == 0 {
				s.addNamed(other)
			}
		}
	}
	return nil
}

// contestSharers is for a search that has learned no id. Entities that share an
// address are still several people, if their own ids differ.
func (s *search) contestSharers(ctx context.Context) error {
	kinds := slices.Sorted(maps.Keys(s.known))
	if slices.ContainsFunc(kinds, s.strong) || len(s.people) > 0 && len(s.Chosen) == 0 {
		return nil
	}
	var people []*person
	for _, kind := range kinds {
		for _, value := range s.known[kind] {
			holders, err := s.holding(ctx, kind, value)
			if err != nil {
				return err
			}
			for _, e := range sorted(holders) {
				single, err := s.personOf(ctx, e)
				switch {
				case err != nil:
				case len(s.Chosen) > 0 && !s.isPerson(e) && s.comparePeople(s.people[0], single) == different:
					s.spared[e] = true
					s.contested.Add(kind, value)
				case len(s.Chosen) == 0 && slices.ContainsFunc(slices.Collect(maps.Keys(single.profiles[0].latest)), s.strong):
					people, err = s.group(ctx, e, people)
				}
				if err != nil {
					return err
				}
			}
		}
	}
	if slices.ContainsFunc(people, func(p *person) bool {
		return slices.ContainsFunc(people, func(q *person) bool { return p != q && s.comparePeople(p, q) == different })
	}) {
		s.people = people
	}
	return nil
}

// contestUnyielded is for a search in which no entity stands for the person. What
// their uuid and integer identifiers match becomes a candidate, if anything does.
func (s *search) contestUnyielded(ctx context.Context) error {
	s.unsure = true
	members := map[Entity]bool{}
	for kind, values := range s.known.Strong(s.catalog) {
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
