package obligations

import (
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

var open time.Time

func TestACustomerLosesEachRecordAtItsMoment(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:offer/customer [:customer/id 1] :offer/text "ana-offer"} {:offer/customer [:customer/id 2] :offer/text "bo-offer"}
		{:loan/id "ana-old" :loan/holders [[:customer/id 1]] :loan/closed %s}
		{:loan/id "ana-closed" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/terms [{:term/text "closed-term"}]}
		{:loan/id "ana-open" :loan/holders [[:customer/id 1]] :loan/terms [{:term/text "open-term"}]}
		{:loan/id "bo-old" :loan/holders [[:customer/id 2]] :loan/closed %[1]s}`, w.inst(-6), w.inst(-2))
	bos, anasOpen := row(2, "bo-old", w.in(-6)), row(1, "ana-open", open)
	w.rows("events", row(1, "ana-old", open), row(1, "ana-old", w.in(-6)), row(1, "ana-closed", open), row(1, "ana-closed", w.in(-2)), anasOpen, bos)
	w.rows("statements", row(1, "ana-old", w.in(-6)), row(1, "ana-closed", w.in(-2)), bos)
	w.core.Put(record(1, "ana-offer"), loan(1, "ana-old", w.in(-6)), loan(1, "ana-closed", w.in(-2)), loan(1, "ana-open", open), loan(2, "bo-old", w.in(-6)))
	if w.Sync(); w.Row("loans", "ana-open") == "" {
		t.Fatal("the loan is not served before the request")
	}

	// Today: all goes but the two loans.
	both := []string{bank + " 1 3", bank + " 1 open", "core 1 3", "core 1 open", "series/events 2 3", "series/events 1 open", "series/statements 1 3"}
	plan := scenario.Get[api.Plan](w.World, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs("email=ana@example.com")})
	w.retains("the plan", plan.Retained, both...)
	first := w.Submit("email=ana@example.com").ID
	w.keeping(first, both...)
	proof := w.Receipt(first)
	if w.retains("the receipt", proof.Retained, both...); proof.Retained[0].Basis != law {
		t.Errorf("the basis is %q", proof.Retained[0].Basis)
	}
	w.Gone("Ana-Name", "ana@example.com", "ana-offer", "ana-old")
	w.has("ana-closed", "closed-term", "ana-open", "open-term")
	w.coreHas("ana-closed 1", "ana-open 1", "bo-old 2")
	hidden := func() {
		t.Helper()
		if w.Row("loans", "ana-open") != "" || w.Row("loans", "ana-closed") != "" || w.Row("loans", "bo-old") == "" {
			t.Error("a kept loan is served, or another's is not")
		}
	}
	hidden()
	for row, err := range w.Env.Table.Scan(t.Context(), "loans", table.Whole) {
		if w.Must(err); strings.Contains(string(row.Values), "ana-") {
			t.Errorf("the table has %s", row.Values)
		}
	}
	if remains, err := w.Env.Keys.Remains(t.Context(), ledger.KeyName(first)); remains || err != nil {
		t.Errorf("the request's key remains: %v", err)
	}
	w.clean(first)

	// A year on, the open loan is closed, and Ana has come back for another.
	w.travel(w.in(1))
	w.transact(`{:loan/id "ana-open" :loan/closed %s :loan/purpose "later-purpose" :loan/terms [{:term/text "later-term"}]} {:note/loan [:loan/id "ana-open"] :note/text "later-note"}
		{:db/id "ana" :customer/id 1 :customer/name "Ana-Returned"} {:loan/id "ana-new" :loan/holders ["ana"] :loan/closed %s}`, w.inst(1), w.inst(-9))
	closing, anasNew := row(1, "ana-open", w.in(1)), row(1, "ana-new", w.in(-9))
	w.rows("events", closing, anasNew)
	w.rows("statements", anasNew)
	w.core.Replace(loan(1, "ana-open", w.in(1)))
	w.core.Put(loan(1, "ana-new", w.in(-9)))
	w.Restart()
	dated := []string{bank + " 2 6", "core 2 6", "series/events 4 6", "series/statements 1 3"}
	w.keeping(first, dated...)
	w.travel(w.in(3).Add(-2 * day))
	w.keeping(first, dated...)
	w.release(first, 0)

	// The closed loan's time is up.
	w.travel(w.in(3).Add(2 * day))
	one := []string{bank + " 1 6", "core 1 6", "series/events 2 6"}
	w.keeping(first, one...)
	second := w.Expect(w.release(first, 1).ID, ledger.Completed).ID
	if proof = w.Receipt(second); proof.Follows != first {
		t.Errorf("the receipt follows %q", proof.Follows)
	}
	w.retains("the second receipt", proof.Retained, one...)
	w.Gone("ana-closed", "closed-term")
	w.has("ana-open", "open-term", "later-purpose", "later-term", "later-note")
	w.SeriesHas("events", anasOpen, closing, anasNew, bos)
	w.LoseNATS()
	w.keeping(first, one...)
	hidden()

	// The other's is too, but there is a hold.
	hold := w.Hold("email=ana@example.com")
	w.travel(w.in(6).Add(2 * day))
	third := w.Expect(w.release(first, 2).ID, ledger.Held).ID
	w.keeping(first, one...)
	w.has("ana-open", "later-note")
	w.coreHas("ana-open 1", "bo-old 2", "ana-new 1")
	w.Release(hold.ID)
	w.Expect(third, ledger.Completed)
	w.retains("the completed request", w.Expect(first, ledger.Completed).Retained)
	if named := w.Status(first).Releases; len(named) != 2 || named[1] != third {
		t.Errorf("the first request names %q as its releases, of which the last is %s", named, third)
	}
	if proof = w.Receipt(third); proof.Follows != first || len(proof.Retained) > 0 {
		t.Errorf("the last receipt is %+v", proof)
	}
	w.Gone("ana-open", "open-term", "later-purpose", "later-term", "later-note")
	w.has("Bo-Name", "bo-offer", "bo-old", "Ana-Returned", "ana-new")
	w.SeriesHas("events", anasNew, bos)
	w.SeriesHas("statements", anasNew, bos)
	w.coreHas("bo-old 2", "ana-new 1")
	w.clean(first, second, third)
}
