// Package untidy runs the fleet on data in which contacts are shared, ids are
// missing, records have two parties, and values are spelt in every way.
package untidy

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const bank = "br/s0/bank"

// bankConfig takes the setting for shared records, which may be empty, as SHARED.
const bankConfig = `
identifiers:
  id: {match: integer}
  email: {match: email}
  phone: {match: phone, region: BR}
  cpf: {match: cpf}
  device: {match: uuid}
actions:
  - {name: right-to-be-forgotten, tags: [name, contact, segment]}
  - {name: marketing, tags: [segment]}
databases:
  - name: bank
    shards: [br/s0]
    tags: {c/name: name, c/email: contact, c/phone: contact, c/cpf: contact, c/segment: segment, order/segment: segment, pay/payer-name: name, pay/payee-name: name}
    resolvers:
      - {identifier: email, attribute: c/email, yields: {id: c/id}}
      - {identifier: phone, attribute: c/phone, yields: {id: c/id}}
      - {identifier: cpf, attribute: c/cpf, yields: {id: c/id}}
      - {identifier: id, attribute: c/id, erase: tagged, yields: {email: c/email, phone: c/phone, cpf: c/cpf, device: c/last-device}}
      - {identifier: id, attribute: c/id, yields: {id: c/merged}}
      - {identifier: id, attribute: c/id, path: [device/_owner], erase: entity, yields: {device: device/id}}
      - {identifier: id, attribute: c/id, path: [account/_holders], erase: entity SHARED}
      - {identifier: id, attribute: c/id, path: [c/home], erase: entity SHARED}
      - {identifier: id, attribute: order/customer, erase: entity}
      - {identifier: email, attribute: order/email, erase: entity}
      - {identifier: id, attribute: pay/payer, erase: entity SHARED}
      - {identifier: id, attribute: pay/payee, erase: entity SHARED}
      - {identifier: id, attribute: group/members, erase: entity SHARED}
datasets:
  - {name: profiles, database: bank, key: c/id, attributes: [c/name]}
series:
  - {name: events, identifiers: {id: id, email: email, phone: phone, cpf: cpf, device: device}, tags: {segment: segment}}
  - {name: payments, identifiers: {id: "payer | payee"}, tags: {payer_name: name, payee_name: name} SHARED}
`

func bankSchema() string {
	var b strings.Builder
	for _, a := range strings.Fields(`mark:string c/id:long c/merged:long* c/name:string c/email:string c/phone:string c/cpf:string c/segment:string
		c/last-device:uuid c/home:ref device/id:uuid device/owner:ref account/holders:ref* order/customer:long order/email:string order/segment:string
		pay/payer:long pay/payee:long pay/payer-name:string pay/payee-name:string group/members:long*`) {
		name, kind, _ := strings.Cut(a, ":")
		kind, many := strings.CutSuffix(kind, "*")
		fmt.Fprintf(&b, "{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/%s}", name, kind, map[bool]string{true: "many", false: "one"}[many])
	}
	return "[" + b.String() + "]"
}

// The fields of the two series. Each may be null.
var (
	eventFields   = []string{"mark", "id", "email", "phone", "cpf", "device", "segment"}
	paymentFields = []string{"mark", "payer", "payee", "payer_name", "payee_name"}
)

type world struct{ *scenario.World }

func open(t *testing.T, shared, edn string) world {
	t.Helper()
	if shared != "" {
		shared = ", shared: " + shared
	}
	w := world{scenario.Run(t, strings.ReplaceAll(bankConfig, " SHARED", shared))}
	w.Load(bank, bankSchema()+edn)
	return w
}

// add imports rows, each given as field=value pairs with " & " between them.
func (w world) add(series string, rows ...string) {
	w.T.Helper()
	fields := map[string][]string{"events": eventFields, "payments": paymentFields}[series]
	var schema, encoded []string
	for _, field := range fields {
		schema = append(schema, fmt.Sprintf(`{"name": %q, "type": ["null", "string"], "default": null}`, field))
	}
	for _, row := range rows {
		var pairs []string
		for pair := range strings.SplitSeq(row, " & ") {
			field, value, _ := strings.Cut(pair, "=")
			pairs = append(pairs, fmt.Sprintf(`%q: "%s"`, field, strings.ReplaceAll(value, `"`, `\"`)))
		}
		encoded = append(encoded, "{"+strings.Join(pairs, ",")+"}")
	}
	if len(rows) > 0 {
		w.Import(series, w.Avro(`{"type": "record", "name": "Row", "fields": [`+strings.Join(schema, ",")+`]}`, "null", encoded...))
	}
}

// contents returns all that the source and the series hold.
func (w world) contents(series ...string) string {
	w.T.Helper()
	var all strings.Builder
	for _, d := range w.Log(bank) {
		fmt.Fprintf(&all, "%s=%s\n", d.Attribute, d.V)
	}
	for _, name := range append(series, "events", "payments") {
		for _, path := range w.SeriesFiles(name) {
			data, err := os.ReadFile(path)
			w.Must(err)
			fmt.Fprintln(&all, strings.Join(w.AvroRows(data), "\n"))
		}
	}
	return all.String()
}

var marks = regexp.MustCompile(`\b(GO|STAY)-[a-z0-9-]+`)

// settled syncs, and fails unless every mark GO-x in some input is gone, and every STAY-x is there.
func (w world) settled(input string, series ...string) {
	w.T.Helper()
	w.Sync()
	contents := w.contents(series...)
	for _, mark := range marks.FindAllString(input, -1) {
		if there := regexp.MustCompile(mark + `\b[^-]`).MatchString(contents); there != strings.HasPrefix(mark, "STAY") {
			w.T.Errorf("%s is there: %t", mark, there)
		}
	}
}

func (w world) plan(pairs ...string) api.Plan {
	w.T.Helper()
	return scenario.Get[api.Plan](w.World, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(pairs...)})
}

// finished returns the receipt of a request that must complete, and be clean when it is verified again.
func (w world) finished(request string) receipt.Receipt {
	w.T.Helper()
	w.Expect(request, ledger.Completed)
	if report := w.Verify(request, true); !report.Clean {
		w.T.Errorf("a deep verification finds %v", report.Findings)
	}
	return w.Receipt(request)
}

func device(n int) string { return fmt.Sprintf("de71ce00-0000-4000-8000-%012d", n) }
