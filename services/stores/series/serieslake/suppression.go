package serieslake

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Suppression says when each erasure stops taking a person's new rows. It is in
// the journal, so that neither a new setting nor a lost lake moves a past end.
type Suppression struct {
	// Periods has each value that suppress_for has had, oldest first, for the plans that have no cut-off.
	Periods []Period `json:"periods"`
	// Lifted gives the time at which an operator ended a request's suppression,
	// and Numbers its place among the arrivals, unless the first release noted it.
	Lifted  map[string]time.Time `json:"lifted,omitempty"`
	Numbers map[string]int64     `json:"numbers,omitempty"`
}

// Period is how long the erasures that are planned from a time on suppress.
type Period struct {
	Since time.Time     `json:"since"`
	For   time.Duration `json:"for"`
}

// SuppressionKey is where the series' Suppression is in the journal.
func (s *Store) SuppressionKey() string { return s.Place() + ".json" }

// Lift ends a request's suppression, unless that was done before.
func (s *Suppression) Lift(request string, at time.Time, number int64) {
	if s.Lifted == nil {
		s.Lifted = map[string]time.Time{}
	}
	if s.Numbers == nil {
		s.Numbers = map[string]int64{}
	}
	if _, lifted := s.Lifted[request]; !lifted {
		s.Lifted[request], s.Numbers[request] = at, number
	}
}

// MendSuppression gives the journal's record what only a manifest's copy has, and the
// manifest the result. Without a lift, an erasure would take a returning customer's rows.
func (s *Store) MendSuppression(ctx context.Context, m *Manifest) (err error) {
	kept := m.Suppression
	m.Suppression, err = stored.Mend(ctx, s.env.Journal.Store, s.SuppressionKey(), func(record *Suppression, _ bool) error {
		lifts := len(record.Lifted)
		for request, at := range kept.Lifted {
			record.Lift(request, at, kept.Numbers[request])
		}
		if n := len(kept.Periods); n > len(record.Periods) || n > 0 && !kept.Periods[0].Since.Equal(record.Periods[0].Since) {
			record.Periods = kept.Periods
		} else if lifts == len(record.Lifted) {
			return stored.Unchanged
		}
		return nil
	})
	return err
}

// bounds returns the function that gives a rule its suppression, and the holds in force.
func (s *Store) bounds(ctx context.Context) (bound func(*Rule) *Rule, held map[string]string, _ error) {
	suppression, err := stored.GetOrZero[Suppression](ctx, s.env.Journal.Store, s.SuppressionKey())
	if err == nil {
		held, err = s.held(ctx)
	}
	bound = func(r *Rule) *Rule {
		if r.first != nil {
			bound(r.first)
		}
		if r.Retention() || r.narrow {
			return r
		}
		if r.until = r.plan.CutOff.Until; r.plan.CutOff.At.IsZero() {
			r.until = r.Made.Add(suppression.period(r.Made, s.SuppressFor))
		}
		r.lifted = suppression.Numbers[r.Request]
		if at, lifted := suppression.Lifted[r.Request]; lifted && r.lifted == 0 && at.Before(r.until) {
			r.until = at
		}
		return r
	}
	return bound, held, err
}

// period returns what suppress_for was at a time.
func (s Suppression) period(at time.Time, configured time.Duration) time.Duration {
	for i, period := range s.Periods {
		if i == 0 || !period.Since.After(at) {
			configured = period.For
		}
	}
	return configured
}

func (s *Store) held(ctx context.Context) (map[string]string, error) {
	held, err := s.restrictions().Held(ctx)
	if err != nil {
		return nil, err
	}
	return held.ByHash, nil
}
