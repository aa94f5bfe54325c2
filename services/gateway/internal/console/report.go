package console

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const reportPath = Root + "report"

// narrowing is a filter as a form shows it.
type narrowing struct {
	api.Filter
	Regulations []string
	Outcomes    []ledger.Outcome
}

func (v *visit) narrowing() narrowing {
	query := v.r.URL.Query()
	return narrowing{
		api.Filter{From: query.Get("from"), To: query.Get("to"), Regulation: query.Get("regulation"), Outcome: ledger.Outcome(query.Get("outcome"))},
		append(slices.Sorted(maps.Keys(v.Config.Deadlines.Regulations)), api.NoRegulation), ledger.Outcomes(),
	}
}

// Link returns a path with the filter, and with more names and values.
func (n narrowing) Link(path string, more ...string) string {
	query := url.Values{}
	for pair := range slices.Chunk(append([]string{"from", n.From, "to", n.To, "regulation", n.Regulation, "outcome", string(n.Outcome)}, more...), 2) {
		if pair[1] != "" {
			query.Set(pair[0], pair[1])
		}
	}
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

// bar is one period of the chart. Its parts are in hundredths of the longest.
type bar struct {
	Name     string
	Received int
	Parts    []part
}

type part struct {
	Outcome  ledger.Outcome
	N        int
	X, Width float64
}

func bars(r api.Statistics) (all []bar) {
	longest := 1
	for _, p := range r.Periods {
		longest = max(longest, p.Received)
	}
	for _, p := range r.Periods {
		from, _ := time.Parse(time.DateOnly, p.From) // the fleet wrote it
		b, x := bar{Name: from.Format(cmp.Or(map[string]string{"year": "2006", "month": "Jan 2006"}[r.Unit], "2 Jan 2006")), Received: p.Received}, 0.0
		for _, outcome := range ledger.Outcomes() {
			if n := p.Outcomes[outcome]; n > 0 {
				width := 100 * float64(n) / float64(longest)
				b.Parts, x = append(b.Parts, part{outcome, n, x, width}), x+width
			}
		}
		all = append(all, b)
	}
	return all
}

// report begins with the last twelve months, of which this one is the last.
func (v *visit) report() (err error) {
	var data struct {
		Form   narrowing
		Report api.Statistics
		Bars   []bar
		Table  [][]string
	}
	if data.Form = v.narrowing(); v.r.URL.RawQuery == "" {
		now := v.Now().UTC()
		data.Form.From, data.Form.To = now.AddDate(0, -11, 1-now.Day()).Format(time.DateOnly), now.Format(time.DateOnly)
	}
	if data.Report, err = call[api.Statistics](v, postReport, data.Form.Filter); err != nil {
		return err
	}
	data.Bars, data.Table = bars(data.Report), data.Report.Table()
	return v.show("report", "Report", data)
}

func (v *visit) exportReport() error {
	report, err := call[api.Statistics](v, postReport, v.narrowing().Filter)
	if err != nil {
		return err
	}
	table := report.Table()
	v.beginCSV("report.csv", table[0]...)
	for _, row := range table[1:] {
		v.row(row...)
	}
	return nil
}
