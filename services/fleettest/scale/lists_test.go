// Package scale tests what keeps a fleet quick with long lists and a long past.
package scale

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/testkit/crm"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

const ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)

// list submits one row for each identifier, which is also its key.
func list(w *scenario.World, identifiers ...string) []api.BatchRow {
	var batch api.Batch
	for _, id := range identifiers {
		batch.Requests = append(batch.Requests, api.Submission{Key: id, Identifiers: scenario.IDs(id)})
	}
	return scenario.Get[api.Batched](w, "POST /v1/requests/batch", batch).Rows
}

func nobodies(n int) (identifiers []string) {
	for i := range n {
		identifiers = append(identifiers, fmt.Sprintf("email=nobody-%d@example.com", i))
	}
	return identifiers
}

func stored(t *testing.T, w *scenario.World, name string) int {
	stream, err := w.Env.Bus.JS.Stream(t.Context(), name)
	w.Must(err)
	return int(stream.CachedInfo().State.Msgs)
}

func TestRowsThatMatchNobodyEndAtOnceAndTheRestAreErased(t *testing.T) {
	t.Parallel()
	data := &memstore.Data{}
	data.Put(store.Record{Key: "call", Fields: []store.Field{{Kind: "email", Value: "Only-In-The-Store@example.com"}}})
	w := scenario.New(t, scenario.ShopConfig+"series: [{name: visits, identifiers: {email: email}}]\nstores: [{name: a, type: a}]\n")
	w.Factories = []store.Factory{data.Factory("a")}
	w.Start()
	w.Stock(2)
	const schema = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}]}`
	w.Import("visits", w.Avro(schema, "null", `{"email": "only-in-the-series@example.com"}`, `{"email": "bystander@example.com"}`))
	w.Put("a scan of a passport", "email=only-in-the-vault@example.com")

	known := []string{ana.ByEmail(), "email=only-in-the-store@example.com", "email=only-in-the-series@example.com", "email=only-in-the-vault@example.com"}
	rows := list(w, append(nobodies(40), known...)...)
	for i, row := range rows {
		if ended := row.Request.State == ledger.NotFound; !row.Created || ended != (i < 40) || row.MatchesNobody != ended {
			t.Errorf("row %d is %+v, as %s", i, row, row.Request.State)
		}
	}
	for _, key := range known {
		w.Expect(key, ledger.Completed)
	}
	w.Gone(append(ana.Values(), "only-in-the", "nobody-")...)
	w.SeriesHas("visits", `{"email": "bystander@example.com"}`)
	if w.Intact(bo); len(data.Dump()) > 0 {
		t.Errorf("the store has %v", data.Dump())
	}

	if n := stored(t, w, "KV_"+streams.Ledger); n != len(known)+1 {
		t.Errorf("NATS has %d records", n)
	}
	if r := w.Status(nobodies(40)[7]); r.ID != rows[7].Request.ID || r.State != ledger.NotFound {
		t.Errorf("by its key it is %+v", r)
	}
	if report := w.Verify(rows[7].Request.ID, false); !report.Clean {
		t.Errorf("its verification says %+v", report)
	}
	entries, _, err := w.Env.Audit.Read(t.Context(), 0, 1000)
	w.Must(err)
	if told := countOf(entries, func(e audit.Entry) bool { return e.Action == "not-found" }); told != 40 {
		t.Errorf("the audit record has %d of the endings", told)
	}
	changes, err := w.Env.Bus.JS.Stream(t.Context(), streams.Changes)
	w.Must(err)
	announced := 0
	for msg, err := range bus.Messages(t.Context(), changes, streams.Subject(event.StateChanged{}), 0) {
		if w.Must(err); strings.Contains(string(msg.Data), `"not-found"`) {
			announced++
		}
	}
	if announced != 40 {
		t.Errorf("%d of the endings were announced", announced)
	}
}

func TestScreeningFindsARowThatOnlyLosesItsTaggedFields(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "series: [{name: visits, identifiers: {email: email}, erase: tagged, tags: {email: email}}]\n", 1)
	const schema = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}, {"name": "page", "type": "string"}]}`
	w.Import("visits", w.Avro(schema, "null", `{"email": "zoe@example.com", "page": "/a"}`, `{"email": "bystander@example.com", "page": "/b"}`))
	w.Expect(list(w, append(nobodies(3), "email=zoe@example.com")...)[3].Request.ID, ledger.Completed)
	w.SeriesHas("visits", `{"email": "", "page": "/a"}`, `{"email": "bystander@example.com", "page": "/b"}`)
}

func countOf[T any](all []T, test func(T) bool) (n int) {
	for _, one := range all {
		if test(one) {
			n++
		}
	}
	return n
}

func TestABatchAnswersEachRowByItself(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	first := list(w, nobodies(2)...)
	rows := scenario.Get[api.Batched](w, "POST /v1/requests/batch", api.Batch{Requests: []api.Submission{
		{Key: nobodies(2)[0], Identifiers: scenario.IDs(nobodies(2)[0])},
		{Key: nobodies(2)[1], Identifiers: scenario.IDs("email=another@example.com")},
		{Identifiers: scenario.IDs("email=no address")},
		{Key: "twice", Identifiers: scenario.IDs("email=new@example.com")},
		{Key: "twice", Identifiers: scenario.IDs("email=new@example.com")},
	}}).Rows
	switch {
	case rows[0].Created || rows[0].Request.ID != first[0].Request.ID || !rows[0].MatchesNobody:
		t.Errorf("a repeat is %+v", rows[0])
	case !strings.Contains(rows[1].Refused, "use another key") || rows[2].Refused == "" || rows[2].Request != nil:
		t.Errorf("the bad rows are %+v and %+v", rows[1], rows[2])
	case !rows[3].Created || rows[4].Created || rows[3].Request.ID != rows[4].Request.ID:
		t.Errorf("one key twice gives %+v and %+v", rows[3], rows[4])
	}
	for _, n := range []int{0, api.MaxBatch + 1} {
		if answer := w.Call("POST /v1/requests/batch", api.Batch{Requests: make([]api.Submission, n)}); answer.Status/100 != 4 {
			t.Errorf("a batch of %d gets %d", n, answer.Status)
		}
	}
}

func TestARowIsNotCalledNotFoundWhileItsPersonsCopiesAreStillThere(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	_, err := w.Env.Bus.JS.PauseConsumer(t.Context(), streams.Chain, "extractor-erase", time.Now().Add(time.Hour))
	w.Must(err)
	w.Await(w.Submit(ana.ByID()).ID, func(r api.Request) bool {
		return countOf(r.Stages, func(s ledger.Stage) bool { return s.Name == ledger.Source && !s.Done.IsZero() }) > 0
	})
	row := list(w, ana.ByEmail())[0]
	w.Await(row.Request.ID, func(r api.Request) bool { return r.Waits == ledger.Following })
}

func TestARestoreAsksAgainForSomeoneWhoseRowMatchedNobody(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	without := w.Backup()
	w.Load(scenario.Shop, bo.EDN())
	with := w.Backup()
	w.Restore(without.ID)
	w.Sync()
	if row := list(w, bo.ByEmail())[0]; row.Request.State != ledger.NotFound {
		t.Fatalf("it is %s", row.Request.State)
	}
	restored := w.Restore(with.ID)
	if len(restored.Resubmitted) != 1 {
		t.Fatalf("the restore says %+v", restored)
	}
	w.Await(restored.Resubmitted[0], func(r api.Request) bool { return r.State.Ended() && r.State.Authorised() })
	w.Intact(ana)
}

func TestARowThatWaitsLetsASingleRequestPassAndStaysWithItsPerson(t *testing.T) {
	t.Parallel()
	theirs := crm.Start(t)
	var crowd []string
	for i := range 256 {
		crowd = append(crowd, fmt.Sprintf("email=contact-%d@example.com", i))
		theirs.Put(fmt.Sprint("ticket-", i), strings.TrimPrefix(crowd[i], "email="))
	}
	w := scenario.RunShop(t, fmt.Sprintf("stores: [{name: crm, type: webhook, url: %q, secret: %s, identifiers: [email]}]\n", theirs.URL, crm.Secret), 3)
	_, err := w.Env.Bus.JS.PauseConsumer(t.Context(), streams.Chain, "store-crm-erase", time.Now().Add(time.Hour))
	w.Must(err)
	list(w, append(crowd, ana.ByEmail(), bo.ByEmail(), "email=nobody@example.com")...)
	for _, key := range []string{ana.ByEmail(), bo.ByEmail()} {
		w.Await(key, func(r api.Request) bool {
			return r.Waits == ledger.Queued && strings.Contains(r.Note, "behind the rows before it")
		})
	}
	w.Await("email=nobody@example.com", func(r api.Request) bool { return r.State == ledger.NotFound })
	single := w.Await(w.Submit(cy.ByEmail()).ID, func(r api.Request) bool { return r.State == ledger.Erasing })
	if w.Row("profiles", ana.Key()) != "" {
		t.Error("someone whose row waits is still served")
	}

	w.Hold(bo.ByID())
	w.Load(scenario.Shop, fmt.Sprintf(`[{:customer/id 1 :customer/email "moved@example.com"}] [{:customer/id 99 :customer/email %q :customer/name "The Next Owner"}]`, ana.Email()))
	_, err = w.Env.Bus.JS.ResumeConsumer(t.Context(), streams.Chain, "store-crm-erase")
	w.Must(err)
	w.Await(ana.ByEmail(), func(r api.Request) bool { return r.State.Authorised() }) // with no sync to start it
	w.Expect(ana.ByEmail(), ledger.Completed)
	w.Expect(single.ID, ledger.Completed)
	w.Expect(bo.ByEmail(), ledger.Held)
	w.Gone("moved@example.com")
	if w.Intact(bo); !strings.Contains(w.Row("profiles", "99"), "The Next Owner") || theirs.Dump() != "[]" {
		t.Errorf("the address's next owner is %q, and the webhook's system has %s", w.Row("profiles", "99"), theirs.Dump())
	}
}
