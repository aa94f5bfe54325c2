package person

import (
	"slices"
)

// evidence is what one party's values say.
type evidence struct {
	named bool // it names someone

	// Of the person's own, it has:
	standing, id, contact, former, claimed bool
	// And less surely:
	common, maybe bool
	// Against them, it has:
	othersStanding, othersID, othersContact, differs, newID, newContact bool
	// several means that whatever it has of the person's, it has the like of someone who may be another.
	several bool
}

func (p Person) weigh(party Party) (e evidence) {
	for _, v := range party {
		own := p.Is(v)
		if v.Placeholder && !own && !p.Common.Has(v.Keys...) {
			continue
		}
		e.named = e.named || (len(v.Keys)+len(v.Maybe) > 0 || v.Known != Unrelated) && !v.Past
		switch {
		case v.Known != Unrelated:
			e.refer(v)
		case own && v.Past:
			e.contact, e.differs = true, e.differs || v.Role != Contact && p.rival(party, v)
		case own && v.Placeholder:
			e.claimed = true
		case own && p.Former.Has(v.Keys...):
			e.former = true
		case own:
			e.standing, e.id, e.contact = e.standing || p.stands(v), e.id || v.Role != Contact, e.contact || v.Role == Contact
		case p.Doubted.Has(v.Keys...) || p.Own.Has(v.Maybe...) || p.Near.Has(v.Maybe...) || p.Doubted.Has(v.Maybe...):
			e.maybe = true
		case p.Common.Has(v.Keys...):
			e.common = true
		case v.Past || len(v.Keys) == 0:
		case v.Role == Contact:
			e.newContact, e.othersContact = true, e.othersContact || p.Others.Has(v.Keys...)
		case p.Others.Has(v.Keys...):
			e.othersID, e.othersStanding = true, e.othersStanding || p.stands(v)
		default:
			e.newID, e.differs = true, e.differs || p.Standing.Has(v.Kind)
		}
		// Where one of the person's ids stands for the party, only a second such id is another party.
		e.several = e.several || own && !v.Past && p.rival(party, v) &&
			(p.stands(v) || !slices.ContainsFunc(party, func(key Value) bool { return p.stands(key) && !key.Past && p.Is(key) }))
	}
	return e
}

func (e *evidence) refer(v Value) {
	switch {
	case v.Past:
		e.contact = e.contact || v.Known >= Theirs
	case v.Known == Undetermined:
		e.common, e.several = true, true
	case v.Known == Unclear:
		e.maybe, e.several = true, true
	default:
		e.standing, e.othersStanding = e.standing || v.Known >= Theirs, e.othersStanding || v.Known != Theirs
	}
}

// rival reports whether a party has a value of v's kind that is not the person's.
func (p Person) rival(party Party, v Value) bool {
	return slices.ContainsFunc(party, func(other Value) bool {
		return other.Kind == v.Kind && len(other.Keys) > 0 && !other.Past && !other.Placeholder && !p.Is(other)
	})
}

func (e evidence) verdict() Verdict {
	touched := e.id || e.contact || e.former || e.claimed || e.common || e.maybe
	switch {
	case e.standing && (e.othersStanding || e.several):
		return Shared
	case e.standing:
		return Theirs
	case !touched:
		return Unrelated
	case e.othersStanding || e.differs || e.othersID && !e.id && !e.claimed:
		return Others
	case e.othersContact && !e.several && !e.maybe: // one person's phone beside another's address
		return Undetermined
	// A guest's row has the same 0 as a customer whose number really is 0, but another address.
	case e.id || e.contact || e.former && !e.newID || e.claimed && !e.newContact:
		if e.several {
			return Shared
		}
		return Theirs
	case e.maybe:
		return Unclear
	}
	return Undetermined
}
