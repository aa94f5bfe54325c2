//go:build fleet

package obligations

import (
	"fmt"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

func TestASharedKeptRecordIsServedWithoutThePersonsPart(t *testing.T) {
	const keep = "erase: entity, shared: unlink, keep: {basis: transfers, for: 5y, from: transfer/made}}\n"
	w := run(t, strings.NewReplacer(
		"tags: {", "tags: {transfer/payer-name: name, transfer/payee-name: name, loan/purpose: name, term/text: name, ",
		"datasets:\n", "      - {identifier: customer-id, attribute: transfer/payer-id, "+keep+"      - {identifier: customer-id, attribute: transfer/payee-id, "+keep+`datasets:
  - {name: transfers, database: bank, key: transfer/id, attributes: [transfer/payer-id, transfer/payee-id, transfer/payer-name, transfer/payee-name]}
  - {name: flows, database: bank, key: transfer/id, attributes: [transfer/payer-id, transfer/payee-id], clearance: general}
  - {name: holders, database: bank, key: loan/id, attributes: [loan/holders, loan/guarantor, loan/purpose]}
  - {name: terms, database: bank, key: term/text}
`).Replace(bankConfig))
	for name, kind := range map[string]string{"id": "string :db/unique :db.unique/identity", "payer-id": "long", "payee-id": "long", "payer-name": "string", "payee-name": "string", "made": "instant"} {
		w.transact(`{:db/ident :transfer/%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/one}`, name, kind)
	}
	w.transact(`{:loan/id "guaranteed" :loan/holders [[:customer/id 2]] :loan/guarantor [:customer/id 1] :loan/purpose "bo-purpose"}
		{:loan/id "joint" :loan/holders [[:customer/id 1] [:customer/id 2]] :loan/purpose "joint-purpose" :loan/terms [{:term/text "joint-term"}]}
		{:transfer/id "t" :transfer/payer-id 1 :transfer/payee-id 2 :transfer/payer-name "Ana-Pays" :transfer/payee-name "Bo-Gets" :transfer/made %s}`, w.inst(-4))
	w.Sync()
	const published = `"transfer/payer-id":1`
	if len(w.Traces(published)) == 0 {
		t.Fatal("her id was never served")
	}
	his := w.facts("loan/holders")[0].Ref
	served := func() {
		t.Helper()
		w.Sync()
		for at, want := range map[[2]string]string{
			{"transfers", "t"}:        `{"transfer/id":"t","transfer/payee-id":2,"transfer/payee-name":"Bo-Gets"}`,
			{"holders", "joint"}:      fmt.Sprintf(`{"loan/holders":[%d],"loan/id":"joint"}`, his),
			{"holders", "guaranteed"}: fmt.Sprintf(`{"loan/holders":[%d],"loan/id":"guaranteed","loan/purpose":"bo-purpose"}`, his),
			{"terms", "joint-term"}:   "",
		} {
			if got := w.Row(at[0], at[1]); got != want {
				t.Errorf("%s is served as %s, want %s", at, got, want)
			}
		}
		for row, err := range w.Env.Table.Scan(t.Context(), "transfers", table.Whole) {
			if w.Must(err); strings.Contains(string(row.Values), "Ana") {
				t.Errorf("the table has %s", row.Values)
			}
		}
	}
	first := w.Submit(ana).ID
	w.Expect(first, ledger.Erased)
	served()
	w.has("Ana-Pays", "joint-purpose", "joint-term")
	if traces := strings.Join(w.Traces(published), " "); strings.Contains(traces, "DATASET") {
		t.Errorf("a stream still has her id: %s", traces)
	}
	w.transact(`{:transfer/id "t" :transfer/payer-name "Ana-Corrected"}`)
	w.Restart()
	served()
	w.clean(first)

	// The transfer's time is up, and the release keeps the loans.
	w.travel(w.in(2))
	w.release(first, 1)
	w.Gone("Ana-Pays", "Ana-Corrected")
	served()
	if hold := w.Hold(ana); hold.Warning != "" {
		t.Errorf("a hold on her kept records warns that %s", hold.Warning)
	}
}
