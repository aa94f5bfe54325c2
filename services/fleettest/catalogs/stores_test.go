package catalogs

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAnAddedSeriesGoesByWhenARowWasWritten(t *testing.T) {
	const schema = `{"type": "record", "name": "Click", "fields": [{"name": "email", "type": "string"}, {"name": "page", "type": "string"}, {"name": "at", "type": "long"}]}`
	row := func(c scenario.Customer, page string, ago time.Duration) string {
		return fmt.Sprintf(`{"email": %q, "page": %q, "at": %d}`, c.Email(), page, time.Now().Add(-ago).UnixMilli())
	}
	w := run(t, small, 4)
	dated, approved, spared := w.Erase(email(1)), w.Erase(email(2)), w.Erase(email(3))
	w.deploy(small + "series:\n  - {name: timed, identifiers: {email: email}, time: at, time_unit: ms}\n")
	if empty := w.catchUp(true); len(empty.Owed) > 0 || w.due() {
		t.Errorf("with no rows, the catch-up is %+v", empty)
	}
	w.deploy(w.Config + "  - {name: timeless, identifiers: {email: email}}\n")
	stay := []string{row(1, "after-returning", 0), row(4, "bystander", time.Hour)}
	w.Import("timed", w.Avro(schema, "null", append(stay, row(1, "old-click", time.Hour))...))
	left := row(3, "left-alone", 0)
	w.Import("timeless", w.Avro(schema, "null", row(2, "undated-click", 0), left))
	if audit := scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil); len(audit.Findings) > 0 || !strings.Contains(fmt.Sprint(audit.Unproven), "expunge catch-up") {
		t.Errorf("the audit is %+v", audit)
	}

	done := w.catchUp(true)
	w.follower(done, dated.ID, ledger.Completed)
	yes, no := w.follower(done, approved.ID, ledger.Held), w.follower(done, spared.ID, ledger.Held)
	w.Decide(yes.ID, "approve")
	w.Decide(no.ID, "spare")
	w.Expect(yes.ID, ledger.Completed)
	w.Expect(no.ID, ledger.NotFound)
	w.Gone("old-click", "undated-click")

	// A catch-up suppresses nothing that is written from now on.
	stay, later := append(stay, row(1, "newest", 0)), row(2, "came-back", 0)
	w.Import("timed", w.Avro(schema, "null", stay[2]))
	w.Import("timeless", w.Avro(schema, "null", later))
	w.nothingMoreIsDue()
	w.SeriesHas("timed", stay...)
	w.SeriesHas("timeless", left, later)
	if report := w.Verify(dated.ID, true); !report.Clean {
		t.Errorf("the report is %+v", report)
	}
}

func TestAnAddedStoreIsSearchedByHashesAndAWebhookIsNotCovered(t *testing.T) {
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the webhook was told of a past request") }))
	defer hook.Close()
	record := func(key string, c scenario.Customer, written time.Time) store.Record {
		return store.Record{Key: key, Written: written, Fields: []store.Field{{Kind: "email", Value: c.Email()}}}
	}
	w, data, old := run(t, small, 3), &memstore.Data{}, time.Now().Add(-time.Hour)
	dated, undated := w.Erase(email(1)), w.Erase(email(2))
	data.Put(record("old", 1, old), record("new", 1, time.Now()), record("undated", 2, time.Time{}), record("bystander", 3, old))
	w.Factories = append(w.Factories, data.Factory("memory"))
	w.deploy(small + fmt.Sprintf("stores:\n  - {name: crm, type: memory}\n  - {name: mail, type: webhook, url: %q, secret: %q, identifiers: [customer-id]}\n", hook.URL, "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="))

	done := w.catchUp(true)
	if w.follower(done, dated.ID, ledger.Completed); done.NotCovered["mail"] == "" {
		t.Errorf("the webhook counts as covered: %+v", done)
	}
	asked := w.follower(done, undated.ID, ledger.Held)
	if len(data.Dump()) != 3 {
		t.Errorf("before the approval the store has %q", data.Dump())
	}
	w.Decide(asked.ID, "approve")
	w.Expect(asked.ID, ledger.Completed)
	if want := []string{"new person-001@example.com", "bystander person-003@example.com"}; !slices.Equal(data.Dump(), want) {
		t.Errorf("the store has %q", data.Dump())
	}
	data.Put(record("came-back", 1, time.Time{}))
	w.nothingMoreIsDue()
}

func TestACatchUpSparesLaterDocuments(t *testing.T) {
	w := run(t, withShard, 1)
	w.Load(otherShard, scenario.ShopSchema+scenario.Customer(11).EDN())
	w.leaveOut(small)
	earlier := w.Put("an old passport", "customer-id=11")
	first := w.Expect(w.Submit(email(11)).ID, ledger.NotFound)
	later := w.Put("a new passport", "customer-id=11")
	w.deploy(withShard)
	w.Reads(earlier, "an old passport")
	w.follower(w.catchUp(true), first.ID, ledger.Completed)
	if w.Reads(later, "a new passport"); w.Call("GET /v1/documents/"+earlier, nil).Status == http.StatusOK {
		t.Error("the earlier document can still be read")
	}
}
