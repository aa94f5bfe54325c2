package serieslake

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Rule is one erasure, as a series applies it.
type Rule struct {
	Request string
	Made    time.Time
	// End is the last arrival that it takes: the end of suppression or, for retention, the cut-off.
	End time.Time
	// Open means that its request is still erasing.
	Open bool

	who    person.Person
	sought person.Set
	plan   journal.Holding
	tags   []string
	narrow bool
	// planning means that nobody has been asked yet, and spare that they said no.
	planning, spare bool

	before time.Time
	kept   person.Set
}

func (s *Store) newRule(e journal.Erasure) *Rule {
	r := ruleOf(e)
	r.plan = e.Stores[s.Place()]
	return &r
}

// ruleOf returns what all series take alike from an erasure.
func ruleOf(e journal.Erasure) Rule {
	return Rule{
		Request: e.Request, Made: e.Made, End: e.Made, who: e.Person, sought: e.Sought(), tags: e.Tags, narrow: e.Narrow,
		before: e.Before, kept: person.Set{}.With(e.Kept...),
	}
}

// Retention reports whether the rule takes old rows, rather than a person's.
func (r *Rule) Retention() bool { return !r.before.IsZero() }

// Rules is a set of rules, and the holds that govern them.
type Rules struct {
	// Restoring lets no hold spare a row from an erasure that has ended: the row
	// is gone already, and a hold must not bring it back.
	Restoring bool

	all       map[string]*Rule
	byHash    map[string][]*Rule
	shorts    func() []uint64 // those hashes as an index has them, in order
	retention []*Rule
	oldRows   time.Time         // the latest time that any of those takes rows before
	held      map[string]string // a hold, by an identifier's hash
}

func newRules(rules []*Rule) *Rules {
	rs := &Rules{all: map[string]*Rule{}, byHash: map[string][]*Rule{}}
	for _, r := range rules {
		if rs.all[r.Request] = r; r.Retention() {
			rs.retention, rs.oldRows = append(rs.retention, r), later(rs.oldRows, r.before)
		}
		for _, hash := range r.sought {
			rs.byHash[hash] = append(rs.byHash[hash], r)
		}
	}
	rs.shorts = sync.OnceValue(func() (shorts []uint64) {
		for hash := range rs.byHash {
			shorts = append(shorts, shorten(hash))
		}
		slices.Sort(shorts)
		return shorts
	})
	return rs
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Of returns a request's rule, or nil.
func (rs *Rules) Of(request string) *Rule { return rs.all[request] }

// Only returns some of the rules, under the same holds.
func (rs *Rules) Only(rules []*Rule) *Rules {
	some := newRules(rules)
	some.held = rs.held
	return some
}

// Naming returns the rules that take the rows of any of some identifiers.
func (rs *Rules) Naming(hashes []string) (rules []*Rule) {
	for _, hash := range hashes {
		for _, r := range rs.byHash[hash] {
			if r.who.Own.Has(hash) {
				rules = append(rules, r)
			}
		}
	}
	return rules
}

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
	seen    sight
}

// Apply decides on a row. A row that also names a held person stays as it is.
func (rs *Rules) Apply(l *Layout, row []byte, arrived time.Time) Verdict {
	v := Verdict{Row: row}
	if len(rs.all) == 0 {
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
		after, seen := r.take(l, left, its, how)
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

// meets says how the rule meets a row that arrived at some time.
func (r *Rule) meets(arrived time.Time) manner {
	if arrived.After(r.Made) && !r.planning {
		return late
	}
	return planned
}

// concerned returns the rules that seek any of a row's identifiers, and reach as far as its arrival.
func (rs *Rules) concerned(marks []mark, arrived time.Time) (rules []*Rule) {
	for _, m := range marks {
		for _, hashes := range [][]string{m.Keys, m.Maybe} {
			for _, hash := range hashes {
				for _, r := range rs.byHash[hash] {
					if !arrived.After(r.End) && !slices.Contains(rules, r) {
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
func (rs *Rules) holding(r *Rule, marks []mark, arrived time.Time) string {
	if rs.Restoring && !r.Open {
		return ""
	}
	for _, m := range marks {
		for _, hash := range slices.Concat(m.Keys, m.Maybe) {
			theirs := r.sought.Has(hash) || r.sought.Has(m.Keys...)
			if hold := rs.held[hash]; hold != "" && !m.Placeholder && (!theirs || !r.Open && arrived.After(r.Made)) {
				return hold
			}
		}
	}
	return ""
}

// expiring returns the retention rules that take a row.
func (rs *Rules) expiring(l *Layout, row []byte, marks []mark, arrived time.Time) (rules []*Rule) {
	if len(rs.retention) == 0 {
		return nil
	}
	dated, has, _ := l.dated(row)
	if !has || !dated.Before(rs.oldRows) {
		return nil
	}
	for _, r := range rs.retention {
		kept := func(m mark) bool { return r.kept.Has(m.Keys...) || r.kept.Has(m.Maybe...) }
		if dated.Before(r.before) && !arrived.After(r.End) && !slices.ContainsFunc(marks, kept) && rs.holding(r, marks, arrived) == "" {
			rules = append(rules, r)
		}
	}
	return rules
}
