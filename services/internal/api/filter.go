package api

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// NoRegulation stands, in filters and reports, for the regulation of a request that has none.
const NoRegulation = "none"

// Filter keeps the requests that meet all of its conditions.
type Filter struct {
	From       string         `json:"from,omitempty" query:"from" doc:"The first day on which they were asked for, as 2024-05-01 in UTC; or an RFC 3339 time."`
	To         string         `json:"to,omitempty" query:"to" doc:"The last such day, or time."`
	Regulation string         `json:"regulation,omitempty" query:"regulation" doc:"A regulation's name, or none."`
	Outcome    ledger.Outcome `json:"outcome,omitempty" query:"outcome" doc:"open, or the state in which they ended; erased includes completed."`
}

// Test is a filter that has been checked. From and To are zero where there is no limit.
type Test struct {
	From, To   time.Time
	regulation string
	outcome    ledger.Outcome
}

// Test checks the filter.
func (f Filter) Test() (t Test, err error) {
	t.regulation, t.outcome = strings.ToLower(strings.TrimSpace(f.Regulation)), f.Outcome
	if t.From, err = limit("from", f.From, 0); err == nil {
		t.To, err = limit("to", f.To, 24*time.Hour-1)
	}
	switch {
	case err != nil:
	case !t.To.IsZero() && t.To.Before(t.From):
		err = rpc.Errorf(rpc.Invalid, "the period ends before it begins")
	case f.Outcome != "" && !slices.Contains(ledger.Outcomes(), f.Outcome):
		err = rpc.Errorf(rpc.Invalid, "the outcome must be one of %v", ledger.Outcomes())
	}
	return t, err
}

// limit reads a time, or a day with some of it added.
func limit(name, text string, ofTheDay time.Duration) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, text)
	if day, notDay := time.Parse(time.DateOnly, text); notDay == nil {
		t, err = day.Add(ofTheDay), nil
	}
	if text != "" && (err != nil || t.Year() < 1000) {
		return t, rpc.Errorf(rpc.Invalid, "%s must be a day such as 2024-05-01, or a time such as 2024-05-01T00:00:00-03:00", name)
	}
	return t, nil
}

// Passes reports whether a request meets the conditions.
func (t Test) Passes(s ledger.Summary) bool {
	return !s.Asked.Before(t.From) && (t.To.IsZero() || !s.Asked.After(t.To)) &&
		(t.regulation == "" || t.regulation == cmp.Or(s.Regulation, NoRegulation)) && (t.outcome == "" || t.outcome == s.State.Outcome())
}
