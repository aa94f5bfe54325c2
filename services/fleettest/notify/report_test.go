package notify

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// figures returns the rows of a report, with the columns that are not zero.
func figures(w *scenario.World, args ...string) string {
	lines := strings.Fields(expunge(w, 0, append([]string{"report", "--csv"}, args...)...))
	var rows []string
	for _, line := range lines[1:] {
		cells := strings.Split(line, ",")
		row := cells[0]
		for i, name := range strings.Split(lines[0], ",") {
			if i > 1 && cells[i] != "0" && cells[i] != "" {
				row += " " + name + "=" + cells[i]
			}
		}
		rows = append(rows, row)
	}
	return strings.Join(rows, "\n")
}

func TestListsAndTheReportAgreeBeforeAndAfterRequestsLeaveNATS(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual}\nbackups: {elsewhere: [{name: tapes, retention: 2d}]}", 5)
	w.Advance(w.Now().Truncate(24 * time.Hour).Add(36 * time.Hour).Sub(w.Now())) // noon, so that no day ends meanwhile
	today := w.Now().UTC()
	ago := func(days int) string { return today.AddDate(0, 0, -days).Format(time.DateOnly) }
	keys := map[string]string{}
	ask := func(key string, customer, days int, regulation, decision string) {
		in := api.Submission{Key: key, Identifiers: scenario.IDs(scenario.Customer(customer).ByID()), Regulation: regulation, Asked: today.AddDate(0, 0, -days)}
		keys[scenario.Get[api.Request](w, "POST /v1/requests", in).ID] = key
		if w.Sync(); decision != "" {
			expunge(w, 0, decision, key, "--reason", "decided")
		}
	}
	ask("timely", 1, 10, "lgpd", "approve")
	ask("late", 2, 20, "lgpd", "approve")
	ask("refused", 3, 3, "lgpd", "reject")
	ask("withdrawn", 3, 30, "lgpd", "cancel")
	ask("overdue", 4, 100, "gdpr", "")
	ask("extended", 5, 20, "gdpr", "extend")
	var strangers api.Batch
	for i := range 20 {
		strangers.Requests = append(strangers.Requests, api.Submission{Identifiers: scenario.IDs(fmt.Sprint("customer-id=", 100+i)), Asked: today.AddDate(0, 0, -1)})
	}
	scenario.Get[api.Batched](w, "POST /v1/requests/batch", strangers)
	expunge(w, 0, "excise", scenario.Shop, "--attribute", "customer/note", "--yes") // which no person asked for

	listed := func(args ...string) (found string) {
		for line := range strings.Lines(expunge(w, 0, append([]string{"list", "--json"}, args...)...)) {
			var r api.Request
			w.Must(json.Unmarshal([]byte(line), &r))
			found += keys[r.ID] + "."
		}
		return found
	}
	// In NATS; then in pages; then completed, and in a second page.
	for _, wait := range []time.Duration{0, 2 * time.Hour, 72 * time.Hour, 2 * time.Hour} {
		w.Advance(wait)
		w.Sync()
		const want = `gdpr received=2 open=2 extended=1 overdue=1
lgpd received=4 erased=2 cancelled=1 rejected=1 on_time=2 late=1 median_days=10.0 mean_days=11.0
none received=20 not_found=20 median_days=1.0 mean_days=1.0
total received=26 erased=2 not_found=20 cancelled=1 rejected=1 open=2 extended=1 on_time=2 late=1 overdue=1 median_days=1.0 mean_days=2.3`
		if got := figures(w); got != want {
			t.Fatalf("after %s:\n%s", wait, got)
		}
		scenario.Contains(t, figures(w, "--from", ago(20), "--to", ago(10)), "total received=3 erased=2 open=1 extended=1 on_time=1 late=1 median_days=15.0")
		for want, args := range map[string][]string{
			"timely.late.":          {"--outcome", "erased"},
			"timely.late.extended.": {"--from", ago(20), "--to", ago(10)},
			"timely.refused.":       {"--from", ago(19), "--regulation", "LGPD"},
			"withdrawn.":            {"--key", "withdrawn"},
			"":                      {"--key", "withdrawn", "--outcome", "open"},
			strings.Repeat(".", 20): {"--outcome", "not-found", "--to", ago(1)},
		} {
			if got := listed(args...); got != want {
				t.Errorf("after %s, %v lists %q", wait, args, got)
			}
		}
	}
	if pages, err := w.Env.Ledger.Pages(t.Context()); err != nil || pages.Count()[ledger.Completed] != 2 {
		t.Errorf("the erasures have not left NATS: %v, %v", pages.Count(), err)
	}

	var backwards string
	for search := (api.Search{Filter: api.Filter{Regulation: "lgpd"}, Limit: 1}); backwards == "" || search.Cursor != ""; {
		page := scenario.Get[api.RequestPage](w, "POST /v1/requests/search", search)
		backwards, search.Cursor = backwards+keys[page.Requests[0].ID]+".", page.Next
	}
	if backwards != "withdrawn.refused.late.timely." {
		t.Errorf("page by page, the search finds %s", backwards)
	}
	report, received := scenario.Get[api.Statistics](w, "POST /v1/report", api.Filter{}), 0
	for _, p := range report.Periods {
		received += p.Received
	}
	if report.Unit != "month" || received != 26 || report.Periods[0].From != ago(100)[:8]+"01" {
		t.Errorf("the chart has %+v", report.Periods)
	}
	expunge(w, 2, "report", "--from", ago(1), "--to", ago(2))
	expunge(w, 2, "report", "--regulation", "gpdr")
	expunge(w, 2, "list", "--from", "01/02/2024")
}
