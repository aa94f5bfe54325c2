// Package obligations tests a fleet that must keep some records for years.
package obligations

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	bank, law = "br/s0/bank", "Lei 9.613, art. 10"
	day       = 24 * time.Hour
	year      = 366 * day

	loansKeep  = `, keep: {basis: "` + law + `", for: 5y, from: loan/closed}`
	bankConfig = `
identifiers:
  customer-id: {match: integer}
  email: {match: email}
databases:
  - name: bank
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: entity, yields: {email: customer/email}}
      - {identifier: customer-id, attribute: customer/id, path: [offer/_customer], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [loan/_holders], erase: entity` + loansKeep + `}
      - {identifier: customer-id, attribute: customer/id, path: [loan/_holders, note/_loan], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [loan/_holders, payment/_loan], erase: entity, keep: {basis: tax law, for: 10y, from: payment/made}}
      - {identifier: customer-id, attribute: customer/id, path: [customer/checks], erase: entity, keep: {basis: identity checks, for: 2y, from: check/made}}
datasets:
  - {name: loans, database: bank, key: loan/id, attributes: [loan/closed], clearance: general}
series:
  - {name: events, identifiers: {customer-id: customer}, keep: {basis: "` + law + `", for: 5y, from: closed, key: loan}}
  - {name: statements, identifiers: {customer-id: customer}, keep: {basis: "` + law + `", for: 5y, from: closed}}
stores:
  - {name: core, type: memory}
`
	rowSchema = `{"type": "record", "name": "Row", "fields": [{"name": "customer", "type": "long"}, {"name": "loan", "type": "string"}, {"name": "closed", "type": ["null", "string"]}]}`
)

func schema() string {
	var text strings.Builder
	for _, a := range []string{
		"customer/id long :db/unique :db.unique/identity", "customer/name string", "customer/email string", "customer/checks refs :db/isComponent true",
		"check/text string", "check/made instant", "offer/customer ref", "offer/text string", "note/loan ref", "note/text string",
		"loan/id string :db/unique :db.unique/identity", "loan/holders refs", "loan/guarantor ref", "loan/closed instant", "loan/purpose string",
		"loan/terms refs :db/isComponent true", "term/text string", "payment/loan ref", "payment/text string", "payment/made instant",
	} {
		words, cardinality := strings.Fields(a), "one"
		if words[1] == "refs" {
			words[1], cardinality = "ref", "many"
		}
		fmt.Fprintf(&text, "{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/%s %s}\n", words[0], words[1], cardinality, strings.Join(words[2:], " "))
	}
	return "[" + text.String() + "]"
}

type world struct {
	*scenario.World
	core *memstore.Data
	// began is noon of the day on which the test began.
	began time.Time
}

// run returns a bank whose customers are Ana, 1, and Bo, 2.
func run(t *testing.T, configuration string) world {
	t.Parallel()
	w := world{scenario.New(t, configuration), &memstore.Data{}, time.Now().UTC().Truncate(day).Add(day / 2)}
	w.Factories = []store.Factory{w.core.Factory("memory")}
	w.Start()
	w.Load(bank, schema())
	w.transact(`{:customer/id 1 :customer/name "Ana-Name" :customer/email "ana@example.com"} {:customer/id 2 :customer/name "Bo-Name" :customer/email "bo@example.com"}`)
	return w
}

func (w world) transact(format string, args ...any) {
	w.T.Helper()
	w.Load(bank, "["+fmt.Sprintf(format, args...)+"]")
}

// in returns a date some years from the beginning, and inst that as EDN.
func (w world) in(years int) time.Time { return w.began.AddDate(years, 0, 0) }
func (w world) inst(years int) string  { return `#inst "` + w.in(years).Format(time.RFC3339) + `"` }

// travel moves the clock to a time, and lets the fleet do what is due.
func (w world) travel(to time.Time) {
	w.T.Helper()
	w.Advance(to.Sub(w.Now()))
	w.Sync()
}

func row(customer int, loan string, closed time.Time) string {
	date := "null"
	if !closed.IsZero() {
		date = `"` + closed.Format(time.RFC3339) + `"`
	}
	return fmt.Sprintf(`{"customer": %d, "loan": %q, "closed": %s}`, customer, loan, date)
}

func (w world) rows(series string, rows ...string) {
	w.T.Helper()
	w.Import(series, w.Avro(rowSchema, "null", rows...))
}

func record(customer int, key string) store.Record {
	return store.Record{Key: key, Fields: []store.Field{{Kind: "customer-id", Value: fmt.Sprint(customer)}}}
}

func loan(customer int, key string, closed time.Time) store.Record {
	r := record(customer, key)
	r.Obligation = store.Obligation{Keep: catalog.Keep{Basis: law, For: "5y", From: "closed"}, Date: closed}
	return r
}

// has fails unless the database has each of some values.
func (w world) has(values ...string) {
	w.T.Helper()
	log := fmt.Sprint(w.Log(bank))
	for _, value := range values {
		if !strings.Contains(log, value) {
			w.T.Errorf("the database has lost %q", value)
		}
	}
}

func (w world) coreHas(want ...string) {
	w.T.Helper()
	if got := w.core.Dump(); !slices.Equal(got, want) {
		w.T.Errorf("the store has %q, want %q", got, want)
	}
}

// retains fails unless some lines are "store records until" each, with a number of years from the beginning, or open.
func (w world) retains(what string, all ledger.Retention, want ...string) {
	w.T.Helper()
	var got []string
	for _, r := range all {
		if end, dated := r.End(); dated && end.Sub(w.in(end.Year()-w.began.Year())).Abs() <= day { // the test may begin on a leap day
			r.Until = fmt.Sprint(end.Year() - w.began.Year())
		}
		got = append(got, fmt.Sprint(r.Store, " ", r.Records, " ", r.Until))
	}
	if !slices.Equal(got, want) {
		w.T.Errorf("%s retains %q, want %q", what, got, want)
	}
}

// keeping syncs, and fails unless a request is then erased and retains so much.
func (w world) keeping(request string, want ...string) {
	w.T.Helper()
	w.retains("the request", w.Expect(request, ledger.Erased).Retained, want...)
}

// release returns the newest of a request's releases, of which there must be so many.
func (w world) release(first string, n int) api.Request {
	w.T.Helper()
	all := slices.DeleteFunc(w.Requests(), func(r api.Request) bool { return r.Follows != first || r.Origin != "obligation" })
	if len(all) != n {
		w.T.Fatalf("the request has %d releases, want %d: %+v", len(all), n, all)
	} else if n == 0 {
		return api.Request{}
	}
	return slices.MaxFunc(all, func(a, b api.Request) int { return a.Received.Compare(b.Received) })
}

// clean fails unless a deep verification of each request, and an audit, find nothing.
func (w world) clean(requests ...string) {
	w.T.Helper()
	for _, request := range requests {
		if report := w.Verify(request, true); !report.Clean {
			w.T.Errorf("the verification finds %+v", report.Findings)
		}
	}
	if audit := scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil); len(audit.Findings) > 0 {
		w.T.Errorf("the audit finds %+v", audit.Findings)
	}
}
