package serieslake

import (
	"bytes"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/avro"
	"github.com/expunge-fleet/expunge/services/internal/journal"
)

// Rule is one erasure, as a series applies it.
type Rule struct {
	Request string
	Made    time.Time
	// End is the last arrival that it takes: the end of suppression or, for retention, the cut-off.
	End time.Time
	// Open means that its request is still erasing.
	Open bool

	own, former    []string
	tags           []string
	strong, others []string
	before         time.Time
	kept           []string // sorted
}

func newRule(e journal.Erasure) *Rule {
	return &Rule{
		Request: e.Request, Made: e.Made, End: e.Made, own: e.Own, former: e.Former, tags: e.Tags,
		strong: e.Strong, others: e.Others, before: e.Before, kept: slices.Sorted(slices.Values(e.Kept)),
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
		for _, hash := range r.own {
			rs.byHash[hash] = append(rs.byHash[hash], r)
		}
	}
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
		rules = append(rules, rs.byHash[hash]...)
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
}

// Apply decides on a row. A row that also names a held person stays as it is.
func (rs *Rules) Apply(l *Layout, row []byte, arrived time.Time) Verdict {
	v := Verdict{Row: row}
	if len(rs.all) == 0 {
		return v
	}
	marks := l.marks(make([]mark, 0, 4), row)
	var edits []avro.Edit
	var seen []*Rule
	drop := false
	for _, m := range marks {
		for _, r := range rs.byHash[m.hash] {
			if arrived.After(r.End) || slices.Contains(seen, r) {
				continue
			}
			seen = append(seen, r)
			its, whole := r.edits(l, row, marks, arrived)
			if !whole && bytes.Equal(l.schema.Edit(row, its), row) {
				continue
			}
			if hold := rs.holding(r, marks, arrived); hold != "" {
				v.Held, v.Hold = append(v.Held, r), hold
			} else {
				v.By, edits, drop = append(v.By, r), append(edits, its...), drop || whole
			}
		}
	}
	if expired := rs.expiring(l, row, marks, arrived); drop || len(expired) > 0 {
		v.Row, v.By = nil, append(v.By, expired...)
	} else if len(edits) > 0 {
		v.Row = l.schema.Edit(row, edits)
	}
	return v
}

func (r *Rule) edits(l *Layout, row []byte, marks []mark, arrived time.Time) (edits []avro.Edit, whole bool) {
	for _, m := range marks {
		switch {
		case !slices.Contains(r.own, m.hash) || r.disowns(m, marks, arrived):
		case m.element == wholeRow && !m.clears:
			return nil, true
		default:
			edits = append(edits, l.edits(row, m, r.tags)...)
		}
	}
	return edits, false
}

// disowns reports whether an address or the like, which people share and hand on, stands
// beside the id of someone else: one whom the plan spared, or anyone if the person had
// given the address up or the row came after the plan.
func (r *Rule) disowns(m mark, marks []mark, arrived time.Time) (foreign bool) {
	free := arrived.After(r.Made) || slices.Contains(r.former, m.hash)
	for _, id := range marks {
		switch {
		case !id.of.match.Strong() || id.element != m.element || id.of.record != m.of.record:
		case slices.Contains(r.own, id.hash):
			return false
		default:
			foreign = foreign || slices.Contains(r.others, id.hash) || free && slices.Contains(r.strong, id.of.kind)
		}
	}
	return foreign
}

// holding returns a hold on someone else whom the row names. One on the erased
// person came after the point of no return, and stops nothing. Once the erasure
// has ended, it may be on their address's next owner, so it keeps late rows.
func (rs *Rules) holding(r *Rule, marks []mark, arrived time.Time) string {
	if rs.Restoring && !r.Open {
		return ""
	}
	for _, m := range marks {
		if hold := rs.held[m.hash]; hold != "" && (!slices.Contains(r.own, m.hash) || !r.Open && arrived.After(r.Made)) {
			return hold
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
		kept := func(m mark) bool {
			_, there := slices.BinarySearch(r.kept, m.hash)
			return there
		}
		if dated.Before(r.before) && !arrived.After(r.End) && !slices.ContainsFunc(marks, kept) && rs.holding(r, marks, arrived) == "" {
			rules = append(rules, r)
		}
	}
	return rules
}
