package sifting

import (
	"bytes"
	"slices"
)

// Verdict is what becomes of a row.
type Verdict struct {
	// Row is what is left, or nil.
	Row []byte
	// By lists the rules that take from it.
	By []*Rule
	// Held lists the erasures of people that would, but for Hold.
	Held []*Rule
	Hold string

	// planned is a rule that is being planned, and seen what it tells of the row.
	planned *Rule
	seen    Sight
}

// Apply decides on a row. A row that also names a held person stays as it is.
func (rs *Rules) Apply(l *Layout, row []byte, arrived Arrival) Verdict {
	v := Verdict{Row: row}
	if len(rs.all) == 0 && len(rs.past.shorts) == 0 {
		return v
	}
	marks := l.marks(make([]mark, 0, 4), row)
	if v.By = rs.expiring(l, row, marks, arrived); len(v.By) > 0 {
		v.Row = nil
	}
	rules := rs.concerned(marks, arrived)
	if len(rules) == 0 {
		return v
	}
	// One after another, so that a row goes with the last of its parties.
	left, its, narrowed := row, marks, false
	apply := func(r *Rule, how manner) {
		after, seen := r.takeIfFree(l, left, its, how, arrived)
		if r.planning {
			v.planned, v.seen = r, seen
		}
		if after != nil && bytes.Equal(after, left) {
			return
		}
		if hold := rs.holding(r, marks, arrived); hold != "" {
			v.Held, v.Hold = append(v.Held, r), hold
			return
		}
		if !slices.Contains(v.By, r) {
			v.By = append(v.By, r)
		}
		if narrowed = narrowed || r.narrow; after == nil {
			v.Row = nil
		} else if left, its = after, l.marks(nil, after); v.Row != nil {
			v.Row = after
		}
	}
	for _, narrow := range []bool{false, true} {
		for _, r := range rules {
			if r.narrow == narrow {
				apply(r, r.meets(arrived))
			}
		}
	}
	// A narrow action may have cleared the address that kept the row from an erasure. The row stays even so.
	for _, r := range rules {
		if narrowed && !r.narrow && !r.planning && v.Row != nil && !slices.Contains(v.Held, r) {
			apply(r, exposed)
		}
	}
	return v
}

// meets says how the rule meets a row that arrived at some point.
func (r *Rule) meets(arrived Arrival) manner {
	if !r.Follows(arrived) {
		return late
	}
	return planned
}

// concerned returns the rules that seek any of a row's identifiers, and reach as far as its arrival.
func (rs *Rules) concerned(marks []mark, arrived Arrival) (rules []*Rule) {
	for _, m := range marks {
		for _, hashes := range [][]string{m.Keys, m.Maybe} {
			for _, hash := range hashes {
				for _, r := range rs.seeking(hash) {
					if r.Reaches(arrived) && !slices.Contains(rules, r) {
						rules = append(rules, r)
					}
				}
			}
		}
	}
	return rules
}

// holding returns a hold on someone else whom the row names. One on the erased
// person came after the point of no return, and stops nothing. Once the erasure
// has ended, it may be on their address's next owner, so it keeps late rows.
func (rs *Rules) holding(r *Rule, marks []mark, arrived Arrival) string {
	if rs.Restoring && !r.Open {
		return ""
	}
	for _, m := range marks {
		for _, hash := range slices.Concat(m.Keys, m.Maybe) {
			theirs := r.sought.Has(hash) || r.sought.Has(m.Keys...)
			if hold := rs.held[hash]; hold != "" && !m.Placeholder && (!theirs || !r.Open && !r.Follows(arrived)) {
				return hold
			}
		}
	}
	return ""
}

// expiring returns the retention rules that take a row.
func (rs *Rules) expiring(l *Layout, row []byte, marks []mark, arrived Arrival) (rules []*Rule) {
	if len(rs.retention) == 0 {
		return nil
	}
	if dated, has, _ := l.Dated(row); !rs.undated && (!has || !dated.Before(rs.oldRows)) {
		return nil
	}
	for _, r := range rs.retention {
		kept := func(m mark) bool { return r.kept.Has(m.Keys...) || r.kept.Has(m.Maybe...) }
		if r.Reaches(arrived) && r.expires(l, row) && !slices.ContainsFunc(marks, kept) && rs.holding(r, marks, arrived) == "" {
			rules = append(rules, r)
		}
	}
	return rules
}

// Notable reports whether there is anything to count.
func (v Verdict) Notable() bool { return len(v.By) > 0 || len(v.Held) > 0 || v.planned != nil }
