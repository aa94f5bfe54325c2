package requests

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// tally adds requests up into the figures of a report.
type tally struct {
	now   time.Time
	rows  map[[2]string]*figures
	total figures
	byDay map[time.Time]map[ledger.Outcome]int
}

type figures struct {
	api.Figures
	took []time.Duration
}

func newTally(now time.Time) *tally {
	return &tally{now: now, rows: map[[2]string]*figures{}, total: figures{Figures: api.Figures{Outcomes: noOutcomes()}}, byDay: map[time.Time]map[ledger.Outcome]int{}}
}

func noOutcomes() map[ledger.Outcome]int {
	counts := map[ledger.Outcome]int{}
	for _, outcome := range ledger.Outcomes() {
		counts[outcome] = 0
	}
	return counts
}

func (t *tally) add(r ledger.Summary, deadline time.Time) {
	key, day := [2]string{cmp.Or(r.Regulation, api.NoRegulation), "erasure"}, r.Asked.UTC().Truncate(24*time.Hour)
	if r.Export {
		key[1] = "access"
	}
	if t.rows[key] == nil {
		t.rows[key] = &figures{Figures: api.Figures{Regulation: key[0], Right: key[1], Outcomes: noOutcomes()}}
	}
	if t.byDay[day] == nil {
		t.byDay[day] = map[ledger.Outcome]int{}
	}
	t.rows[key].add(r, deadline, t.now)
	t.total.add(r, deadline, t.now)
	t.byDay[day][r.State.Outcome()]++
}

func (f *figures) add(r ledger.Summary, deadline, now time.Time) {
	f.Received++
	if f.Outcomes[r.State.Outcome()]++; r.Due.Extended {
		f.Extended++
	}
	if r.State.Ended() && r.State != ledger.Cancelled {
		f.took = append(f.took, max(r.Ended.Sub(r.Asked), 0))
	}
	switch {
	case deadline.IsZero() || r.State == ledger.Cancelled:
	case !r.State.Ended():
		if now.After(deadline) {
			f.Overdue++
		}
	case r.Ended.After(deadline):
		f.Late++
	default:
		f.OnTime++
	}
}

func (f *figures) finished() api.Figures {
	if n := len(f.took); n > 0 {
		slices.Sort(f.took)
		sum := 0.0
		for _, took := range f.took {
			sum += took.Hours()
		}
		days := func(hours float64) *float64 { return new(math.Round(hours/24*10) / 10) }
		f.MedianDays, f.MeanDays = days((f.took[(n-1)/2]+f.took[n/2]).Hours()/2), days(sum/float64(n))
	}
	return f.Figures
}

func (t *tally) report(in api.Filter) api.Statistics {
	r := api.Statistics{Filter: in, Made: t.now, Rows: []api.Figures{}, Total: t.total.finished()}
	for _, key := range slices.SortedFunc(maps.Keys(t.rows), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		r.Rows = append(r.Rows, t.rows[key].finished())
	}
	r.Unit, r.Periods = t.periods()
	return r
}

// periods takes the shortest unit that leaves few enough of them for a chart.
func (t *tally) periods() (unit string, all []api.Period) {
	days := slices.SortedFunc(maps.Keys(t.byDay), time.Time.Compare)
	if len(days) == 0 {
		return "week", []api.Period{}
	}
	first, last := days[0], days[len(days)-1]
	unit, from, step := "week", first.AddDate(0, 0, -(int(first.Weekday())+6)%7), [2]int{0, 7}
	if last.After(first.AddDate(2, 0, 0)) {
		unit, from, step = "year", first.AddDate(0, 0, 1-first.YearDay()), [2]int{12, 0}
	} else if last.After(first.AddDate(0, 3, 0)) {
		unit, from, step = "month", first.AddDate(0, 0, 1-first.Day()), [2]int{1, 0}
	}
	for len(days) > 0 {
		p := api.Period{From: from.Format(time.DateOnly), Outcomes: noOutcomes()}
		for from = from.AddDate(0, step[0], step[1]); len(days) > 0 && days[0].Before(from); days = days[1:] {
			for outcome, n := range t.byDay[days[0]] {
				p.Received, p.Outcomes[outcome] = p.Received+n, p.Outcomes[outcome]+n
			}
		}
		all = append(all, p)
	}
	return unit, all
}
