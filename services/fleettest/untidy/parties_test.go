package untidy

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

const anaAndBo = `[{:db/id "ana" :c/id 1 :c/email "ana@example.com" :c/phone "11955550100"} {:db/id "bo" :c/id 2 :c/email "bo@example.com"}]`

// withSeries runs the bank with one more series, rows, and an action that takes only contacts.
func withSeries(t *testing.T, series, edn string) world {
	t.Helper()
	config := strings.Replace(strings.ReplaceAll(bankConfig, " SHARED", ""), "databases:", "  - {name: quiet, tags: [contact]}\ndatabases:", 1)
	w := world{scenario.Run(t, config+"  - {name: rows, "+series+"}\n")}
	w.Load(bank, bankSchema()+edn)
	return w
}

// addRow imports a row of JSON into rows, with a schema made to fit.
func (w world) addRow(row string) {
	w.T.Helper()
	var tree any
	w.Must(json.Unmarshal([]byte(row), &tree))
	w.Import("rows", w.Avro(schemaOf("Row", tree), "null", row))
}

func schemaOf(name string, tree any) string {
	switch tree := tree.(type) {
	case []any:
		return `{"type": "array", "items": "string"}`
	case map[string]any:
		var fields []string
		for field, value := range tree {
			fields = append(fields, fmt.Sprintf(`{"name": %q, "type": %s}`, field, schemaOf(name+field, value)))
		}
		return fmt.Sprintf(`{"type": "record", "name": %q, "fields": [%s]}`, name, strings.Join(fields, ","))
	}
	return `["null", "string"]`
}

func (w world) act(action string, pairs ...string) {
	w.T.Helper()
	r := scenario.Get[api.Request](w.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(pairs...), Action: action})
	w.finished(r.ID)
}

func TestEachPartyOfARowLosesItsOwnFieldsAlone(t *testing.T) {
	t.Parallel()
	const billing = `identifiers: {email: "billing.email | shipping.email"}, tags: {billing.name: name, shipping.name: name}`
	for name, c := range map[string]struct {
		series, row, has string
		held             bool
		undetermined     int
	}{
		"the second party": {series: "erase: tagged, " + billing,
			row: `{"billing": {"email": "bo@example.com", "name": "STAY-a"}, "shipping": {"email": "ana@example.com", "name": "GO-b"}}`},
		"the main party": {series: "shared: unlink, " + billing,
			row: `{"billing": {"email": "ana@example.com", "name": "GO-a"}, "shipping": {"email": "bo@example.com", "name": "STAY-b"}}`},
		"a referrer": {series: `erase: tagged, identifiers: {id: "id | referrer.id"}, tags: {name: name, referrer.name: name}`,
			row: `{"id": "2", "name": "STAY-a", "referrer": {"id": "1", "name": "GO-b"}}`},
		"a tag around both": {held: true, series: `erase: tagged, identifiers: {id: "all.payer.id | all.payee.id"}, tags: {all: name}`,
			row: `{"all": {"payer": {"id": "1"}, "payee": {"id": "2", "name": "STAY-a"}}}`},
		"a phone of neither": {held: true, series: `erase: tagged, identifiers: {id: "buyer.id | seller.id", phone: phone}, tags: {street: name}`,
			row: `{"buyer": {"id": "2"}, "seller": {"id": "3"}, "phone": "11955550100", "street": "STAY-a"}`},
		"the main party's address": {series: `shared: erase, identifiers: {id: "id | referrer_id", email: email}`,
			row: `{"id": "2", "referrer_id": null, "email": "ana@example.com", "mark": "STAY-a"}`},
		"a party with only a name": {held: true, series: `identifiers: {email: "from_email | to_email"}, tags: {to_name: name}`,
			row: `{"from_email": "ana@example.com", "to_email": null, "to_name": "STAY-a"}`},
		"an address that only the row has": {series: `shared: unlink, identifiers: {id: "payer_id | payee_id", email: "payer_email | payee_email"}`,
			row: `{"payer_id": "1", "payee_id": "2", "payer_email": "GO-a@example.com", "payee_email": "STAY-b@example.com"}`},
		"a value in JSON": {series: `shared: unlink, identifiers: {id: "j.payer | j.payee"}`,
			row: `{"j": "{\"amount\": 1, \"payer\" : 1 , \"payee\":2, \"note\":\"order 1\"}"}`, has: `\"amount\": 1, \"payer\" : null , \"payee\":2, \"note\":\"order 1\"`},
		"an object in JSON": {series: `shared: unlink, identifiers: {id: "j.payer.id | j.payee.id"}`,
			row: `{"j": "{\"payer\":{\"id\":1,\"name\":\"GO-a\"},\"payee\":{\"id\":2,\"name\":\"STAY-b\"}}"}`},
		"a list in their row": {undetermined: 1, series: `erase: tagged, identifiers: {id: id, phone: "phones[]"}, tags: {name: name, "phones[]": contact}`,
			row: `{"id": "1", "name": "GO-a", "phones": ["11955550100", "11955550199"]}`},
		"a row with only a list": {undetermined: 1, series: `erase: tagged, identifiers: {email: to}, tags: {name: name, to: contact}`,
			row: `{"name": "STAY-a", "to": ["ana@example.com"]}`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := withSeries(t, c.series, anaAndBo)
			w.addRow(c.row)
			if r := w.Submit("id=1"); c.held {
				w.Expect(r.ID, ledger.Held)
			} else if got := w.finished(r.ID).Spared.Undetermined; got != c.undetermined {
				t.Errorf("the receipt has %d undetermined", got)
			}
			w.settled(c.row, "rows")
			if contents := w.contents("rows"); !strings.Contains(contents, c.has) {
				t.Errorf("what is left is %s", contents)
			}
		})
	}
}

func TestUnlinkingAnEntityTakesThePersonsComponents(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/ident :pay/payer-address :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
		{:db/ident :pay/payee-address :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}]
		[{:pay/payer 1 :pay/payer-address {:c/name "GO-street"} :pay/payee 2 :pay/payee-address {:c/name "STAY-street"}}]`
	w := open(t, "unlink", anaAndBo+edn)
	w.finished(w.Submit("id=1").ID)
	w.settled(edn)
}

func TestAnAttributeGoesWithThePartyThatTheCatalogGivesIt(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/ident :pay/memo :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
		[{:pay/payer 1 :pay/payee 2 :pay/memo "GO-hers"} {:pay/payer 2 :pay/payee 1 :pay/memo "STAY-his"}]`
	config := strings.NewReplacer(" SHARED", ", shared: unlink", "    tags: {c/name", "    parties: {pay/memo: payer}\n    tags: {pay/memo: name, c/name").Replace(bankConfig)
	w := world{scenario.Run(t, config)}
	w.Load(bank, bankSchema()+anaAndBo+edn)
	w.finished(w.Submit("id=1").ID)
	w.settled(edn)
}

func TestAJointAccountGoesWithHoldersWhoAskAtOnce(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/id "a" :c/id 1} {:db/id "b" :c/id 2} {:db/id "c" :c/id 3} {:db/id "d" :c/id 4}
		{:account/holders ["a" "b" "c"] :mark "GO-joint"} {:account/holders ["a" "b" "d"] :mark "STAY-joint"}]`
	w := open(t, "unlink", edn)
	for _, r := range []api.Request{w.Submit("id=1"), w.Submit("id=2"), w.Submit("id=3")} {
		w.finished(r.ID)
	}
	w.settled(edn)
}

func TestANarrowActionDoesNotHandARowToAnEarlierErasure(t *testing.T) {
	t.Parallel()
	const row = `{"email": "bo@example.com", "phone": "11955550100", "mark": "STAY-a"}`
	w := withSeries(t, `identifiers: {email: email, phone: phone}, tags: {email: contact}`, anaAndBo)
	w.addRow(row)
	first := w.Erase("id=1")
	w.act("quiet", "id=2")
	w.finished(first.ID)
	w.settled(row, "rows")
}

func TestANarrowActionDoesNotHideAPersonFromTheirErasure(t *testing.T) {
	t.Parallel()
	const edn, row = `[{:c/id 1 :c/email "ana@example.com" :c/name "GO-ana"}]`, `{"email": "ana@example.com", "mark": "GO-a"}`
	w := withSeries(t, `identifiers: {email: email}`, edn)
	w.addRow(row)
	w.act("quiet", "id=1")
	if plan := w.plan("email=ana@example.com"); len(plan.Candidates) != 1 {
		t.Errorf("by the address that was taken, the plan is %+v", plan)
	}
	r := w.Expect(w.Submit("id=1").ID, ledger.Held)
	w.Decide(r.ID, "approve")
	w.finished(r.ID)
	w.settled(edn+row, "rows")
}

func TestRetentionKeepsWhatMayBeAHeldPersons(t *testing.T) {
	t.Parallel()
	config := strings.ReplaceAll(bankConfig, " SHARED", "") + "  - {name: rows, time: at, time_unit: s, identifiers: {phone: phone}}\nretention: [{series: rows, after: 30d}]\n"
	w := world{scenario.Run(t, config)}
	w.Load(bank, bankSchema()+`[{:c/id 1 :c/phone "11955550100"} {:c/id 2 :c/phone "11955550100"}]`)
	scenario.Get[api.Restriction](w.World, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs("id=2"), Reason: "a case"})
	const schema = `{"type": "record", "name": "Row", "fields": [{"name": "mark", "type": "string"}, {"name": "phone", "type": "string"}, {"name": "at", "type": "long"}]}`
	rows := []string{`{"mark": "STAY-a", "phone": "11955550100", "at": 1000}`, `{"mark": "GO-b", "phone": "11955550199", "at": 1000}`}
	w.Import("rows", w.Avro(schema, "null", rows...))
	w.Advance(25 * time.Hour)
	w.settled(fmt.Sprint(rows), "rows")
}

func TestUnlinkingLeavesAComponentThatChangedHands(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/ident :pay/payer-address :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}]
		[{:db/ident :home :c/name "STAY-street"}]
		[{:db/ident :paid :pay/payer 1 :pay/payer-address :home :pay/payee 2}]
		[[:db/retract :paid :pay/payer-address :home]]
		[{:pay/payer 2 :pay/payer-address :home}]`
	w := open(t, "unlink", anaAndBo+edn)
	w.finished(w.Submit("id=1").ID)
	w.settled(edn)
}
