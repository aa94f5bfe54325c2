package person

import (
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// Identity is who is meant.
type Identity struct {
	// Candidates is set, and little else, when that is unsure.
	Candidates [][]Ref
	// Named means that the given identifiers name only the first candidate.
	Named bool

	// People lists the records that stand for the person, and Strangers the accounts
	// of others that have or had one of their identifiers.
	People, Strangers []Ref

	// These are as in a Person.
	Own, Former, Common, Doubted, Others []Identifier
	// Inherited are those of Common that just one other person has, to whom they will
	// seem to belong alone once this one is erased.
	Inherited []Identifier
	// Stray lists the kinds of the given ids that the person never had, though they
	// have another. Nothing is erased by such an id.
	Stray []string

	*circle
	// twin is another account that has the person's CPF or the like, and may be theirs too.
	twin []*Record
	// surmised has those of Common and Doubted that are so only for want of an account.
	surmised []Identifier
	// outdated has those of Former that only other stores call so.
	outdated []Identifier
}

// identity sorts the circle's identifiers by who else has them.
func (c *circle) identity() (*Identity, error) {
	who := &Identity{circle: c}
	if !c.mute {
		who.People = c.people()
	}
	all := maps.Clone(c.leads)
	maps.Copy(all, c.given)
	for _, id := range c.strongestFirst(all) {
		if err := who.sort(id); err != nil {
			return nil, err
		}
	}
	for _, id := range c.strongestFirst(c.loose) {
		if !all[id] {
			who.Common = append(who.Common, id)
		}
	}
	for _, r := range c.members {
		for _, f := range r.Facts {
			if f.Doubtful && f.Yields && !c.mute && !all[f.Identifier] {
				if err := who.doubt(f.Identifier); err != nil {
					return nil, err
				}
			}
		}
	}
	if c.mute && c.leftWithShared() { // there is no record to pick, so someone is asked about all that is found
		who.Doubted = append(who.Doubted, who.Own...)
	}
	who.Strangers = Sorted(who.Strangers)
	who.Others = slices.DeleteFunc(who.Others, func(id Identifier) bool { return all[id] && c.carried[id] != Never })
	return who, nil
}

func (who *Identity) sort(id Identifier) error {
	holders, err := who.holders(id)
	if err != nil {
		return err
	}
	var strangers []Sighting
	ours, theirs := who.carried[id], Never
	for _, h := range holders {
		switch like := who.compare(h.Record); {
		case who.member[h.Record] || !h.Account && like != different:
		case who.trust[h.Record] == anothers && who.Role(id.Kind) == Contact:
		case who.joint(h.Record):
			who.shareWith(h.Record)
		case like == same, who.anonymous(h.Record) && (who.mute || h.Age == Now && who.resembles(h.Record, id)):
		default:
			strangers, theirs = append(strangers, h), max(theirs, h.Age)
			who.spare(h.Record)
		}
	}
	stands := who.stands(id.Kind)
	switch {
	case ours == Never && stands && who.kinds[id.Kind]:
		who.Stray = append(who.Stray, id.Kind)
	case theirs == Never && who.abandoned(id):
		who.Common = append(who.Common, id)
	case theirs == Never, theirs < Now && ours == Now, stands && theirs < ours:
		who.Own = append(who.Own, id)
		// A CPF that was corrected was never theirs for sure.
		gone := who.Role(id.Kind) == Contact && (ours == Past || ours == Last || ours == Never && slices.Contains(who.ErasedBefore, id))
		if gone || ours == Past && stands && !who.keys[id.Kind] {
			who.Former = append(who.Former, id)
		}
	default:
		who.Common = append(who.Common, id)
	}
	if stranger := who.one(strangers); stranger != nil {
		if slices.Contains(who.Common, id) && (ours != Past || theirs != Now) {
			who.Inherited = append(who.Inherited, id)
		}
		if stands && ours >= Last && theirs >= Last && len(who.Chosen) == 0 && (theirs == Last || ours == Last || who.agrees(stranger, id)) {
			who.twin = stranger.members
		}
	}
	return nil
}

// one returns the person whose accounts these are, if they are one person's.
func (who *Identity) one(strangers []Sighting) *circle {
	if len(strangers) == 0 {
		return nil
	}
	c := who.newCircle(true)
	for _, s := range prefer(strangers, func(s Sighting) bool { return s.Age >= Last }) {
		if c.compare(s.Record) == different {
			return nil
		}
		c.add(s.Record)
	}
	return c
}

// agrees reports whether someone has a second identifier in common with the person.
func (who *Identity) agrees(other *circle, first Identifier) bool {
	for id, age := range other.carried {
		if id.Kind != first.Kind && age >= Last && who.carried[id] >= Last {
			return true
		}
	}
	return false
}

// abandoned reports whether nothing of an earlier plan has a contact any more.
// Whatever has it now came later, and may be its next owner's.
func (who *Identity) abandoned(id Identifier) bool {
	if len(who.Chosen) > 0 || len(who.Earlier) == 0 || who.Role(id.Kind) != Contact {
		return false
	}
	all, _ := who.find(id) // holders has asked already
	// One that no record of a database ever had is only in the other stores, and nothing has changed.
	return (len(all) > 0 || slices.Contains(who.ErasedBefore, id)) &&
		!slices.ContainsFunc(all, func(s Sighting) bool { return s.Age == Now && slices.Contains(who.Earlier, s.Ref) })
}

func (who *Identity) spare(r *Record) {
	who.Strangers = append(who.Strangers, r.Ref)
	for _, f := range r.Facts {
		if f.Age >= Last && !f.Doubtful && who.Role(f.Kind) != Contact {
			who.Others = append(who.Others, f.Identifier)
		}
	}
}

// shareWith notes that what a joint record yields, such as an account's number, is its other holders' too.
func (who *Identity) shareWith(r *Record) {
	for _, f := range r.Facts {
		if f.Yields && !f.Doubtful && f.Kind != r.Key && !who.leads[f.Identifier] && !who.given[f.Identifier] && !slices.Contains(who.Common, f.Identifier) {
			who.Common = append(who.Common, f.Identifier)
		}
	}
}

// doubt notes a value that one of the person's own records may hold, unless someone else plainly has it.
func (who *Identity) doubt(id Identifier) error {
	holders, err := who.holders(id)
	if !slices.ContainsFunc(holders, func(h Sighting) bool { return h.Age == Now && !who.member[h.Record] }) {
		who.Doubted = append(who.Doubted, id)
	}
	return err
}

// Standing returns those of the person's own ids that stand for them.
func (who *Identity) Standing() []Identifier {
	return slices.DeleteFunc(slices.Clone(who.Own), func(id Identifier) bool { return !who.stands(id.Kind) || slices.Contains(who.Former, id) })
}

func (who *Identity) standing() (kinds Set) {
	for _, id := range who.Standing() {
		kinds = append(kinds, id.Kind)
	}
	return kinds.With()
}

// Members returns every account that is the person's, their belongings too.
func (who *Identity) Members() []*Record {
	if who.mute {
		return nil
	}
	return who.members
}

// Keys returns the identity as keys.
func (who *Identity) Keys(key Keyer) Person {
	var rounded []Identifier
	for _, id := range who.Own {
		for _, value := range (spelling.Rule{Identifier: who.Model.kinds[id.Kind]}).Near(id.Value) {
			rounded = append(rounded, Identifier{id.Kind, value})
		}
	}
	keys := func(ids []Identifier) (set Set) {
		for _, id := range ids {
			set = append(set, key(id))
		}
		return set.With()
	}
	return Person{
		Own: keys(who.Own), Former: keys(who.Former), Standing: who.standing(), Others: keys(who.Others), Common: keys(who.Common), Doubted: keys(who.Doubted),
		Near: keys(rounded), Claimed: keys(slices.DeleteFunc(slices.Clone(who.Own), func(id Identifier) bool { return !who.IsPlaceholder(id) })),
	}
}

// OnePerson reports whether some records that have a placeholder are all one person's,
// going by what else they carry.
func (m *Model) OnePerson(records []*Record) bool {
	c := m.newSearch(nil, Question{}).newCircle(true)
	for i, r := range records {
		if like := c.compare(r); i > 0 && like != same && (like == different || c.families[r.Family]) {
			return false
		}
		c.add(r)
	}
	return len(records) > 0
}
