package sifting

import (
	"bytes"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// taking is one rule's work on one row.
type taking struct {
	*Rule
	*Layout
	row    []byte
	manner manner

	edits []avro.Edit
	// texts has what is left of each string that loses a part, by the edit that would clear it.
	texts map[avro.Edit]string
	whole bool
	seen  Sight
}

// manner is how a rule meets a row.
type manner int

const (
	planned manner = iota
	// late is for a row that came after the plan.
	late
	// exposed is for one that the rule left, and that then lost what showed it to be someone else's.
	exposed
)

// Sight is what a plan tells of some rows, besides how many lose anything.
type Sight struct {
	journal.Holding
	person.Hearsay
	// Own has the identifiers in the rows that stand for the person. Until the plan knows a row's id, it may not have found
	// the rest of them, so the row is left out.
	Own []person.Value
	// keeps means that a row stays for the law's sake, or may.
	keeps bool
	keys  map[string]keyed
}

// Merge adds what was seen of more rows.
func (s *Sight) Merge(more Sight) {
	s.Joint, s.Unclear, s.Rivals, s.Left = s.Joint+more.Joint, s.Unclear+more.Unclear, s.Rivals+more.Rivals, s.Plus(more.Left)
	s.Add(more.Hearsay)
	s.Own = append(s.Own, more.Own...)
	if s.keeps = s.keeps || more.keeps; len(more.Retained) > 0 {
		s.Retained = s.Retained.With(more.Retained...)
	}
	for key, k := range more.keys {
		if s.keys == nil {
			s.keys = map[string]keyed{}
		}
		s.keys[key] = s.keys[key].plus(k)
	}
}

// take returns what a rule leaves of a row, which is nil if it takes all.
func (r *Rule) take(l *Layout, row []byte, marks []mark, how manner) (left []byte, seen Sight) {
	t := taking{Rule: r, Layout: l, row: row, manner: how}
	var done []int
	for _, m := range marks {
		if !t.whole && !slices.Contains(done, m.element) && (r.sought.Has(m.Keys...) || r.sought.Has(m.Maybe...)) {
			done = append(done, m.element)
			for r := range l.split(recordOf(marks, m.element)) {
				t.settle(r)
			}
		}
	}
	if t.planning && !t.whole && len(t.edits) > 0 && t.leavesDoubt(marks, done) {
		t.seen.Left.Add(person.Undetermined)
	}
	switch {
	case t.whole:
		return nil, t.seen
	case len(t.edits) == 0:
		return row, t.seen
	}
	return l.schema.Edit(row, t.edits), t.seen
}

func (t *taking) settle(r record) {
	verdict := t.who.Judge(r.parties...)
	sides, alone := t.ownSides(r, verdict)
	element := r.marks[0].element
	clears := t.narrow || !slices.ContainsFunc(r.marks, func(m mark) bool { return !m.clears })
	own := t.clear(element, func(f taggedField) bool { return !f.common && slices.Contains(sides, f.side) })
	common := t.clear(element, func(f taggedField) bool { return f.common })
	all := t.clear(element, func(taggedField) bool { return true })
	if r.aside {
		common, all = nil, own
	} else if r.main { // as with `erase: row`, what their own row says of anyone else goes with them
		own = all
	}
	// A party that has a name, and no identifier, is someone all the same.
	if verdict == person.Theirs && (r.aside || !r.main && !clears && t.changes(t.clear(element, func(f taggedField) bool { return f.side != "" && !slices.Contains(r.sides, f.side) }))) {
		verdict = person.Shared
	}
	if t.manner == exposed {
		if verdict >= person.Unclear {
			t.unlink(r, sides)
		}
		return
	}
	if verdict == person.Shared && clears && alone && (!t.changes(common) || r.apart(sides) && !t.changes(t.clear(element, func(f taggedField) bool { return f.spans }))) {
		t.edits = slices.Concat(t.edits, own, common) // party by party, so nobody else's goes
		if t.planning {
			t.hear(r)
		}
		return
	}
	fate := t.plan.Fate(verdict, t.manner == late)
	if t.planning {
		fate = verdict.Fate(t.plan.Sharing, !t.spare)
	}
	if r.aside && verdict == person.Shared {
		fate = person.Unlinked
	}
	if t.planning {
		t.note(r, verdict, fate, !clears || t.changes(all))
	}
	switch {
	case fate == person.Stays:
	case fate == person.Unlinked:
		if t.unlink(r, sides); verdict == person.Shared && alone {
			t.edits = append(t.edits, own...)
		}
	case clears && verdict == person.Shared:
		t.edits = append(t.edits, all...)
	case clears:
		t.edits = slices.Concat(t.edits, own, common)
	case r.aside:
		for _, m := range r.marks {
			t.edits = append(t.edits, m.stored.Clear())
		}
		t.edits = append(t.edits, own...)
	case element == wholeRow:
		t.whole = true
	default:
		t.edits = append(t.edits, avro.Remove(element))
	}
}

// ownSides returns the parties on which a verdict rests, and whether each is one person's alone.
func (t *taking) ownSides(r record, verdict person.Verdict) (sides []string, alone bool) {
	alone = true
	for i, party := range r.parties {
		if one := t.who.Judge(party); one >= min(verdict, person.Theirs) {
			sides, alone = append(sides, r.sides[i]), alone && one != person.Shared
		}
	}
	return sides, alone
}

// leavesDoubt reports whether a row that names the person keeps covered fields that may be theirs:
// a list of bare contacts in their own row, or the fields of a row that only such a list ties to anyone.
func (t *taking) leavesDoubt(marks []mark, settled []int) bool {
	row := recordOf(marks, wholeRow)
	return slices.ContainsFunc(marks, func(m mark) bool {
		switch {
		case m.element == wholeRow || m.Role != person.Contact || len(m.of.list) > 0 && len(m.of.list) < len(pathOf(m.of.text)):
			return false
		case len(row.marks) == 0:
			return t.table.Erase == config.EraseTagged && t.who.Is(m.Value) &&
				t.changes(t.clear(wholeRow, func(f taggedField) bool { return f.depth == 0 && f.text != m.of.text }))
		}
		return !slices.Contains(settled, m.element) && t.who.Judge(row.parties...) == person.Theirs && t.changes(t.clear(m.element, func(taggedField) bool { return true }))
	})
}

func (t *taking) changes(edits []avro.Edit) bool {
	return len(edits) > 0 && !bytes.Equal(t.schema.Edit(t.row, edits), t.row)
}

func (t *taking) note(r record, verdict person.Verdict, fate person.Fate, loses bool) {
	switch {
	case fate < person.Asked:
		t.seen.Left.Add(verdict)
	case fate == person.Goes || !loses:
	case verdict == person.Shared:
		t.seen.Joint++
	default:
		if t.seen.Unclear++; t.stands(r) && slices.ContainsFunc(r.marks, func(m mark) bool { return t.who.Doubted.Has(m.Keys...) }) {
			t.seen.Rivals++
		}
	}
	t.hear(r)
}

// stands reports whether a record stands for someone, as an account does.
func (t *taking) stands(r record) bool {
	return t.table.Person && !r.aside && r.marks[0].element == wholeRow
}

// hear notes the identifiers that a record has beside the person's.
func (t *taking) hear(r record) {
	stands := t.stands(r)
	for _, party := range r.parties {
		newID := func(v person.Value) bool {
			return v.Role != person.Contact && v.Value != "" && !v.Placeholder && !t.who.Is(v)
		}
		if stands && t.who.Judge(party) == person.Theirs && (slices.ContainsFunc(party, t.who.Names) || !slices.ContainsFunc(party, newID)) {
			t.seen.Own = append(t.seen.Own, party...)
		}
		if company := t.who.Company(party); company != nil && !stands {
			t.seen.Company = append(t.seen.Company, company)
		} else if stands && t.who.Account(party) != nil {
			t.seen.Accounts = append(t.seen.Accounts, t.who.Account(party))
		}
	}
}

// clear returns the edits of a record's covered fields, those that pass a test.
func (t *taking) clear(element int, test func(taggedField) bool) (edits []avro.Edit) {
	for _, field := range t.tagged {
		if !slices.Contains(t.tags, field.tag) || !test(field) {
			continue
		}
		field.at.Visit(t.row, func(v avro.Value) {
			switch owner := append([]int{wholeRow}, v.Elements...)[field.depth]; {
			case owner != element:
			case field.element:
				edits = append(edits, avro.Remove(v.Elements[len(v.Elements)-1]))
			default:
				edits = append(edits, v.Clear())
			}
		})
	}
	return edits
}
