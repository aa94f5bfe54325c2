package life

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

func authoriseDocuments(w *scenario.World, request string) {
	w.T.Helper()
	w.Must(w.Env.For("requests").Publish(context.Background(), event.DocumentsAuthorised{Scope: event.Scope{Request: request, Store: journal.Documents}}))
	w.Sync()
}

func TestDocumentsGoWithTheirOwnerAndNotWithAnAddress(t *testing.T) {
	t.Parallel()
	const cy, dee = scenario.Customer(3), scenario.Customer(4)
	w := scenario.RunShop(t, "", 2)
	anas, bos := w.Put("ana-scan", "email="+strings.ToUpper(ana.Email())), w.Put("bo-scan", bo.ByID())
	cys, strangers := w.Put("cy-scan", cy.ByEmail()), w.Put("stranger-scan", "email=stranger@example.com")
	// Cy arrives after her document. Then Bo takes Ana's address, and Dee takes Cy's.
	w.Load(scenario.Shop, cy.EDN()+dee.EDN()+`
		[{:customer/id 1 :customer/email "ana-new@example.com"} {:customer/id 3 :customer/email "cy-new@example.com"}]
		[{:customer/id 2 :customer/email "`+ana.Email()+`"} {:customer/id 4 :customer/email "`+cy.Email()+`"}]`)

	w.Erase(cy.ByEmail())
	first := w.Erase(ana.ByEmail())
	onDisk(w, false, bos)
	w.Reads(anas, "ana-scan")
	w.Reads(cys, "cy-scan")

	w.Erase(ana.ByID())
	w.Erase(cy.ByID())
	w.Reads(strangers, "stranger-scan")
	w.Erase("email=stranger@example.com")
	onDisk(w, false, anas, cys, strangers)
	w.Reads(anas, "")
	calls(w, "POST /v1/documents/"+anas+"/restore", nil, http.StatusNotFound)

	returned := w.Put("bo-is-back", bo.ByID())
	authoriseDocuments(w, first.ID)
	w.Reads(returned, "bo-is-back")
	if report := w.Verify(first.ID, true); !report.Clean {
		t.Errorf("a document stored after the cut-off counts as left over: %v", report.Findings)
	}
	w.Gone("ana-scan", "bo-scan", "cy-scan", "stranger@example.com")
}

func TestDocumentsAreHiddenWithTheirOwner(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 24h}", 2)
	anas, bos := w.Put("ana-scan", ana.ByID()), w.Put("bo-scan", bo.ByID())
	hidden := func() {
		t.Helper()
		w.Reads(anas, "")
		calls(w, "POST /v1/documents/search", vaultapi.DocumentListing{Identifiers: scenario.IDs(ana.ByEmail())}, http.StatusNotFound)
		if got := listedNames(w, vaultapi.DocumentListing{}); got != "bo-scan" {
			t.Errorf("listed %q", got)
		}
	}
	calls(w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(ana.ByEmail())}, http.StatusOK)
	hidden()
	calls(w, "POST /v1/reactivations", api.Restricting{Identifiers: scenario.IDs(ana.ByEmail())}, http.StatusOK)
	w.Expect(w.Submit(ana.ByID(), bo.ByID()).ID, ledger.Held)
	w.Reads(anas, "ana-scan")

	cancelled := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Pending)
	hidden()
	authoriseDocuments(w, cancelled.ID) // the ledger has not
	decide(w, cancelled.ID, "cancel", http.StatusOK)
	w.Reads(anas, "ana-scan")

	request := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Pending)
	late := w.Put("ana-late", ana.ByID())
	hidden()
	w.Advance(25 * time.Hour)
	w.Expect(request.ID, ledger.Completed)
	onDisk(w, false, anas, late)
	w.Reads(bos, "bo-scan")
}
