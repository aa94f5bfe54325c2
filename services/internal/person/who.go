package person

import "slices"

// maxCandidates stops a search for a common name early. It is held either way.
const maxCandidates = 100

// Question is whom to look for.
type Question struct {
	Given []Identifier
	// Learned are those of them that a store reported, and nobody gave.
	Learned []Identifier
	// Chosen is who is meant, if that is settled: by an operator's pick, or by an
	// earlier plan. An identifier may have changed hands since.
	Chosen []*Record
	// Earlier is what an earlier plan of the same request took. Waited means that
	// it found no record that stands for the person.
	Earlier []Ref
	Waited  bool
	// SparedBefore lists what earlier erasures of these identifiers spared. The
	// holder for whose sake they did so is now gone, and must still count.
	SparedBefore []Ref
	// ErasedBefore lists the given identifiers that earlier erasures took as their
	// person's own, and ErasedPeople the records that stood for those people.
	ErasedBefore []Identifier
	ErasedPeople []Ref
	// SharedBefore lists the given identifiers that an erased person had at all.
	SharedBefore []Identifier
}

// search is the state of one question.
type search struct {
	*Model
	Question
	find  Directory
	given map[Identifier]bool
	// twoPeople marks the records whose several ids are several people's.
	twoPeople map[*Record]bool
	trust     map[*Record]trust
}

func (m *Model) newSearch(find Directory, q Question) *search {
	s := &search{Model: m, Question: q, find: find, given: map[Identifier]bool{}, twoPeople: map[*Record]bool{}, trust: map[*Record]trust{}}
	for _, id := range q.Given {
		s.given[id] = true
	}
	return s
}

// Identify decides who is meant, and learns their other identifiers.
func (m *Model) Identify(find Directory, q Question) (*Identity, error) {
	s := m.newSearch(find, q)
	if len(q.Chosen) > 0 {
		for _, r := range q.Chosen {
			if err := s.weighEntry(r); err != nil {
				return nil, err
			}
		}
		c := s.chosen()
		if err := c.grow(); err != nil {
			return nil, err
		}
		return c.identity()
	}
	circles, named, unsure, err := s.candidates()
	if err != nil {
		return nil, err
	}
	// Several may have the family's address. If just one has all that was given, it is them.
	if whole := slices.DeleteFunc(slices.Clone(circles), func(c *circle) bool { return !c.hasAll(named) || c.outranked(circles) }); len(whole) == 1 && !unsure {
		circles = whole
	}
	switch {
	case len(circles) == 0:
		return s.newCircle(true).identity()
	case len(circles) > 1 || unsure:
		return s.ambiguous(circles...), nil
	}
	return circles[0].confirm()
}

// chosen leaves out a record that has since passed from the others' person to someone else.
func (s *search) chosen() *circle {
	c := s.newCircle(false)
	for _, r := range s.Chosen {
		passed := r.keyed() && slices.ContainsFunc(r.Facts, func(f Fact) bool {
			return f.Kind == r.Key && f.Age == Past && slices.ContainsFunc(s.Chosen, func(other *Record) bool { return slices.Contains(other.latest(r.Key), f.Identifier) })
		})
		if !passed {
			c.add(r)
		}
	}
	return c
}

// candidates returns everyone whom a given identifier names, and the identifiers that name someone.
func (s *search) candidates() (circles []*circle, named []Identifier, unsure bool, _ error) {
	var leading, guests, others, doubtful []Sighting
	for _, id := range s.strongestFirst(s.given) {
		claims, err := s.claimants(id)
		if err != nil {
			return nil, nil, false, err
		}
		for _, claim := range claims {
			switch {
			case claim.Doubtful:
				doubtful = append(doubtful, claim)
			case claim.Leads && s.anonymous(claim.Record):
				guests = append(guests, claim)
			case claim.Leads:
				leading = append(leading, claim)
			default:
				others = append(others, claim)
			}
		}
		if len(claims) > 0 && !claims[0].Doubtful {
			named = append(named, id)
		}
	}
	if unsure = len(named) == 0 && len(doubtful) > 0; unsure {
		leading = doubtful
	}
	for _, claim := range slices.Concat(leading, guests, others) {
		if claim.Leads && s.anonymous(claim.Record) && !unsure && len(circles) > 1 {
			continue // it is not a third person
		}
		// Without a resolver that leads to it, a record is a rival only if its id says so.
		i := slices.IndexFunc(circles, func(c *circle) bool { return c.member[claim.Record] || c.compare(claim.Record) == same })
		if i < 0 && !claim.Leads {
			i = slices.IndexFunc(circles, func(c *circle) bool { return c.compare(claim.Record) == unknown })
		}
		if i < 0 && len(circles) < maxCandidates {
			c := s.newCircle(!claim.Leads)
			c.add(claim.Record)
			if circles = append(circles, c); claim.Leads {
				if err := c.grow(); err != nil {
					return nil, nil, false, err
				}
			}
		} else if i >= 0 && !claim.Leads {
			circles[i].note(claim.Record)
		}
	}
	return circles, named, unsure, nil
}

// note takes in a record that is the person's, but from which nothing is learned.
func (c *circle) note(r *Record) {
	if c.mute {
		c.add(r)
		return
	}
	for id := range c.given {
		if r.carries(id) {
			c.carried[id] = max(c.carried[id], Last)
		}
	}
}

func (c *circle) hasAll(ids []Identifier) bool {
	return !slices.ContainsFunc(ids, func(id Identifier) bool { return c.carried[id] == Never })
}

// outranked reports whether the person only once had a given id that another candidate has.
func (c *circle) outranked(circles []*circle) bool {
	return slices.ContainsFunc(c.Given, func(id Identifier) bool {
		return c.Role(id.Kind) != Contact && c.carried[id] == Past && slices.ContainsFunc(circles, func(other *circle) bool { return other.carried[id] >= Last })
	})
}

func (s *search) ambiguous(circles ...*circle) *Identity {
	who := &Identity{circle: s.newCircle(true), Own: slices.Clone(s.Given)}
	for _, c := range circles {
		who.Candidates = append(who.Candidates, c.refs())
	}
	return who
}

// confirm returns the one candidate's identity, unless there is a sign that someone else is meant.
func (c *circle) confirm() (*Identity, error) {
	who, err := c.identity()
	if err != nil {
		return nil, err
	}
	// A stranger's address on a customer's order may be the customer's second, or that of whom they gave a present.
	if lenders, err := c.lenders(); err != nil || len(lenders) > 0 {
		return c.ambiguous(append([]*circle{c}, lenders...)...), err
	}
	among := func(refs []Ref) func(*Record) bool {
		return func(r *Record) bool { return slices.Contains(refs, r.Ref) }
	}
	// An id that a store reports only after a wait may be that of a contact's next owner.
	byID := slices.ContainsFunc(c.Given, func(id Identifier) bool {
		return c.Role(id.Kind) != Contact && c.carried[id] >= Last && (!c.Waited || !slices.Contains(c.Learned, id))
	})
	switch {
	case c.mute && len(who.Stray) > 0:
	// The given id is one that many people use.
	case slices.ContainsFunc(c.members, func(r *Record) bool { return c.trust[r] == nobodys && c.given[r.latest(r.Key)[0]] }):
	case len(who.twin) > 0:
		twin := c.newCircle(false)
		for _, r := range who.twin {
			twin.add(r)
		}
		who = c.ambiguous(c, twin)
		who.Named = true
		return who, nil
	case !c.mute && c.leftWithShared():
	case byID:
		return who, nil
	// Either the erased person asks again, or the one who shared the identifier, or had it before them.
	case c.inherited():
	case c.mute:
		return who, nil
	// An old ticket: another of its identifiers was an erased person's. While that
	// erasure is half done, the one who was found may be that very person.
	case !c.hasAll(c.ErasedBefore) && !slices.ContainsFunc(c.members, among(c.ErasedPeople)):
	// They have appeared while the request waited.
	case c.Waited && !slices.ContainsFunc(c.members, among(c.Earlier)):
		if who = c.ambiguous(c); len(c.Earlier) > 0 {
			who.Candidates = slices.Insert(who.Candidates, 0, c.Earlier)
		}
		return who, nil
	default:
		return who, nil
	}
	return c.ambiguous(c), nil
}

// leftWithShared reports whether a store's account has led to the person from nothing but
// what an erased person shared. That one may be asking again, and their account is gone.
func (c *circle) leftWithShared() bool {
	return len(c.Learned) > 0 && !slices.ContainsFunc(c.Given, func(id Identifier) bool {
		return !slices.Contains(c.Learned, id) && (!slices.Contains(c.SharedBefore, id) || slices.Contains(c.ErasedBefore, id))
	})
}

// inherited reports whether the person is named only by what an erased person had too, and was spared then.
func (c *circle) inherited() bool {
	naming := slices.DeleteFunc(slices.Clone(c.Given), func(id Identifier) bool { return c.carried[id] == Never })
	return len(naming) > 0 && !slices.ContainsFunc(naming, func(id Identifier) bool {
		return !slices.Contains(c.SharedBefore, id) ||
			!slices.ContainsFunc(c.members, func(r *Record) bool { return r.carries(id) && slices.Contains(c.SparedBefore, r.Ref) })
	})
}
