package untidy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const branches = `
identifiers:
  account: {match: exact, role: id}
databases:
  - name: bank
    shards: [br/s0]
    tags: {holder/name: name}
    resolvers:
      - {identifier: account, attribute: holder/account, erase: entity}
series:
  - {name: visits, identifiers: {account: account}}
`

func TestATupleIsFoundHoweverItIsSpaced(t *testing.T) {
	t.Parallel()
	const bank = "br/s0/bank"
	w := scenario.Run(t, branches)
	w.Load(bank, `[{:db/ident :holder/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
		{:db/ident :holder/account :db/valueType :db.type/tuple :db/tupleType :db.type/long :db/cardinality :db.cardinality/one}]
		[{:holder/account [2 7] :holder/name "ana-name"} {:holder/account [7 2] :holder/name "bo-name"}
		 {:holder/account [2 70] :holder/name "cy-name"} {:holder/account [3 7] :holder/name "dee-name"}]`)
	const visit = `{"type": "record", "name": "Visit", "fields": [{"name": "account", "type": "string"}]}`
	w.Import("visits", w.Avro(visit, "null", `{"account": "[2 7]"}`, `{"account": "[2, 7]"}`, `{"account": "[3, 7]"}`, `{"account": "[7, 2]"}`))
	if answer := w.Call("POST /v1/holds", map[string]any{"identifiers": scenario.IDs("account=[7,2]"), "reason": "a court asks"}); answer.Status >= http.StatusBadRequest {
		t.Fatalf("%s", answer.Body)
	}
	keyed := api.Submission{Key: "ticket-1", Identifiers: scenario.IDs("account=[2, 7]")}
	first := scenario.Get[api.Request](w, "POST /v1/requests", keyed)
	w.Expect(first.ID, ledger.Completed)
	w.Gone("ana-name")
	held := w.Expect(w.Submit("account=[7 2]").ID, ledger.Held)

	// The kind gets the rule of its own. The key and the hold keep their meaning.
	w.Config = strings.Replace(branches, "exact", "tuple", 1)
	w.Restart()
	if again := scenario.Get[api.Request](w, "POST /v1/requests", keyed); again.ID != first.ID {
		t.Errorf("the key now names %s", again.ID)
	}
	w.Erase("account=[ 3,7 ]")
	w.Expect(held.ID, ledger.Held)
	w.Gone("dee-name")
	w.SeriesHas("visits", `{"account": "[7, 2]"}`)
	if log := fmt.Sprint(w.Log(bank)); !strings.Contains(log, "bo-name") || !strings.Contains(log, "cy-name") {
		t.Errorf("the log is %s", log)
	}
}
