package sifting

import (
	"iter"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// record is the row itself, or one element of a list, with its identifiers party by party.
type record struct {
	marks   []mark
	sides   []string
	parties []person.Party
	// main means that it has only the party for whom a row stands, and aside only someone else whom that row names.
	main, aside bool
}

func recordOf(marks []mark, element int) (r record) {
	for _, m := range marks {
		if m.element != element {
			continue
		}
		i := slices.Index(r.sides, m.of.side)
		if i < 0 {
			i, r.sides, r.parties = len(r.sides), append(r.sides, m.of.side), append(r.parties, nil)
		}
		r.marks, r.parties[i] = append(r.marks, m), append(r.parties[i], m.Value)
	}
	return r
}

// split yields what is judged by itself. A row that stands for a person is theirs, whoever else it names, so each party is.
func (l *Layout) split(r record) iter.Seq[record] {
	return func(yield func(record) bool) {
		isMain := func(id identifier) bool { return len(id.list) == 0 && id.side == "" && !id.loose }
		if !l.table.Person || r.marks[0].element != wholeRow || !slices.ContainsFunc(l.identifiers, isMain) {
			yield(r)
			return
		}
		for _, side := range r.sides {
			one := recordOf(slices.DeleteFunc(slices.Clone(r.marks), func(m mark) bool { return m.of.side != side }), wholeRow)
			if one.main, one.aside = side == "", side != ""; !yield(one) {
				return
			}
		}
	}
}

// apart reports whether each party has a record of its own, and one of them is on some sides.
func (r record) apart(sides []string) bool {
	return slices.ContainsFunc(r.marks, func(m mark) bool { return m.of.apart && slices.Contains(sides, m.of.side) })
}
