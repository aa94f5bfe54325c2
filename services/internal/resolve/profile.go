package resolve

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// profile is what an entity's own attributes say about who it is.
type profile struct {
	database string // its short name
	history  []datom.Datom
	// latest has each kind's present values, or else the last that it had.
	latest api.Identifiers
	// yielded marks the kinds that come from an attribute named under yields.
	yielded map[string]bool
}

func (s *search) profile(ctx context.Context, e Entity) (profile, error) {
	if p, ok := s.profiles[e]; ok {
		return p, nil
	}
	shard := s.shard(e.Database)
	history, err := shard.history(ctx, source.Query{Entities: []int64{e.ID}}, "")
	if err != nil {
		return profile{}, err
	}
	p := profile{database: shard.catalog.Name, history: history, latest: api.Identifiers{}, yielded: map[string]bool{}}
	note := func(kind, attribute string) bool {
		now, once := s.values(p, kind, attribute)
		if len(now) == 0 && len(once) > 0 {
			now = once[len(once)-1:]
		}
		for _, value := range now {
			p.latest.Add(kind, value)
		}
		return len(now) > 0
	}
	for _, r := range shard.catalog.Resolvers {
		for kind, attribute := range r.Yields {
			p.yielded[kind] = note(kind, attribute) || p.yielded[kind]
		}
	}
	for _, r := range shard.catalog.Resolvers {
		if !p.yielded[r.Identifier] {
			note(r.Identifier, r.Attribute)
		}
	}
	s.profiles[e] = p
	return p, nil
}

// values returns an attribute's present values, and the others that it has had,
// oldest first, each normalised.
func (s *search) values(p profile, kind, attribute string) (now, once []string) {
	match := s.catalog.Identifiers[kind].Match
	history := slices.DeleteFunc(slices.Clone(p.history), func(d datom.Datom) bool { return d.Attribute != attribute })
	for _, d := range datom.Current(history) {
		if value, ok := match.Normalize(d.V); ok {
			now = append(now, value)
		}
	}
	for _, d := range history {
		if value, ok := match.Normalize(d.V); ok && !slices.Contains(now, value) {
			once = append(once, value)
		}
	}
	return now, once
}

type likeness int

const (
	unknown likeness = iota
	same
	different
)

// compare says whether two entities are one person. The uuid and integer
// identifiers that both yield decide; failing those, any that both have.
// Without either, other identifiers can only corroborate: the one that matched
// both proves nothing, so it takes a second that agrees, or two databases that
// know the person by different means.
func (s *search) compare(a, b profile) likeness {
	var yielded, strong, weak []string
	for kind := range a.latest {
		switch {
		case len(b.latest[kind]) == 0:
		case !s.strong(kind):
			weak = append(weak, kind)
		case a.yielded[kind] && b.yielded[kind]:
			yielded = append(yielded, kind)
		default:
			strong = append(strong, kind)
		}
	}
	agree := func(kinds []string) bool {
		return !slices.ContainsFunc(kinds, func(kind string) bool { return !slices.Equal(a.latest[kind], b.latest[kind]) })
	}
	for _, kinds := range [][]string{yielded, strong} {
		if len(kinds) > 0 && agree(kinds) {
			return same
		} else if len(kinds) > 0 {
			return different
		}
	}
	if agree(weak) && (len(weak) > 1 || a.database != b.database) {
		return same
	}
	return unknown
}

func (s *search) strong(kind string) bool { return s.catalog.Identifiers[kind].Match.Strong() }

// lasting reports whether a value of this kind never passes from one person to another.
func (s *search) lasting(kind string) bool {
	return s.strong(kind) || s.catalog.Identifiers[kind].Match == catalog.CPF
}

// person is entities that are taken to be one person.
type person struct {
	members  map[Entity]bool
	profiles []profile // one of each that differs
}

func (s *search) comparePeople(a, b *person) likeness {
	result := unknown
	for _, p := range a.profiles {
		for _, q := range b.profiles {
			result = max(result, s.compare(p, q))
		}
	}
	return result
}

func (s *search) personOf(ctx context.Context, e Entity) (*person, error) {
	p, err := s.profile(ctx, e)
	return &person{members: map[Entity]bool{e: true}, profiles: []profile{p}}, err
}

func (p *person) absorb(other *person) {
	maps.Copy(p.members, other.members)
	for _, q := range other.profiles {
		if !slices.ContainsFunc(p.profiles, func(have profile) bool {
			return have.database == q.database && maps.EqualFunc(have.latest, q.latest, slices.Equal[[]string])
		}) {
			p.profiles = append(p.profiles, q)
		}
	}
}

// isOneOf reports whether an entity is one of the people.
func (s *search) isOneOf(ctx context.Context, e Entity, people []*person) (bool, error) {
	single, err := s.personOf(ctx, e)
	return slices.ContainsFunc(people, func(p *person) bool { return p.members[e] || s.comparePeople(p, single) == same }), err
}

// group adds an entity to the people, joining every group that it shows to be one.
func (s *search) group(ctx context.Context, e Entity, people []*person) ([]*person, error) {
	joined, err := s.personOf(ctx, e)
	var others []*person
	for _, p := range people {
		if p.members[e] || s.comparePeople(p, joined) == same {
			joined.absorb(p)
		} else {
			others = append(others, p)
		}
	}
	return append(others, joined), err
}

// Identify returns the identifiers that some entities have or, of a kind that one has no more, had last.
func (v *View) Identify(ctx context.Context, entities []Entity) (api.Identifiers, error) {
	s, all := v.newSearch(Question{}), api.Identifiers{}
	for _, e := range entities {
		if v.shard(e.Database) == nil {
			continue
		}
		p, err := s.profile(ctx, e)
		if err != nil {
			return nil, err
		}
		for kind, values := range p.latest {
			for _, value := range values {
				all.Add(kind, value)
			}
		}
	}
	return all, nil
}
