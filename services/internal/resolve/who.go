package resolve

import (
	"context"
	"maps"
	"slices"
)

// maxCandidates stops a search for a common name early. It is held either way.
const maxCandidates = 100

// lead is an identifier still to be searched for.
type lead struct {
	kind, value string
	// former marks a value learned from the person's past.
	former bool
}

// match is an entity that a resolver with yields led to.
type match struct {
	Entity
	yields map[string]string
}

// who finds the entities that stand for the person, and learns their other
// identifiers, until no new one appears or there is more than one person.
func (s *search) who(ctx context.Context) error {
	own, err := s.seed(ctx)
	if err != nil {
		return err
	}
	var leads []lead
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		for _, value := range s.Identifiers[kind] {
			leads = append(leads, lead{kind: kind, value: value})
		}
	}
	for tried := map[lead]bool{}; len(leads) > 0; own = nil {
		next := own
		for _, l := range leads {
			if tried[l] || s.known.Has(l.kind, l.value) {
				continue
			}
			tried[l] = true
			learned, err := s.pursue(ctx, l)
			if err != nil {
				return err
			}
			next = append(next, learned...)
		}
		if len(s.people) > 1 {
			break
		}
		leads = next
	}
	return nil
}

// seed starts from the chosen entities, and returns their own identifiers: the
// given ones may all be another candidate's.
func (s *search) seed(ctx context.Context) ([]lead, error) {
	if len(s.Chosen) == 0 {
		return nil, nil
	}
	s.people = []*person{{members: map[Entity]bool{}}}
	var leads []lead
	for _, e := range s.Chosen {
		shard := s.shard(e.Database)
		if shard == nil {
			continue
		}
		p, err := s.personOf(ctx, e)
		if err != nil {
			return nil, err
		}
		s.people[0].absorb(p)
		for _, r := range shard.catalog.Resolvers {
			leads = append(leads, s.yielded([]match{{e, r.Yields}})...)
			// Only a resolver with yields says who an entity is: another may name a referrer.
			if s.strong(r.Identifier) && len(r.Yields) > 0 && len(r.Path) == 0 {
				leads = append(leads, s.yielded([]match{{e, map[string]string{r.Identifier: r.Attribute}}})...)
			}
		}
	}
	return leads, nil
}

// pursue searches for one identifier, and returns those that its matches yield.
func (s *search) pursue(ctx context.Context, l lead) ([]lead, error) {
	if l.former {
		if taken, err := s.takenOver(ctx, l); err != nil || taken {
			return nil, err
		}
	}
	s.known.Add(l.kind, l.value)
	now, once, err := s.matches(ctx, l)
	if err != nil {
		return nil, err
	}
	var present []*person
	var accepted []match
	for i, m := range slices.Concat(now, once) {
		if len(s.people) >= maxCandidates {
			break
		}
		former := i >= len(now)
		ours, err := s.isOneOf(ctx, m.Entity, s.people)
		if err != nil {
			return nil, err
		}
		spare := false
		switch {
		case ours:
		case former && len(present) > 0: // someone holds the value now; had that been this one too, it would be ours
			// A CPF is not handed on. An entity that never replaced it may be a closed account of theirs.
			spare = len(s.Chosen) > 0 || s.strong(l.kind) || !s.lasting(l.kind) || !s.profiles[m.Entity].latest.Has(l.kind, l.value)
		case len(s.Chosen) > 0:
			spare = true
			s.contested.Add(l.kind, l.value)
		case (former || !s.strong(l.kind)) && len(s.people) == 0 && slices.Contains(s.SparedBefore, m.Entity):
			spare, s.doubtful[m.Entity] = true, true
		}
		if spare {
			s.spared[m.Entity] = true
			continue
		}
		if s.people, err = s.group(ctx, m.Entity, s.people); err != nil {
			return nil, err
		}
		s.vouched.Add(l.kind, l.value)
		s.named[m.Entity] = s.named[m.Entity] || s.Identifiers.Has(l.kind, l.value)
		s.noteUnlinked(m)
		if accepted = append(accepted, m); !former {
			present = s.people
			s.present.Add(l.kind, l.value)
		}
	}
	return s.yielded(accepted), nil
}

// yielded returns the matches' identifiers, present ones first.
func (s *search) yielded(matches []match) []lead {
	var present, former []lead
	for _, m := range matches {
		for _, kind := range slices.Sorted(maps.Keys(m.yields)) {
			now, once := s.values(s.profiles[m.Entity], kind, m.yields[kind])
			for _, value := range now {
				present = append(present, lead{kind, value, false})
				s.present.Add(kind, value)
			}
			for _, value := range once {
				former = append(former, lead{kind, value, true})
			}
		}
	}
	leads := append(present, former...)
	for _, l := range leads {
		s.vouched.Add(l.kind, l.value)
	}
	return leads
}

// noteUnlinked notices a match that lacks the attribute which it should yield
// and be erased by, such as a customer with an address and no id.
func (s *search) noteUnlinked(m match) {
	for _, r := range s.shard(m.Database).catalog.Resolvers {
		if r.Erase == "" || len(r.Path) > 0 || m.yields[r.Identifier] != r.Attribute {
			continue
		}
		if now, once := s.values(s.profiles[m.Entity], r.Identifier, r.Attribute); len(now)+len(once) == 0 {
			s.unlinked[m.Entity] = r.Erase
		}
	}
}

// matches returns where the resolvers with yields lead from the entities that
// have the identifier now, and from those that only had it.
func (s *search) matches(ctx context.Context, l lead) (now, once []match, err error) {
	for _, shard := range s.Shards {
		for _, r := range shard.catalog.Resolvers {
			if r.Identifier != l.kind || len(r.Yields) == 0 {
				continue
			}
			h, err := s.lookup(ctx, shard, r.Attribute, l.kind, l.value)
			if err != nil {
				return nil, nil, err
			}
			for list, from := range map[*[]match][]int64{&now: h.now, &once: h.once} {
				ends, err := s.follow(ctx, shard, from, r.Path)
				if err != nil {
					return nil, nil, err
				}
				for _, id := range ends {
					*list = append(*list, match{Entity{Database: shard.Name, ID: id}, r.Yields})
				}
			}
		}
	}
	return now, once, nil
}

// takenOver reports whether someone else now holds a value from the person's past.
func (s *search) takenOver(ctx context.Context, l lead) (bool, error) {
	now, _, err := s.matches(ctx, l)
	if err != nil {
		return false, err
	}
	// The attribute that yielded the value need have no resolver of its own.
	for _, shard := range s.Shards {
		for _, r := range shard.catalog.Resolvers {
			attribute, yields := r.Yields[l.kind]
			if !yields {
				continue
			}
			h, err := s.lookup(ctx, shard, attribute, l.kind, l.value)
			if err != nil {
				return false, err
			}
			for _, id := range h.now {
				now = append(now, match{Entity: Entity{Database: shard.Name, ID: id}})
			}
		}
	}
	for _, m := range now {
		if ours, err := s.isOneOf(ctx, m.Entity, s.people); err != nil || !ours {
			return true, err
		}
	}
	return false, nil
}
