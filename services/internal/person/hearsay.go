package person

import "slices"

// Hearsay is what stores report of the records that have one of a person's identifiers.
type Hearsay struct {
	// Company has the identifiers of each party for which Person.Company gave any.
	Company [][]Identifier `json:"company,omitempty"`
	// Accounts has those of each record that stands for someone, be it the person or not.
	Accounts [][]Identifier `json:"accounts,omitempty"`
	// Former has the contacts that the person's account had, and may have no longer.
	Former []Identifier `json:"former,omitempty"`
}

// Add adds what another store, or another round, has reported.
func (h *Hearsay) Add(more Hearsay) {
	h.Company, h.Accounts = append(h.Company, more.Company...), append(h.Accounts, more.Accounts...)
	h.Former = append(h.Former, more.Former...)
}

// Empty reports whether there is nothing to learn from.
func (h Hearsay) Empty() bool { return len(h.Company)+len(h.Accounts)+len(h.Former) == 0 }

// judgeAccount differs from Judge in that an account stands for one person: a second address there is no second party,
// unless it is known to be someone else's.
func (who *Identity) judgeAccount(p Person, account []Identifier) Verdict {
	var party Party
	for _, id := range account {
		v := who.Read(id, nil, Plain)
		second := v.Role == Contact && !p.Is(v) && !p.Others.Has(v.Keys...) &&
			slices.ContainsFunc(account, func(first Identifier) bool { return first.Kind == id.Kind && p.Is(who.Read(first, nil, Plain)) })
		if !second {
			party = append(party, v)
		}
	}
	return p.Judge(party)
}

// Account returns the identifiers of a party that stands for someone, if it concerns
// the person and has any that are not known to be theirs.
func (p Person) Account(party Party) (ids []Identifier) {
	if p.Judge(party) == Unrelated || !slices.ContainsFunc(party, func(v Value) bool { return v.Value != "" && !v.Placeholder && !p.Is(v) }) {
		return nil
	}
	for _, v := range party {
		if v.Value != "" && !v.Placeholder {
			ids = append(ids, v.Identifier)
		}
	}
	return ids
}

// Among takes in the accounts of other stores. A contact that someone else's account has too is not the person's
// alone. A contact that leads to two accounts with different ids may belong to either. An identifier that was only
// learned, and not given, counts as shared if anyone else's account has it, even if it is an id.
func (who *Identity) Among(accounts [][]Identifier) error {
	p, users := who.Keys(Plain), map[use][]Identifier{}
	for _, account := range accounts {
		verdict := who.judgeAccount(p, account)
		byID := slices.ContainsFunc(account, func(id Identifier) bool { return who.Role(id.Kind) != Contact && p.Own.Has(Plain(id)) })
		anothers, err := who.anothers(p, account)
		if err != nil {
			return err
		}
		for _, id := range account {
			switch own := p.Own.Has(Plain(id)); {
			case own && (verdict == Others && who.Role(id.Kind) == Contact || (verdict == Others || anothers) && slices.Contains(who.Learned, id)):
				if who.MakeCommon(id); !slices.Contains(who.Inherited, id) {
					who.Inherited = append(who.Inherited, id)
				}
			case verdict == Others && !own && who.Role(id.Kind) != Contact:
				who.Others = append(who.Others, id)
			case verdict == Theirs && own && !byID:
				for _, beside := range account {
					if at := (use{id, beside.Kind}); who.Role(beside.Kind) == Standing && !slices.Contains(users[at], beside) {
						users[at] = append(users[at], beside)
					}
				}
			}
		}
	}
	for at, ids := range users {
		if len(ids) > 1 {
			who.Doubted = append(who.Doubted, at.own)
		}
	}
	return nil
}

// GaveUp takes in the contacts that other stores call former. One that a database still has for the person is not.
func (who *Identity) GaveUp(contacts []Identifier) {
	for _, id := range contacts {
		if slices.Contains(who.Own, id) && !slices.Contains(who.Former, id) && (who.mute || who.carried[id] != Now) {
			who.Former, who.outdated = append(who.Former, id), append(who.outdated, id)
		}
	}
}

// anothers reports whether an account with no id has a contact that a database knows to be someone else's.
func (who *Identity) anothers(p Person, account []Identifier) (bool, error) {
	if len(who.People) == 0 || slices.ContainsFunc(account, func(id Identifier) bool { return who.Role(id.Kind) != Contact }) {
		return false, nil
	}
	before := len(who.Others)
	for _, id := range account {
		if p.Own.Has(Plain(id)) {
			continue
		} else if err := who.noteOwner(id); err != nil {
			return false, err
		}
	}
	return len(who.Others) > before, nil
}

// Leads returns the identifiers that the person's own accounts have, and of which
// nothing is known yet, their ids first. An account outranks what other records suggest.
func (who *Identity) Leads(accounts [][]Identifier) []Identifier {
	sure, surmised := *who, func(id Identifier) bool { return slices.Contains(who.surmised, id) }
	sure.Common, sure.Doubted = slices.DeleteFunc(slices.Clone(who.Common), surmised), slices.DeleteFunc(slices.Clone(who.Doubted), surmised)
	// People ask from old addresses, so one still leads to the account that had it.
	sure.Former = slices.DeleteFunc(slices.Clone(who.Former), func(id Identifier) bool { return slices.Contains(who.outdated, id) })
	p, leads := sure.Keys(Plain), map[Identifier]bool{}
	known := p.Sought().With(p.Others...)
	for _, account := range accounts {
		if who.judgeAccount(p, account) != Theirs {
			continue
		}
		for _, id := range account {
			if !known.Has(Plain(id)) && !who.IsPlaceholder(id) && !slices.Contains(who.Given, id) {
				leads[id] = true
			}
		}
	}
	return who.strongestFirst(leads)
}

// MayBe returns the ids of each account that is, or may be, the person's.
func (who *Identity) MayBe(accounts [][]Identifier) (ids []Identifier) {
	p := who.Keys(Plain)
	for _, account := range accounts {
		for _, id := range account {
			if who.Role(id.Kind) != Contact && !p.Others.Has(Plain(id)) && !slices.Contains(who.Inherited, id) && who.judgeAccount(p, account) >= Unclear {
				ids = append(ids, id)
			}
		}
	}
	return ids
}
