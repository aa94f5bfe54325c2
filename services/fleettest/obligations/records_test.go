//go:build fleet

package obligations

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const ana, bo = "customer-id=1", "customer-id=2"

func (w world) facts(attribute string) []datom.Datom {
	return slices.DeleteFunc(w.Log(bank), func(d datom.Datom) bool { return d.Attribute != attribute })
}

func (w world) count(attribute string, want int) {
	w.T.Helper()
	if got := len(w.facts(attribute)); got != want {
		w.T.Errorf("the database has %d datoms of %s, want %d", got, attribute, want)
	}
}

func TestAKeptRecordStaysWhole(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:customer/id 1 :customer/checks [{:check/text "recent-check" :check/made %s} {:check/text "stale-check" :check/made %s}]}
		{:db/id "old" :loan/id "ana-old" :loan/holders [[:customer/id 1]] :loan/closed %[2]s} {:payment/loan "old" :payment/text "ana-payment" :payment/made %[2]s}
		{:loan/id "bo-loan" :loan/holders [[:customer/id 2]] :loan/guarantor [:customer/id 1] :loan/closed %[1]s}`, w.inst(-1), w.inst(-7))
	entity := w.facts("loan/guarantor")[0].Ref
	first := w.Submit(ana).ID
	w.keeping(first, bank+" 1 4", bank+" 1 1", bank+" 1 3")
	w.Gone("Ana-Name", "stale-check", "ana-old")
	w.has("recent-check", "ana-payment")
	w.count("customer/checks", 1)
	w.count("payment/loan", 1)
	if w.count("loan/guarantor", 1); w.Row("loans", "bo-loan") == "" {
		t.Error("the loan that she guaranteed is not served")
	}
	w.clean(first)

	// She comes back as the same entity.
	w.transact(`{:db/id %d :customer/id 1 :customer/name "Ana-Returned" :customer/checks [{:check/text "new-check" :check/made %s}]}`, entity, w.inst(-7))
	w.travel(w.in(2))
	w.keeping(first, bank+" 1 4", bank+" 1 3")
	w.Gone("recent-check")
	w.travel(w.in(3).Add(2 * day))
	w.keeping(first, bank+" 1 4")
	w.Gone("ana-payment")
	w.travel(w.in(5))
	w.Expect(first, ledger.Completed)
	w.count("loan/guarantor", 0)
	w.count("customer/checks", 1)
	w.has("bo-loan", "Bo-Name", "Ana-Returned", "new-check")
	w.clean(first)
}

func TestARecordThatIsAnothersByThenIsNotTakenUnasked(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "sold" :loan/holders [[:customer/id 1]] :loan/closed %s} {:loan/id "joint" :loan/holders [[:customer/id 1] [:customer/id 2]] :loan/closed %[1]s}
		{:loan/id "reopened" :loan/holders [[:customer/id 1]] :loan/closed %[1]s} {:loan/id "deleted" :loan/holders [[:customer/id 1]]}`, w.inst(-4))
	entity := w.facts("loan/holders")[0].Ref
	w.core.Put(loan(1, "sold", w.in(-4)))
	first := w.Submit(ana).ID
	if w.keeping(first, bank+" 3 1", bank+" 1 open", "core 1 1"); w.Row("loans", "joint") == "" {
		t.Error("the joint loan is not served to its other holder")
	}
	w.transact(`[:db/retract [:loan/id "sold"] :loan/holders %d] [:db/add [:loan/id "sold"] :loan/holders [:customer/id 2]]
		[:db/retract [:loan/id "reopened"] :loan/closed %s] [:db/retractEntity [:loan/id "deleted"]]`, entity, w.inst(-4))
	w.core.Replace(loan(2, "sold", w.in(-4)))

	w.travel(w.in(6))
	w.Decide(w.Expect(w.release(first, 1).ID, ledger.Held).ID, "cancel")
	w.Sync()
	w.travel(w.in(7))
	w.Decide(w.Expect(w.release(first, 2).ID, ledger.Held).ID, "spare")
	w.keeping(first, bank+" 1 open")
	w.has("sold", "joint", "reopened", "Bo-Name")
	if w.coreHas("sold 2"); strings.Contains(w.facts("loan/id")[2].V, "deleted") || len(w.facts("loan/id")) != 3 || w.Row("loans", "sold") == "" {
		t.Errorf("the loans are %+v", w.facts("loan/id"))
	}
}

func TestAStoreKeepsWhatAKeptRecordNeeds(t *testing.T) {
	w := run(t, bankConfig)
	account := record(1, "account")
	account.Tags, account.Needed = []string{"name"}, true
	line := func(key string) store.Record {
		r := loan(1, key, w.in(-4))
		r.Obligation.Of = "invoice"
		return r
	}
	w.core.Put(account, loan(1, "invoice", w.in(-4)), line("line"))
	first := w.Submit(ana).ID
	w.keeping(first, "core 2 1")
	w.coreHas("cleared 1", "invoice 1", "line 1")
	w.clean(first)

	// Bo is erased too, and then comes back to the account that had to stay.
	second := record(2, "bo-account")
	second.Tags, second.Needed = account.Tags, true
	w.core.Put(second, loan(2, "bo-invoice", w.in(-4)))
	returned := w.Submit(bo).ID
	w.keeping(returned, "core 1 1")
	second.Needed = false
	w.core.Replace(second)
	scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil)
	w.Sync()

	account.Tags, account.Needed = nil, false
	w.core.Replace(account)
	w.core.Put(line("later-line"), record(1, "came-back"))
	w.travel(w.in(2))
	w.Expect(first, ledger.Completed)
	w.Expect(returned, ledger.Completed)
	w.coreHas("bo-account 2", "came-back 1")
}

func TestWhatIsWrittenDuringTheErasureIsKeptAndGoesToo(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "ana-loan" :loan/holders [[:customer/id 1]] :loan/closed %s}`, w.inst(-4))
	entity := w.facts("loan/holders")[0].Ref
	w.core.Put(loan(1, "ana-loan", w.in(-4)))
	var once sync.Once
	w.core.Before = func(step string, _ store.Batch) error {
		if step == "erase" {
			once.Do(func() {
				w.core.Put(loan(1, "late-loan", w.in(0)))
				w.transact(`{:loan/id "late-loan" :loan/holders [%d] :loan/closed %s}`, entity, w.inst(0))
			})
		}
		return nil
	}
	first := w.Submit(ana).ID
	w.keeping(first, bank+" 2 5", "core 2 5")
	if w.retains("the receipt", w.Receipt(first).Retained, bank+" 2 5", "core 2 5"); w.Row("loans", "late-loan") != "" {
		t.Error("the late loan is served")
	}
	late := row(1, "in-flight", w.in(0))
	w.rows("statements", late, row(1, "long-ago", w.in(-9)))
	w.SeriesHas("statements", late)
	w.keeping(first, bank+" 2 5", "core 2 5", "series/statements 1 5")
	w.travel(w.in(6))
	w.Expect(first, ledger.Completed)
	w.Gone("ana-loan", "late-loan", "in-flight")
	w.coreHas()
}

func TestALostKeepEndsNoObligationUnasked(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "ana-loan" :loan/holders [[:customer/id 1]]}`)
	kept := row(1, "ana-row", w.in(0))
	w.rows("statements", kept)
	first := w.Submit(ana).ID
	w.keeping(first, bank+" 1 open", "series/statements 1 5")
	w.Config = strings.NewReplacer(loansKeep, "", `, keep: {basis: "`+law+`", for: 5y, from: closed}`, "").Replace(w.Config)
	w.Restart()
	w.Sync()
	asked := w.Expect(w.release(first, 1).ID, ledger.Held)
	w.has("ana-loan")
	w.Decide(asked.ID, "approve")
	w.keeping(first, "series/statements 1 5")
	w.Gone("ana-loan")
	w.SeriesHas("statements", kept)
}

func TestASecondRequestAndARestoreLeaveWhatIsKept(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "ana-loan" :loan/holders [[:customer/id 1]] :loan/closed %s}`, w.inst(-4))
	kept := row(1, "ana-row", w.in(-4))
	w.rows("statements", kept, row(1, "ana-old", w.in(-6)))
	w.Sync()
	backup := w.Backup()
	first := w.Submit(ana).ID
	w.keeping(first, bank+" 1 1", "series/statements 1 1")
	second := w.Submit(ana).ID
	w.keeping(second, bank+" 1 1", "series/statements 1 1")
	third := w.Submit("email=ana@example.com").ID
	w.keeping(third, bank+" 1 1", "series/statements 1 1")
	w.transact(`{:customer/id 3 :customer/name "Next-Owner" :customer/email "ana@example.com"}`)
	w.Expect(w.Submit("email=ana@example.com").ID, ledger.Erased) // it waits for the backup
	if all := w.Requests(); len(slices.DeleteFunc(all, func(r api.Request) bool { return len(r.Retained) == 0 })) != 3 {
		t.Errorf("the address's next owner is told of the loan: %+v", all)
	}
	w.Restore(backup.ID)
	w.keeping(first, bank+" 1 1", "series/statements 1 1")
	w.has("ana-loan")
	w.SeriesHas("statements", kept)
	w.travel(w.in(2))
	w.Expect(first, ledger.Completed)
	w.Expect(second, ledger.Completed)
	w.Expect(third, ledger.Completed)
	w.Gone("Ana-Name", "ana-loan", "ana-row", "ana-old")
	w.has("Bo-Name")
}

func TestACatchUpKeepsWhatTheCatalogHasGained(t *testing.T) {
	const loans = "      - {identifier: customer-id, attribute: contract/customer-id, erase: entity, keep: {basis: contracts, for: 5y, from: loan/closed}}\n"
	w := run(t, bankConfig)
	w.transact(`{:db/ident :contract/customer-id :db/valueType :db.type/long :db/cardinality :db.cardinality/one}`)
	w.transact(`{:contract/customer-id 1 :loan/id "ana-contract" :loan/closed %s} {:contract/customer-id 2 :loan/id "bo-contract" :loan/closed %[1]s}`, w.inst(-4))
	first := w.Erase(ana).ID
	w.Config = strings.Replace(w.Config, "datasets:", loans+"datasets:", 1)
	w.Restart()
	catchUp := func() api.CaughtUp {
		return scenario.Get[api.CaughtUp](w.World, "POST /v1/catch-up", api.CatchingUp{Take: true})
	}
	done := catchUp()
	if len(done.Requests) != 1 || done.Requests[0].Follows != first {
		t.Fatalf("the catch-up is %+v", done)
	}
	if w.keeping(done.Requests[0].ID, bank+" 1 1"); len(catchUp().Owed) > 0 || w.Row("loans", "ana-contract") != "" {
		t.Error("the contract is owed again, or is served")
	}
	w.travel(w.in(2))
	w.Expect(done.Requests[0].ID, ledger.Completed)
	w.Gone("ana-contract")
	w.has("bo-contract")
}

func TestRetentionRulesCountFromARecordsDateAndLeaveWhatIsRequired(t *testing.T) {
	w := run(t, strings.Replace(bankConfig, "stores:", "  - {name: calls, identifiers: {customer-id: customer}}\nstores:", 1)+`retention:
  - {database: bank, attribute: loan/purpose, after: 6y, from: loan/closed}
  - {database: bank, attribute: term/text, after: 30d}
  - {series: calls, after: 1y, from: closed}
  - {series: statements, after: 1y, from: closed}
`)
	w.transact(`{:loan/id "a" :loan/holders [[:customer/id 1]] :loan/purpose "open-purpose" :loan/terms [{:term/text "open-term"}]}
		{:loan/id "b" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/purpose "old-purpose" :loan/terms [{:term/text "old-term"}]}
		{:loan/id "c" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/purpose "recent-purpose"}
		{:loan/id "d" :loan/holders [[:customer/id 2]] :loan/closed %[1]s :loan/purpose "held-purpose"}`, w.inst(-7), w.inst(-5))
	w.Hold(bo)
	undated, recent, required := row(1, "undated", open), row(1, "recent", w.in(0)), row(1, "required", w.in(-2))
	w.rows("calls", undated, recent, row(1, "old-call", w.in(-2)))
	w.rows("statements", required, row(1, "old-statement", w.in(-6)))
	w.travel(w.Now().Add(40 * day))
	w.Gone("old-purpose", "old-term", "old-call", "old-statement")
	w.has("open-purpose", "open-term", "recent-purpose", "held-purpose")
	w.SeriesHas("calls", undated, recent)
	w.SeriesHas("statements", required)
	w.travel(w.in(2))
	w.Gone("recent-purpose")
	w.has("open-purpose")
	w.SeriesHas("calls", undated)
	w.clean()
}

func TestAHoldCoversWhatNoIdentifierLeadsToAnyMore(t *testing.T) {
	w := run(t, bankConfig+"retention:\n  - {database: bank, attribute: loan/purpose, after: 30d}\n  - {series: statements, after: 30d, from: closed}\n")
	w.transact(`{:loan/id "a" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/purpose "ana-purpose"} {:loan/id "b" :loan/holders [[:customer/id 2]] :loan/closed %[1]s :loan/purpose "bo-purpose"}`, w.inst(-4))
	kept := row(1, "ana-row", w.in(-4))
	w.rows("statements", kept, row(2, "bo-row", w.in(-4)))
	w.keeping(w.Submit(ana).ID, bank+" 1 1", "series/statements 1 1")
	w.Hold("email=ana@example.com")
	w.travel(w.in(2))
	w.Gone("bo-purpose")
	w.has("ana-purpose")
	w.SeriesHas("statements", kept)
}

func TestANarrowActionTakesAKeptRecordsTagsWhenItsTimeIsUp(t *testing.T) {
	w := run(t, strings.Replace(bankConfig, "tags: {", "tags: {loan/purpose: purpose, offer/text: purpose, ", 1)+
		"actions:\n  - {name: right-to-be-forgotten, tags: [name, email, purpose]}\n  - {name: purposes, tags: [purpose]}\n")
	w.transact(`{:loan/id "ana-loan" :loan/holders [[:customer/id 1]] :loan/closed %s :loan/purpose "kept-purpose"} {:loan/id "bare" :loan/holders [[:customer/id 1]]}
		{:offer/customer [:customer/id 1] :offer/text "ana-offer"}`, w.inst(-4))
	first := scenario.Get[api.Request](w.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(ana), Action: "purposes"}).ID
	w.keeping(first, bank+" 1 1")
	w.Gone("ana-offer")
	if w.has("kept-purpose"); w.Row("loans", "ana-loan") == "" {
		t.Error("the loan of a customer who stays is not served")
	}
	w.travel(w.in(2))
	w.Expect(first, ledger.Completed)
	w.Gone("kept-purpose")
	w.has("Ana-Name", "ana-loan", "bare")
}

func TestTheTimeRunsOutWithNobodyAskingAndAcrossARename(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "ana-loan" :loan/holders [[:customer/id 1]]}`)
	first := w.Submit(ana).ID
	w.keeping(first, bank+" 1 open")
	w.transact(`{:db/id :loan/closed :db/ident :loan/repaid} {:db/id :loan/holders :db/ident :loan/borrowers}`)
	w.transact(`{:loan/id "ana-loan" :loan/repaid %s}`, w.inst(-6))
	w.Advance(2 * day)
	w.Await(first, func(r api.Request) bool { return r.State == ledger.Completed })
	w.Sync()
	w.Gone("ana-loan")
	w.count("loan/holders", 0)
}

func TestMoreKeptEntitiesThanARequestCanListAreInNoDataset(t *testing.T) {
	w := run(t, strings.Replace(bankConfig, "clearance: general}", "clearance: general, mode: loaded-only}", 1))
	var loans strings.Builder
	for i := range ledger.MaxHidden + 2 {
		fmt.Fprintf(&loans, `{:loan/id "ana-%d" :loan/holders [[:customer/id 1]]}`, i)
	}
	w.transact(`{:loan/id "bo-loan" :loan/holders [[:customer/id 2]]} %s`, &loans)
	w.Sync()
	w.keeping(w.Submit(ana).ID, fmt.Sprint(bank, " ", ledger.MaxHidden+2, " open"))
	var served []string
	for row, err := range w.Env.Table.Scan(t.Context(), "loans", table.Whole) {
		if w.Must(err); row.Values != nil {
			served = append(served, string(row.Values))
		}
	}
	if len(served) != 1 || w.Row("loans", "bo-loan") == "" {
		t.Errorf("%d loans are served", len(served))
	}
}
