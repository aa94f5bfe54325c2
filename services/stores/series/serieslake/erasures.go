package serieslake

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Suppression says when each erasure stops taking a person's new rows. It is in
// the journal, so that neither a new setting nor a lost lake moves a past end.
type Suppression struct {
	// Periods has each value that suppress_for has had, oldest first.
	Periods []Period `json:"periods"`
	// Lifted gives the time at which an operator ended a request's suppression.
	Lifted map[string]time.Time `json:"lifted,omitempty"`
}

// Period is how long the erasures that are planned from a time on suppress.
type Period struct {
	Since time.Time     `json:"since"`
	For   time.Duration `json:"for"`
}

// SuppressionKey is where the series' Suppression is in the journal.
func (s *Store) SuppressionKey() string { return s.Place() + ".json" }

// rules bounds copies of the rules, and puts them under the holds in force.
func (s *Store) rules(ctx context.Context, rules []Rule) (*Rules, error) {
	suppression, err := stored.GetOrZero[Suppression](ctx, s.env.Journal.Store, s.SuppressionKey())
	if err != nil {
		return nil, err
	}
	bounded := make([]*Rule, len(rules))
	for i, r := range rules {
		if bounded[i] = &r; r.Retention() || r.narrow {
			continue
		}
		r.End = r.Made.Add(s.SuppressFor)
		for j, period := range suppression.Periods {
			if j == 0 || !period.Since.After(r.Made) {
				r.End = r.Made.Add(period.For)
			}
		}
		if lifted, ok := suppression.Lifted[r.Request]; ok && lifted.Before(r.End) {
			r.End = later(lifted, r.Made)
		}
	}
	rs := newRules(bounded)
	rs.held, err = s.held(ctx)
	return rs, err
}

func (s *Store) held(ctx context.Context) (map[string]string, error) {
	held, err := s.restrictions().Held(ctx)
	if err != nil {
		return nil, err
	}
	return held.ByHash, nil
}

// Erasures is a view of every authorised erasure that concerns a series.
type Erasures struct {
	journal  journal.Journal
	follower *ledger.Follower[ledger.Request]

	mu     sync.Mutex
	all    map[string]*erasure
	unread map[string]*erasure // those whose plan is still to be read
}

type erasure struct {
	rule   Rule
	plans  map[string]journal.Holding
	round  int
	open   bool
	stores []string
}

// Follow returns a new view. It reads nothing yet.
func Follow(env boot.Env) *Erasures {
	return &Erasures{journal: env.Journal, follower: env.Ledger.Requests(ledger.Past), all: map[string]*erasure{}, unread: map[string]*erasure{}}
}

// Rules returns a series' rules. It has every one that was authorised before the call.
func (e *Erasures) Rules(ctx context.Context, s *Store) (*Rules, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.follower.CatchUp(ctx, e.note, func() {}); err != nil {
		return nil, err
	}
	var reading errgroup.Group
	reading.SetLimit(16)
	for id, x := range e.unread {
		reading.Go(func() error {
			plan, err := e.journal.Plan(ctx, id, x.round)
			if err == nil {
				x.rule, x.plans = ruleOf(journal.Erasure{Request: id, Plan: plan}), plan.Stores
			}
			return err
		})
	}
	err := reading.Wait()
	if maps.DeleteFunc(e.unread, func(_ string, x *erasure) bool { return x.rule.Request != "" }); err != nil {
		return nil, err
	}
	var rules []Rule
	for _, x := range e.all {
		if x.rule.Open, x.rule.plan = x.open, x.plans[s.Place()]; slices.Contains(x.stores, s.Place()) {
			rules = append(rules, x.rule)
		}
	}
	return s.rules(ctx, rules)
}

func (e *Erasures) note(r ledger.Request) {
	if !r.State.Authorised() || len(r.Stores) == 0 {
		return
	}
	x := e.all[r.ID]
	if x == nil {
		x = &erasure{round: r.Planned, stores: r.Stores}
		e.all[r.ID], e.unread[r.ID] = x, x
	}
	x.open = r.State == ledger.Erasing
}
