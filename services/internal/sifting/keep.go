package sifting

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// keyed is what a plan has seen of the rows that have one key. They are one record, with the latest of their dates.
type keyed struct {
	rows int
	date time.Time
	// reached means that one of them is within the plan's reach, which brings the others in.
	reached bool
}

func (k keyed) plus(more keyed) keyed {
	return keyed{k.rows + more.rows, later(k.date, more.date), k.reached || more.reached}
}

// termsFor returns those of a new plan, or nil if it leaves nothing. counted is false if another plan has counted the rows.
func (s *Table) termsFor(ctx context.Context, plan journal.Plan) (_ *journal.Terms, counted bool, _ error) {
	t := &journal.Terms{Keep: s.Keep.Keep, Key: s.Keep.Key, Today: plan.Date(), From: plan.From}
	if t.Keep.IsZero() && t.From == "" && !plan.Releases {
		return nil, false, nil
	}
	keepers, err := s.env.Journal.Plans(ctx, plan.Keepers)
	i := slices.IndexFunc(keepers, func(k journal.Erasure) bool { return k.Stores[s.Place()].Terms != nil })
	if i < 0 || !plan.Releases {
		return t, i < 0 && plan.Before.IsZero(), err
	}
	was := keepers[i].Stores[s.Place()]
	if t.Follows = was.Terms.Follows; t.Follows == nil {
		t.Follows = &journal.Reached{Request: keepers[i].Request, CutOff: was.CutOff, AsOf: keepers[i].AsOf}
	}
	if t.Keep.IsZero() { // it has left the configuration, and the person was promised otherwise
		t.Keep, t.Key = was.Terms.Keep, was.Terms.Key
	}
	return t, true, nil
}

// under gives a rule its terms.
func (r *Rule) under(t *journal.Terms) *Rule {
	if r.plan.Terms = t; t != nil && t.Follows != nil {
		r.first = &Rule{Request: t.Follows.Request, Made: t.Follows.CutOff.At, plan: journal.Holding{CutOff: t.Follows.CutOff}, narrow: r.narrow}
		r.asOf = t.Follows.AsOf
	}
	return r
}

// keepsNothing reports whether a plan leaves its request nothing to come back for.
func keepsNothing(p journal.Plan) bool {
	return len(p.Keepers) == 0 && !p.CatchesUp() && len(p.Retained()) == 0
}

// takeIfFree is takeInTime, but for the rows that the law requires and, in a release, those that were never kept.
func (r *Rule) takeIfFree(l *Layout, row []byte, marks []mark, how manner, arrived Arrival) (left []byte, seen Sight) {
	t := r.plan.Terms
	if left, seen = r.takeInTime(l, row, marks, how, arrived); t == nil || r.lapsed && !r.Follows(arrived) {
		return left, seen
	} else if left != nil && bytes.Equal(left, row) {
		if r.first != nil && !r.first.Reaches(arrived) {
			seen = Sight{}
		}
		return row, seen
	}
	date, key, reached := l.dateAt(t.Keep.From, row), l.keyAt(t.Key, row), r.first == nil || r.first.Reaches(arrived)
	stays := Sight{Hearsay: seen.Hearsay, Own: seen.Own, keeps: true}
	switch {
	case r.gathering && key != "":
		stays.keys = map[string]keyed{key: {1, date, reached}}
	case t.Ended.Has(key):
		return left, seen
	case t.Kept.Has(key), !reached:
	case t.Keep.Binds(date, t.Today):
		stays.Retained = ledger.Retention{ledger.Retain(l.table.Place(), t.Keep.Basis, 1, t.Keep.Until(date))}
	default:
		return left, seen
	}
	return row, stays
}

// settleKeys says in some terms which records stay and which go, and counts the rows that stay.
func (s *Table) settleKeys(t *journal.Terms, keys map[string]keyed) (retained ledger.Retention) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		switch k := keys[key]; {
		case !k.reached:
		case t.Keep.Binds(k.date, t.Today):
			t.Kept, retained = append(t.Kept, key), retained.With(ledger.Retain(s.Place(), t.Keep.Basis, k.rows, t.Keep.Until(k.date)))
		default:
			t.Ended = append(t.Ended, key)
		}
	}
	return retained
}

// expires reports whether a retention rule takes a row by its dates.
func (r *Rule) expires(l *Layout, row []byte) bool {
	t := r.plan.Terms
	if t != nil && t.Keep.Binds(l.dateAt(t.Keep.From, row), t.Today) {
		return false
	} else if r.CountsFrom() {
		date := l.dateAt(t.From, row)
		return catalog.Dated(date) && date.Before(r.before)
	}
	written, has, _ := l.Dated(row)
	return has && written.Before(r.before)
}

// CountsFrom reports whether a retention rule goes by another date than the series' time, and so by none that an index has.
func (r *Rule) CountsFrom() bool { return r.plan.Terms != nil && r.plan.Terms.From != "" }

// visit calls found with what a row has at a path of some plan's, unless its schema lacks that.
func (l *Layout) visit(text string, row []byte, found func(avro.Value)) {
	at, known := l.others[text]
	if path, ok := avro.ParsePath(text); !known && ok {
		at = l.schema.Select(path, avro.Scalars)
	}
	if l.others == nil {
		l.others = map[string]*avro.Selector{}
	}
	if l.others[text] = at; at != nil {
		at.Visit(row, found)
	}
}

// dateAt returns zero for a row that has no date there, or none that can be read.
func (l *Layout) dateAt(path string, row []byte) (date time.Time) {
	l.visit(path, row, func(v avro.Value) {
		if t, has := v.Time(l.table.Tick()); has {
			date = t
		}
	})
	return date
}

// keyAt returns the keyed hash of a row's key, or nothing.
func (l *Layout) keyAt(path string, row []byte) (hash string) {
	l.visit(path, row, func(v avro.Value) {
		if text, has := v.Text(); has && text != "" {
			hash = l.table.env.Keys.Hash("series-record", text)
		}
	})
	return hash
}
