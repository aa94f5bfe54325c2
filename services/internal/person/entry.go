package person

import "slices"

// manyAddresses is how many different addresses show that what they stand beside is not one person's.
const manyAddresses = 3

// trust says how far an entry's id is that of whoever has the entry's contact.
type trust int

const (
	// vouched means that nothing speaks against it.
	vouched trust = iota
	// anothers means that the id's account has other contacts: the entry may be a gift, or use a second address.
	anothers
	// nobodys means that many people use the id, as guests do a number that is on no list.
	nobodys
)

// weighEntry notes how far an entry's id is to be trusted.
func (s *search) weighEntry(r *Record) error {
	if _, known := s.trust[r]; known || !r.Entry || !r.keyed() {
		return nil
	}
	found, err := s.find(r.latest(r.Key)[0])
	var entries, accounts []*Record
	contacts := map[Identifier]bool{}
	for _, x := range found {
		switch its := s.contacts(x.Record); {
		case !x.Account || x.Doubtful || x.Age < Last:
		case x.Entry:
			if entries = append(entries, x.Record); len(its) > 0 {
				contacts[its[0]] = true
			}
		case len(its) > 0:
			accounts = append(accounts, x.Record)
		}
	}
	for _, entry := range append(entries, r) {
		its := s.contacts(entry)
		switch s.trust[entry] = vouched; {
		case len(accounts) == 0 && len(contacts) >= manyAddresses:
			s.trust[entry] = nobodys
		case slices.ContainsFunc(accounts, func(a *Record) bool { return slices.ContainsFunc(its, a.carries) }):
		case slices.ContainsFunc(accounts, func(a *Record) bool {
			return slices.ContainsFunc(its, func(id Identifier) bool { return len(a.latest(id.Kind)) > 0 })
		}):
			s.trust[entry] = anothers
		}
	}
	return err
}

func (s *search) contacts(r *Record) (contacts []Identifier) {
	for _, f := range r.Facts {
		if s.Role(f.Kind) == Contact && f.Age >= Last && !f.Doubtful {
			contacts = append(contacts, f.Identifier)
		}
	}
	return contacts
}

// anonymous reports whether a record is an entry that only its contacts tie to anyone.
func (s *search) anonymous(r *Record) bool { return r.Entry && (!r.keyed() || s.trust[r] == nobodys) }

// borrowed reports whether a fact is an entry's id that says nothing of whoever has the entry's contact.
func (s *search) borrowed(r *Record, f Fact) bool {
	return f.Kind == r.Key && s.trust[r] != vouched && !s.given[f.Identifier]
}

// lenders returns the people whose ids the circle's entries carry, beside a contact that those people lack. An
// order with one customer's id and another's address may belong to either.
func (c *circle) lenders() (circles []*circle, _ error) {
	for _, r := range c.members {
		key := r.latest(r.Key)
		if c.trust[r] != anothers || c.carried[key[0]] != Never || slices.ContainsFunc(circles, func(other *circle) bool { return other.compare(r) == same }) {
			continue
		}
		found, err := c.accounts(key[0])
		if err != nil {
			return nil, err
		}
		lender := c.newCircle(false)
		for _, x := range found {
			if !x.Entry && x.Age >= Last {
				lender.add(x.Record)
			}
		}
		circles = append(circles, lender)
	}
	return circles, nil
}
