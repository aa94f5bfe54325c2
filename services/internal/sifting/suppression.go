package sifting

import (
	"context"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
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
func (s *Table) SuppressionKey() string {
	if strings.HasPrefix(s.place, journal.SeriesPrefix) {
		return s.place + ".json"
	}
	return "stores/" + s.place + ".lifts.json"
}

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

// bounds returns the function that gives a rule its suppression, and the holds in force.
func (s *Table) bounds(ctx context.Context) (bound func(*Rule) *Rule, held map[string]string, _ error) {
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

func (s *Table) held(ctx context.Context) (map[string]string, error) {
	held, err := s.restrictions().Held(ctx)
	if err != nil {
		return nil, err
	}
	return held.ByHash, nil
}
