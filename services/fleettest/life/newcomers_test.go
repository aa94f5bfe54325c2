package life

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const (
	visitsConfig = "series: [{name: visits, identifiers: {customer-id: id, email: email}}]\n"
	visitSchema  = `{"type": "record", "name": "Visit", "fields": [{"name": "id", "type": "string"}, {"name": "email", "type": "string"}]}`
)

func visit(id, email string) string { return fmt.Sprintf(`{"id": %q, "email": %q}`, id, email) }

func importVisits(w *scenario.World, rows ...string) {
	w.Import("visits", w.Avro(visitSchema, "null", rows...))
}

func TestSomeoneWhoSignsUpWhileAGuestsRequestWaitsIsNotErased(t *testing.T) {
	t.Parallel()
	letters := strings.Replace(scenario.ShopConfig, "datasets:", "      - {identifier: email, attribute: claim/text, erase: entity}\ndatasets:", 1)
	w := scenario.Run(t, letters+visitsConfig+"policy: {review: manual}")
	w.Stock(0)
	w.Load(scenario.Shop, `[{:claim/id 50 :claim/text "`+ana.Email()+`" :customer/note "the-guests-letter"}]`)
	importVisits(w, visit("", bo.Email()))
	withEntity, withRow := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Pending).ID, w.Expect(w.Submit(bo.ByEmail()).ID, ledger.Pending).ID
	w.Load(scenario.Shop, ana.EDN()+bo.EDN())

	decide(w, withRow, "approve", http.StatusOK)
	w.Expect(withRow, ledger.Held)
	scenario.Get[api.Request](w, "POST /v1/requests/"+withRow+"/replay", nil)
	w.Sync()
	if r := w.Expect(withRow, ledger.Held); len(r.Candidates) != 1 {
		t.Errorf("the candidates are %v", r.Candidates)
	}

	decide(w, withEntity, "approve", http.StatusOK)
	r := w.Expect(withEntity, ledger.Held)
	if len(r.Candidates) != 2 || r.Candidates[0][0].ID != entity(w, "the-guests-letter") {
		t.Fatalf("the candidates are %v", r.Candidates)
	}
	scenario.Get[api.Request](w, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "the guest asked", "candidate": r.Candidates[0][0]})
	w.Expect(r.ID, ledger.Completed)
	w.Gone("the-guests-letter")
	w.Intact(ana, bo)
}

func TestRowsAndDocumentsWithAnotherIdStayWithAnAddressThatWasGivenUp(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, visitsConfig, 2)
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "moved@example.com"}]`)
	others := []string{visit("99", ana.Email()), visit("98", bo.Email())}
	importVisits(w, others[0], visit("1", ana.Email()), visit("", ana.Email()))
	if answer := w.Upload(vaultapi.NewDocument{Identifiers: scenario.IDs(ana.ByEmail(), "customer-id=99")}, strings.NewReader("whose")); answer.Status != http.StatusConflict {
		t.Errorf("a document for two people gets status %d", answer.Status)
	}
	w.Erase(ana.ByID())
	w.SeriesHas("visits", others[0])

	// An old ticket comes again, after someone whom no database knows has taken the address.
	w.Erase(bo.ByID(), bo.ByEmail())
	importVisits(w, others[1])
	strangers := w.Put("stranger-scan", bo.ByEmail(), "customer-id=98")
	w.Expect(w.Submit(bo.ByID(), bo.ByEmail()).ID, ledger.NotFound)
	w.SeriesHas("visits", others...)

	// Nor does the document pass to the next one to have it.
	w.Load(scenario.Shop, `[{:customer/id 7 :customer/email "`+bo.Email()+`"}]`)
	w.Sync()
	w.Erase("customer-id=7")
	w.Reads(strangers, "stranger-scan")
	w.Erase("customer-id=98")
	w.Reads(strangers, "")
}

func TestAHoldOnAnErasedPersonsAddressKeepsLateRows(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, visitsConfig, 1)
	w.Erase(ana.ByEmail())
	w.Load(scenario.Shop, `[{:customer/id 9 :customer/email "`+ana.Email()+`"}]`)
	hold := w.Hold("customer-id=9")
	importVisits(w, visit("", ana.Email()), visit("1", "other@example.com"))
	w.Sync()
	w.SeriesHas("visits", visit("", ana.Email()))

	w.Release(hold.ID)
	scenario.Get[api.Audit](w, "POST /v1/verifications", nil)
	w.Sync()
	w.SeriesHas("visits")
}

func TestARestoreSearchesSeriesByAnAddressThatOnlyTheSnapshotHas(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, visitsConfig, 2)
	early := w.Backup()
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "moved@example.com"}]`)
	importVisits(w, visit("", "moved@example.com"), visit("", bo.Email()))
	late := w.Backup()
	w.Restore(early.ID)
	erased(w, ana.ByID())

	w.Restore(late.ID)
	w.Sync()
	w.SeriesHas("visits", visit("", bo.Email()))
	w.Gone("moved@example.com")
	w.Intact(bo)
}

func TestAnErasedPersonsTicketDoesNotTakeTheirAddressesNextOwner(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "erase: tagged", "erase: entity", 1))
	w.Stock(2)
	w.Erase(ana.ByID())
	w.Load(scenario.Shop, `[{:customer/id 9 :customer/name "Newcomer" :customer/email "person-001@example.com"}]`)

	r := w.Expect(w.Submit(ana.ByID(), ana.ByEmail()).ID, ledger.Held)
	if len(r.Candidates) != 1 || r.Candidates[0][0].ID != entity(w, "Newcomer") || !strings.Contains(r.Note, "for someone else") {
		t.Fatalf("candidates %v, note %q", r.Candidates, r.Note)
	}
	if !strings.Contains(w.Row("profiles", "9"), "Newcomer") {
		t.Error("the newcomer is hidden")
	}
	scenario.Get[api.Request](w, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "she came back", "candidate": r.Candidates[0][0]})
	w.Expect(r.ID, ledger.Completed)
	w.Gone("Newcomer")
	w.Intact(bo)

	plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs("customer-id=77", bo.ByEmail())})
	if plan.Outcome != api.Found || len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], "customer-id is not this person's") {
		t.Errorf("with an id that nobody ever had, the plan is %+v", plan)
	}
}
