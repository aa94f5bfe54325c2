// Package notify tests what a fleet tells others: notices, receipts and reports.
package notify

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAReceiptSaysWhatWentAndChecksOffline(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	request := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "ticket/1", Identifiers: scenario.IDs(bo.ByEmail()), Regulation: "gdpr"})
	w.Expect(request.ID, ledger.Completed)

	r := w.Receipt(request.ID)
	if r.Format != 1 || r.Kind != receipt.Erasure || r.Regulation != "gdpr" || r.Deadline.Unix() != request.Deadline.Unix() || len(r.Remains) == 0 {
		t.Errorf("the receipt is %+v", r)
	}
	shop := only(t, "database", r.Databases)
	if want := []string{"claim/customer", "claim/id", "claim/text", "customer/email", "customer/name"}; !slices.Equal(shop.Attributes, want) ||
		shop.CutOffT == 0 || shop.ExcisedT <= shop.CutOffT || len(shop.Stores) != 4 {
		t.Fatalf("the database is %+v", shop)
	}
	for _, s := range shop.Stores {
		if s.Store != "datasets" && s.Datoms != 5 || s.Store == "datasets" && s.Rows != 2 || s.Gone.Before(r.Received) || s.Verified.Before(s.Gone) {
			t.Errorf("want 5 datoms or 2 rows, gone and then verified: %+v", s)
		}
	}
	if verdict := scenario.Get[audit.Verdict](w, "POST /v1/audit/verify", map[string]any{"links": []audit.Link{r.Audit}}); r.Audit.Block == 0 || !verdict.Intact {
		t.Errorf("the link %+v is not in the audit record: %+v", r.Audit, verdict)
	}
	if text := expunge(w, 0, "receipt", "ticket/1"); !strings.Contains(text, "5 datoms") || !strings.Contains(text, ": met") {
		t.Errorf("for people it reads:\n%s", text)
	}

	signed, key := expunge(w, 0, "receipt", "ticket/1", "--json"), expunge(w, 0, "receipt", "key")
	w.Restart()
	if expunge(w, 0, "receipt", request.ID, "--json") != signed || expunge(w, 0, "receipt", "key") != key {
		t.Error("a restart changed the receipt or the key")
	}
	w.Gone(bo.Values()...)
	w.Stop()

	good, pem := file(t, signed), file(t, key)
	verify := func(code int, path, key string) {
		var verdict struct{ Valid bool }
		if w.Must(json.Unmarshal([]byte(expunge(w, code, "receipt", "verify", path, "--public-key", key, "--json")), &verdict)); verdict.Valid != (code == 0) {
			t.Errorf("exit %d, but valid is %t", code, verdict.Valid)
		}
	}
	verify(0, good, pem)
	verify(1, file(t, strings.Replace(signed, `"datoms":5`, `"datoms":6`, 1)), pem)
	verify(2, good+"-missing", pem)
	verify(2, good, pem+"-missing")
	verify(2, good, good)
	expunge(w, 2, "receipt", "verify", good)
}

func TestARequestThatRemovedNothingHasNoReceipt(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	scenario.Get[api.Restriction](w, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs(cy.ByID()), Reason: "legal action"})

	held := w.Expect(w.Submit(cy.ByEmail()).ID, ledger.Held)
	expunge(w, 4, "receipt", held.ID)
	scenario.Get[api.Request](w, "POST /v1/requests/"+held.ID+"/cancel", map[string]string{"reason": "withdrawn"})
	expunge(w, 1, "receipt", held.ID)
	expunge(w, 3, "receipt", w.Expect(w.Submit("customer-id=99").ID, ledger.NotFound).ID)
	expunge(w, 3, "receipt", "no-such-key")

	excision := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "customer/name"})
	w.Expect(excision.ID, ledger.Completed)
	if r := w.Receipt(excision.ID); r.Kind != receipt.Excision || r.Spared != (receipt.Spared{UnderHold: 1}) {
		t.Errorf("an excision that spared a held person has the receipt %+v", r)
	}
}

// noReceipts is a journal's store that cannot write receipts while it is broken.
type noReceipts struct {
	blob.Store
	broken *atomic.Bool
}

func (s noReceipts) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	if s.broken.Load() && strings.HasSuffix(key, "/receipt.json") {
		return "", errors.New("the disk is full")
	}
	return s.Store.Swap(ctx, key, data, revision)
}

func TestARequestIsNotErasedUntilItsReceiptIsStored(t *testing.T) {
	t.Parallel()
	var broken atomic.Bool
	broken.Store(true)
	w := scenario.New(t, scenario.ShopConfig)
	w.Adapt = func(service string, env *boot.Env) {
		if service == "verifier" {
			env.Journal.Store = noReceipts{env.Journal.Store, &broken}
		}
	}
	w.Start()
	w.Stock(1)

	id := w.Submit(ana.ByID()).ID
	w.Sync()
	report, err := w.Env.Journal.Report(t.Context(), id, 0)
	if r := w.Status(id); err != nil || !report.Clean || r.State != ledger.Erasing || !r.Stalled {
		t.Fatalf("want a clean report and a stalled request; got %+v, %v and %+v", report, err, r)
	}
	expunge(w, 1, "receipt", id)

	w.Stop()
	broken.Store(false)
	w.Start()
	w.Expect(id, ledger.Completed)
	if _, err := w.Env.Journal.Receipt(t.Context(), id); err != nil {
		t.Fatal(err)
	}
	if r := w.Receipt(id); r.Verified.Unix() != report.At.Unix() {
		t.Errorf("the receipt was verified at %s, and the report that stands at %s", r.Verified, report.At)
	}
}
