// Package sifting says what each erasure takes from a row of a file: where the configured paths lead,
// whose the row is, how far a plan reaches, and what the law keeps. The series and the Parquet store
// both go by it. A row is Avro, whatever its file is, and the package reads and writes no file.
package sifting

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Table is the settings of one series, or of another store of files.
type Table struct {
	config.Series
	// Person means that each row stands for someone, as an account does.
	Person bool

	place        string
	env          boot.Env
	model        *person.Model
	restrictions func() *ledger.Restrictions
	fingerprint  func() string
}

// NewTable returns the table that has some name among a request's stores. It reads nothing yet.
func NewTable(env boot.Env, place string, settings config.Series) *Table {
	s := &Table{Series: settings, place: place, env: env, model: person.NewModel(&env.Config.Catalog)}
	s.restrictions, s.fingerprint = sync.OnceValue(env.Ledger.Restrictions), sync.OnceValue(s.describeLayout)
	return s
}

// Place is its name among a request's stores.
func (s *Table) Place() string { return s.place }

// Fingerprint changes with whatever an index depends on.
func (s *Table) Fingerprint() string { return s.fingerprint() }

// Foresee returns what each of some plans that are being made would take. search applies each set of
// rules to every row, and may be called again for some. A set's one rule is that of the request "".
func (s *Table) Foresee(ctx context.Context, plans []journal.Plan, search func([]*Rules) ([]Sight, error)) ([]Sight, error) {
	sets, counted := make([]*Rules, len(plans)), make([]bool, len(plans))
	for i, plan := range plans {
		var err error
		if sets[i], counted[i], err = s.planning(ctx, plan); err != nil {
			return nil, err
		}
	}
	sights, err := search(sets)
	if err != nil {
		return nil, err
	}
	for i, rules := range sets {
		rule, all := rules.Of(""), &sights[i]
		if terms := rule.plan.Terms; len(all.keys) > 0 {
			retained := s.settleKeys(terms, all.keys)
			if rule.gathering = false; len(terms.Ended) > 0 { // their rows are yet to be counted
				again, err := search(sets[i : i+1])
				if err != nil {
					return nil, err
				}
				*all = again[0]
			}
			all.Retained = all.Retained.With(retained...)
		}
		if all.Terms = rule.plan.Terms; !counted[i] {
			all.Retained = nil
		}
	}
	return sights, nil
}

// planning returns the rule of a plan that is being made. counted is as for termsFor.
func (s *Table) planning(ctx context.Context, plan journal.Plan) (rules *Rules, counted bool, _ error) {
	rule := s.NewRule(journal.Erasure{Plan: plan})
	rule.planning, rule.spare, rule.plan.Sharing = true, plan.Spare, s.Shared
	terms, counted, err := s.termsFor(ctx, plan)
	if err != nil {
		return nil, false, err
	}
	rules, rule.gathering = NewRules([]*Rule{rule.under(terms)}), terms != nil && terms.Key != ""
	if rule.first == nil {
		rules.held, err = s.held(ctx)
	} else if bound, held, failure := s.bounds(ctx); failure == nil {
		rule.first, rules.held = bound(rule.first), held
	} else {
		err = failure
	}
	return rules, counted, err
}

// Checking returns the rule of each of some erasures, by which to verify them, and all of those under the holds in force.
func (s *Table) Checking(ctx context.Context, erasures []runner.Erasure) (each []*Rule, _ *Rules, _ error) {
	bound, held, err := s.bounds(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, e := range erasures {
		r := bound(s.NewRule(journal.Erasure{Request: e.Request.ID, Plan: e.Plan}))
		if _, planned := e.Plan.Stores[s.Place()]; !planned && e.Plan.Catalog != "" { // the table is newer, so look as a catch-up does
			r.asOf, r.until = e.Plan.CutOff(), time.UnixMicro(math.MaxInt64)
			if !s.Keep.IsZero() {
				r.under(&journal.Terms{Keep: s.Keep.Keep, Today: e.Plan.Date()})
			}
		}
		r.lapsed = r.asOf.IsZero() && keepsNothing(e.Plan) || e.Request.Obligation.Ended()
		r.Open, each = e.Request.State == ledger.Erasing, append(each, r)
	}
	rules := NewRules(each)
	rules.held = held
	return each, rules, nil
}

// Described selects the fields that the configuration names as personal.
func (s *Table) Described(schema *avro.Schema) (selectors []*avro.Selector) {
	for _, text := range s.Personal() {
		if at := schema.Select(pathOf(text), avro.Anything); at != nil {
			selectors = append(selectors, at)
		}
	}
	return selectors
}
