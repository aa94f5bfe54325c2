// Package stores tests configured stores in a whole fleet.
package stores

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/crm"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)

func hook(url, kinds string) string {
	return fmt.Sprintf("stores:\n  - {name: crm, type: webhook, url: %q, secret: %q, identifiers: [%s]}\n", url, crm.Secret, kinds)
}

func withCRM(t *testing.T, sections string) (*scenario.World, *crm.System) {
	t.Parallel()
	theirs := crm.Start(t)
	theirs.Put("ticket-of-ana", ana.Key())
	theirs.Put("note-on-ana", ana.Email())
	theirs.Put("ticket-of-bo", bo.Key())
	return scenario.RunShop(t, hook(theirs.URL, "customer-id, email")+sections, 3), theirs
}

func lineOf(w *scenario.World, request, name string) receipt.Store {
	w.T.Helper()
	lines := w.Receipt(request).Stores
	i := slices.IndexFunc(lines, func(s receipt.Store) bool { return s.Store == name })
	if i < 0 {
		w.T.Fatalf("the receipt has no line for %s: %+v", name, lines)
	}
	return lines[i]
}

func TestAWebhookIsPlannedErasedAndVerifiedBeforeTheReceipt(t *testing.T) {
	w, theirs := withCRM(t, "")
	if plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(ana.ByEmail())}); plan.Stores["crm"].Records != 2 {
		t.Errorf("the plan has %+v", plan.Stores)
	}
	r := w.Erase(ana.ByEmail())

	var steps []string
	for _, call := range theirs.Calls()[1:] {
		want := map[string][]string{"customer-id": {ana.Key()}, "email": {ana.Email()}}
		if steps = append(steps, call.Type); call.Request != r.ID || !reflect.DeepEqual(call.Identifiers, want) {
			t.Errorf("it was sent %+v", call)
		}
	}
	if want := []string{"expunge.store.plan.v1", "expunge.store.erase.v1", "expunge.store.verify.v1"}; !slices.Equal(steps, want) {
		t.Errorf("it was asked %v", steps)
	}
	if got := theirs.Dump(); got != "[[ticket-of-bo 2]]" {
		t.Errorf("it has %s", got)
	}
	if line := lineOf(w, r.ID, "crm"); line.Assurance != store.Attested || line.Records != 2 || lineOf(w, r.ID, "documents").Assurance != store.Verified {
		t.Errorf("the receipt says %+v", w.Receipt(r.ID).Stores)
	}
	w.Intact(bo, cy)
	w.Gone(ana.Values()...)

	// She comes back. Nothing that is asked of the old request reaches the system any more.
	theirs.Put("returned", ana.Email())
	asked := len(theirs.Calls())
	if report := w.Verify(r.ID, true); !report.Clean || report.NotCovered["crm"] == "" {
		t.Errorf("a later verification says %+v", report)
	}
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean || audit.NotCovered["crm"] == "" {
		t.Errorf("an audit says %+v", audit)
	}
	scenario.Get[api.Request](w, "POST /v1/requests/"+r.ID+"/replay", nil)
	if again := w.Expect(r.ID, ledger.Completed); again.Rechecking || len(theirs.Calls()) != asked {
		t.Errorf("after a replay it is %+v, and the system was asked %v", again, theirs.Calls()[asked:])
	}
}

func TestAWebhookErasesSomeoneWhomNoOtherStoreKnows(t *testing.T) {
	t.Parallel()
	theirs := crm.Start(t)
	theirs.Put("lead", "lead@example.com")
	theirs.Put("other", "other@example.com")
	w := scenario.Run(t, "identifiers: {email: {match: email}}\n"+hook(theirs.URL, "email"))
	if r := w.Erase("email=Lead@Example.com"); lineOf(w, r.ID, "crm").Records != 1 || theirs.Dump() != "[[other other@example.com]]" {
		t.Errorf("it has %s", theirs.Dump())
	}
	w.Expect(w.Submit("email=nobody@example.com").ID, ledger.NotFound)
}

func TestAStoreThatIsDownBlocksThePlanAndIsNamed(t *testing.T) {
	w, theirs := withCRM(t, "")
	theirs.Answer("plan", 503, "")
	known, unknown := w.Submit(ana.ByID()), w.Submit("email=nobody@example.com")
	if r := w.Await(known.ID, func(r api.Request) bool { return len(r.Stalls) > 0 }); !strings.Contains(r.Stalls[0].Cause, "crm: it answered with status 503") {
		t.Errorf("its first cause is %+v", r.Stalls)
	}
	w.StalledBy(known.ID, ledger.Pending, "crm")
	w.StalledBy(unknown.ID, ledger.Pending, "crm")
	w.Intact(ana)

	// What she gains during the outage goes too.
	w.Advance(time.Minute)
	w.Load(scenario.Shop, `[{:claim/id 99 :claim/text "made-in-the-outage" :claim/customer [:customer/id 1]}]`)
	theirs.Answer("plan", 0, "")
	w.Expect(known.ID, ledger.Completed)
	w.Expect(unknown.ID, ledger.NotFound)
	w.Gone("made-in-the-outage")
	w.Intact(bo)
}

func TestNothingButATrueZeroMakesARequestErased(t *testing.T) {
	for name, c := range map[string]struct {
		step   string
		status int
		body   string
		cause  string
	}{
		"down while erasing":    {"erase", 500, "", "status 500"},
		"it keeps the records":  {"erase", 200, `{"records": 2}`, "it still has 2"},
		"nonsense at the end":   {"verify", 200, `{"ok": true}`, "its answer is not"},
		"it calls itself sound": {"verify", 204, "", "status 204"},
	} {
		t.Run(name, func(t *testing.T) {
			w, theirs := withCRM(t, "")
			theirs.Answer(c.step, c.status, c.body)
			r := w.Submit(ana.ByID())
			w.StalledBy(r.ID, ledger.Erasing, c.cause)
			w.Gone(ana.Values()...) // the other stores have not waited

			theirs.Answer(c.step, 0, "")
			w.Expect(r.ID, ledger.Completed)
			if got := theirs.Dump(); got != "[[ticket-of-bo 2]]" {
				t.Errorf("it has %s", got)
			}
		})
	}
}

func TestAWebhookThatIsNotReadyIsAskedAgain(t *testing.T) {
	w, theirs := withCRM(t, "")
	for _, step := range []string{"plan", "erase", "verify"} {
		theirs.Answer(step, 202, "")
	}
	id := w.Submit(ana.ByID()).ID
	for _, at := range []struct {
		step  string
		state ledger.State
	}{{"plan", ledger.Pending}, {"erase", ledger.Erasing}, {"verify", ledger.Erasing}} {
		r := w.Expect(id, at.state)
		if calls := theirs.Calls(); !strings.Contains(r.Note, "crm is not ready") || calls[len(calls)-1].Step() != at.step {
			t.Fatalf("at %s its note is %q, after %v", at.step, r.Note, calls)
		}
		theirs.Answer(at.step, 0, "")
	}
	w.Expect(id, ledger.Completed)
}

func TestAWebhookIsNotAskedWhatItCouldGetWrong(t *testing.T) {
	t.Parallel()
	theirs := crm.Start(t)
	theirs.Put("ticket-of-ana", ana.Key())
	w := scenario.RunShop(t, hook(theirs.URL, "customer-id")+"actions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: no-name, tags: [name]}]\n", 2)

	narrow := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(ana.ByID()), Action: "no-name"})
	w.Expect(narrow.ID, ledger.Completed)
	proof := w.Receipt(narrow.ID)
	if !slices.ContainsFunc(proof.Remains, func(left receipt.Remainder) bool { return left.Store == "crm" }) ||
		slices.ContainsFunc(proof.Stores, func(s receipt.Store) bool { return s.Store == "crm" }) {
		t.Errorf("the receipt of a narrow action says %+v", proof)
	}
	if r := w.Expect(w.Submit("email=nobody@example.com").ID, ledger.NotFound); !strings.Contains(r.Note, "crm could not be searched") {
		t.Errorf("with no id to ask by, the note is %q", r.Note)
	}
	if calls := theirs.Calls(); len(calls) > 0 {
		t.Errorf("it was asked %v", calls)
	}
}

func TestAHeldPersonsRecordsAreNotSentForErasure(t *testing.T) {
	w, theirs := withCRM(t, "")
	w.Hold(ana.ByID())
	r := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Held)
	w.Must(w.Env.Publish(t.Context(), event.StoreAuthorised{Scope: event.Scope{Request: r.ID, Store: "crm"}}))
	if w.Sync(); !strings.Contains(theirs.Dump(), "ticket-of-ana") {
		t.Error("an event was taken for the ledger's word")
	}
}

func TestNoOtherEventStandsForAStoresOwn(t *testing.T) {
	w, theirs := withCRM(t, "")
	theirs.Answer("erase", 202, "")
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erasing)
	its := event.Scope{Request: r.ID, Store: "crm"}
	w.Must(w.Env.Publish(t.Context(), event.StoreCleared{Scope: its}, event.Served{Scope: its}, event.Served{Scope: event.Scope{Request: r.ID, Database: "crm"}}))
	_, err := w.Env.PublishAs(t.Context(), "expunge.chain.store-erased.v1.documents", "on another's subject", event.StoreErased{Scope: its})
	w.Must(err)
	w.Expect(r.ID, ledger.Erasing)
	if slices.ContainsFunc(theirs.Calls(), func(c crm.Call) bool { return c.Step() == "verify" }) {
		t.Error("the store was taken to have erased")
	}

	// Even its own word, and a verification that left no record, give no receipt.
	scenario.Get[api.Consumers](w, "POST /v1/consumers/verify-crm/pause", nil)
	w.Must(w.Env.Publish(t.Context(), event.StoreErased{Scope: its}, event.StoreVerified{Scope: its, Check: 1}))
	w.Await(r.ID, func(api.Request) bool {
		report, err := w.Env.Journal.Report(t.Context(), r.ID, 0)
		return err == nil && !report.Clean
	})
	scenario.Get[api.Consumers](w, "POST /v1/consumers/verify-crm/resume", nil)
	w.Expect(r.ID, ledger.Erasing)
}

func TestAStoreThatIsAddedWhileARequestWaitsIsAsked(t *testing.T) {
	t.Parallel()
	theirs := crm.Start(t)
	theirs.Put("ticket-of-ana", ana.Key())
	w := scenario.RunShop(t, "", 1)
	scenario.Get[api.Consumers](w, "POST /v1/consumers/requests-progress/pause", nil)
	r := w.Submit(ana.ByID())
	w.Config += hook(theirs.URL, "customer-id")
	w.Restart()
	scenario.Get[api.Consumers](w, "POST /v1/consumers/requests-progress/resume", nil)
	if w.Expect(r.ID, ledger.Completed); theirs.Dump() != "[]" {
		t.Errorf("it has %s", theirs.Dump())
	}
}

func TestAStoreWithNoProcessIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+"stores: [{name: ldap, type: ldap, external: true}]\n")
	r := w.Submit(ana.ByID())
	for began := time.Now(); len(r.Stalls) == 0 && time.Since(began) < time.Minute; r = w.Status(r.ID) {
		time.Sleep(50 * time.Millisecond)
	}
	if len(r.Stalls) != 1 || r.Stalls[0].Store != "ldap" || r.Stalls[0].Cause != "no replica of store-ldap is running: start one, or upgrade it" || r.State != ledger.Pending {
		t.Errorf("it is %+v", r)
	}
}
