package obligations

import (
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestKeptRecordsAreInAnExportWhichOnlyLegalReadsOnceThePersonIsErased(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:offer/customer [:customer/id 1] :offer/text "ana-offer"}
		{:loan/id "ana-closed" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/terms [{:term/text "ana-term"}]}
		{:loan/id "ana-open" :loan/holders [[:customer/id 1]]} {:loan/id "joint-open" :loan/holders [[:customer/id 1] [:customer/id 2]]}
		{:loan/id "bo-open" :loan/holders [[:customer/id 2]] :loan/guarantor [:customer/id 1]}`, w.inst(-2))
	w.rows("events", row(1, "ana-row", w.in(-2)), row(2, "bo-row", open))
	w.core.Put(loan(1, "ana-core", w.in(-2)), loan(2, "bo-core", open))
	tokens := map[string]string{}
	for _, role := range []string{"legal", "operator"} {
		tokens[role] = scenario.Get[api.NewToken](w.World, "POST /v1/tokens", map[string]any{"name": role, "roles": []string{role}, "pii": true}).Secret
	}
	fetches := func(request, role string, status int) {
		t.Helper()
		if answer := w.CallAs(tokens[role], "GET /v1/requests/"+request+"/archive", nil); answer.Status != status {
			t.Errorf("%s gets status %d, want %d", role, answer.Status, status)
		}
	}
	exports := func(want ...string) string {
		t.Helper()
		r, archive := w.Export("customer-id=1")
		for _, value := range want {
			if !strings.Contains(archive.Text(), value) {
				t.Errorf("the archive lacks %s", value)
			}
		}
		if text := strings.ToLower(archive.Text()); strings.Contains(text, "bo-") || strings.Contains(text, "bo@") {
			t.Errorf("the archive has something of Bo's:\n%s", text)
		}
		return r.ID
	}
	kept := []string{"ana-closed", "ana-term", "ana-open", "joint-open", "ana-row", "ana-core"}
	before := exports(append(kept, "Ana-Name", "ana-offer")...)
	fetches(before, "operator", http.StatusOK)

	first := w.Submit("email=ana@example.com").ID
	w.Expect(first, ledger.Erased)
	fetches(before, "legal", http.StatusNotFound)
	after := exports(kept...)
	fetches(after, "operator", http.StatusForbidden)
	fetches(after, "legal", http.StatusOK)

	// Her address may be someone else's by now. It gives nothing, and does not pass for nothing being kept.
	if r := w.AskExport("email=ana@example.com"); r.Export.Archive != "" || r.Export.Withheld == 0 {
		t.Errorf("by her address, the export is %+v", r.Export)
	}

	// An archive does not outlive the records that it has.
	w.travel(w.in(3).Add(-2 * day))
	last := exports(kept...)
	w.travel(w.in(3).Add(2 * day))
	w.Expect(w.release(first, 1).ID, ledger.Completed)
	fetches(last, "legal", http.StatusNotFound)
	if _, archive := w.Export("customer-id=1"); strings.Contains(archive.Text(), "ana-closed") || !strings.Contains(archive.Text(), "ana-open") {
		t.Errorf("after the first loan's time, the archive is\n%s", archive.Text())
	}
}
