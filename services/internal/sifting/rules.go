package sifting

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Rule is one erasure, as a series applies it.
type Rule struct {
	Request string
	// Made is when the series answered its plan.
	Made time.Time
	// Open means that its request is still erasing.
	Open bool

	// until is when it stops taking new rows, and lifted the number at which an operator ended that.
	until  time.Time
	lifted int64

	who    person.Person
	sought person.Set
	plan   journal.Holding
	tags   []string
	narrow bool
	// planning means that nobody has been asked yet, and spare that they said no.
	planning, spare bool

	// asOf is the cut-off of a catch-up, and searched is as in its plan.
	asOf     time.Time
	searched bool

	before time.Time
	kept   person.Set

	// first is set for a release, and reaches as far as the rule that kept the rows did.
	first *Rule
	// lapsed means that no release will come for a late row, so it is suppressed even if the law requires it.
	lapsed bool
	// gathering means that a plan is still reading the dates of the records that have a key.
	gathering bool
}

// NewRule returns an erasure's rule, which suppresses nothing.
func (s *Table) NewRule(e journal.Erasure) *Rule {
	plan := e.Stores[s.Place()]
	r := &Rule{
		Request: e.Request, Made: cmp.Or(plan.CutOff.At, e.Made), who: e.Person, sought: e.Sought(), plan: plan, tags: e.Tags, narrow: e.Narrow,
		asOf: e.AsOf, searched: e.Searched.Has(s.Place()), before: e.Before, kept: person.Set{}.With(e.Kept...),
	}
	return r.under(plan.Terms)
}

// Retention reports whether the rule takes old rows, rather than a person's.
func (r *Rule) Retention() bool { return !r.before.IsZero() }

// Follows reports whether the rule's plan was made after some rows had arrived. Rows that may
// have, count so until the request has ended: nobody returns before they have gone.
func (r *Rule) Follows(a Arrival) bool {
	switch {
	case r.planning:
		return true
	case r.plan.CutOff.At.IsZero():
		return a.At <= r.Made.UnixMicro()
	case a.Number == -Unnumbered:
		return r.Open || a.At <= r.Made.UnixMicro()
	}
	return a.Bound() <= r.plan.CutOff.Arrival || r.Open && a.Number < 0
}

// Reaches reports whether the rule takes the person's rows that have some arrival.
func (r *Rule) Reaches(a Arrival) bool {
	return r.Follows(a) || a.At <= r.until.UnixMicro() && (r.lifted == 0 || a.Bound() <= r.lifted)
}

// Suppresses reports whether the rule would take a row that came now.
func (r *Rule) Suppresses(now time.Time) bool {
	return r.lifted == 0 && r.asOf.IsZero() && r.first == nil && r.until.After(now)
}

// Rules is a set of rules, and the holds that govern them.
type Rules struct {
	// Restoring lets no hold spare a row from an erasure that has ended: the row
	// is gone already, and a hold must not bring it back.
	Restoring bool

	all       map[string]*Rule
	byHash    map[string][]*Rule
	past      past            // more of them, which are unpacked as rows call for them
	shorts    func() []uint64 // the hashes of both as an index has them, in order
	retention []*Rule
	oldRows   time.Time         // the latest time that any of those takes rows before
	undated   bool              // one of them counts from a date that no index has
	held      map[string]string // a hold, by an identifier's hash
	// Each, if set, gets every row that a search finds to concern the rule that is being planned.
	Each func(*Layout, []byte) error
}

// NewRules returns some rules, under no holds.
func NewRules(rules []*Rule) *Rules {
	rs := &Rules{all: map[string]*Rule{}, byHash: map[string][]*Rule{}}
	for _, r := range rules {
		if rs.all[r.Request] = r; r.Retention() {
			rs.retention, rs.oldRows = append(rs.retention, r), later(rs.oldRows, r.before)
			rs.undated = rs.undated || r.CountsFrom()
		}
		for _, hash := range r.sought {
			rs.byHash[hash] = append(rs.byHash[hash], r)
		}
	}
	rs.shorts = sync.OnceValue(func() (shorts []uint64) {
		if len(rs.byHash) == 0 {
			return rs.past.shorts
		}
		for hash := range rs.byHash {
			shorts = append(shorts, Shorten(hash))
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
func (rs *Rules) Of(request string) *Rule {
	if r := rs.all[request]; r != nil || rs.past.of == nil {
		return r
	}
	return rs.past.of(request)
}

// seeking returns the rules that a row with an identifier may concern.
func (rs *Rules) seeking(hash string) (rules []*Rule) {
	if len(rs.past.shorts) == 0 {
		return rs.byHash[hash]
	}
	short := Shorten(hash)
	for i, _ := slices.BinarySearch(rs.past.shorts, short); i < len(rs.past.shorts) && rs.past.shorts[i] == short; i++ {
		if r := rs.past.rule(rs.past.owners[i]); r != nil && r.sought.Has(hash) {
			rules = append(rules, r)
		}
	}
	return rules
}

// Only returns some of the rules, under the same holds.
func (rs *Rules) Only(rules []*Rule) *Rules {
	some := NewRules(rules)
	some.held = rs.held
	return some
}

// Naming returns the rules that take the rows of any of some identifiers.
func (rs *Rules) Naming(hashes []string) (rules []*Rule) {
	for _, hash := range hashes {
		for _, r := range rs.seeking(hash) {
			if r.who.Own.Has(hash) {
				rules = append(rules, r)
			}
		}
	}
	return rules
}

// Unsure reports whether a request is erasing whose plan met a file that it could not search.
func (rs *Rules) Unsure() bool {
	for request := range rs.past.open {
		if r := rs.Of(request); r != nil && r.plan.Unsure > 0 {
			return true
		}
	}
	return false
}

// CutOff returns that of the rule's plan.
func (r *Rule) CutOff() journal.CutOff { return r.plan.CutOff }

// Unbounded returns the rule as it would be if its suppression never ended.
func (r *Rule) Unbounded() *Rule {
	wide := *r
	wide.until, wide.lifted = time.UnixMicro(math.MaxInt64), 0
	return &wide
}

// All returns the rules, but not those of past erasures that are still packed.
func (rs *Rules) All() []*Rule { return slices.Collect(maps.Values(rs.all)) }

// Shorts returns, in order, the hashes that they seek as an index has them.
func (rs *Rules) Shorts() []uint64 { return rs.shorts() }

// Holds reports whether anyone is under a hold.
func (rs *Rules) Holds() bool { return len(rs.held) > 0 }

// Held reports whether someone with any of some keyed hashes is.
func (rs *Rules) Held(hashes []string) bool {
	return slices.ContainsFunc(hashes, func(hash string) bool { return rs.held[hash] != "" })
}

// Retention reports whether any of them takes old rows.
func (rs *Rules) Retention() bool { return len(rs.retention) > 0 }

// Expires reports whether one may take from some rows for their age, given the oldest time that they have, if any.
func (rs *Rules) Expires(oldest time.Time, dated bool) bool {
	return rs.undated || rs.Retention() && dated && oldest.Before(rs.oldRows)
}

// Planning reports whether its plan is still being made.
func (r *Rule) Planning() bool { return r.planning }

// Shorts returns the hashes that it seeks, as an index has them.
func (r *Rule) Shorts() (shorts []uint64) {
	for _, hash := range r.sought {
		shorts = append(shorts, Shorten(hash))
	}
	return shorts
}
