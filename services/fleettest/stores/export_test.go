package stores

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

func archived(t *testing.T, text string, want, not []string) {
	t.Helper()
	for _, value := range slices.Concat(want, not) {
		if there := strings.Contains(text, value); there != slices.Contains(want, value) {
			t.Errorf("%q is there: %t, in\n%s", value, there, text)
		}
	}
}

func fetches(w *scenario.World, request string, status int) {
	w.T.Helper()
	if answer := w.Call("GET /v1/requests/"+request+"/archive", nil); answer.Status != status {
		w.T.Errorf("the archive gives status %d, want %d", answer.Status, status)
	}
}

// sealedCopies counts the ciphertexts in the lake.
func sealedCopies(w *scenario.World) int {
	files, err := filepath.Glob(filepath.Join(w.Dir, "lake/documents/files/*/*/content.age*"))
	w.Must(err)
	return len(files)
}

func TestAnExportLearnsFromEveryStoreAndGivesOnlyThePersonsParty(t *testing.T) {
	accounts, payments := &memstore.Data{}, &memstore.Data{}
	taken := record("paid-by-bo", "payer:customer-id=2", "payer:email="+bo.Email(), "payee:customer-id=1")
	taken.Shared = catalog.SharedErase // an erasure would take Bo's part too
	accounts.Put(account("her-account", ana.ByID(), "card=4242-ana"), account("bos-account", bo.ByID(), "card=4242-bo"))
	payments.Put(record("by-card", "card=4242-ana"), record("bos-by-card", "card=4242-bo"), taken, record("club", "customer-id=1", "customer-id=9903"))
	w := withStores(t, "", accounts, payments)
	w.Put("<script>her-scan", ana.ByEmail())
	w.Put("bos-scan", bo.ByEmail())
	before := payments.Dump()

	r, archive := w.Export(ana.ByEmail())
	archived(t, archive.Text(), append(ana.Values(), "her-account", "by-card", `"payee customer-id":"1"`, `{"customer-id":"1"}`), append(bo.Values(), "bos-", "4242-bo", "paid-by-bo", `"9903"`, "club"))
	archived(t, archive["index.html"], append(ana.Values(), "&lt;script&gt;her-scan", `href="documents/1-_script_her-scan.txt"`), []string{"<script>"})
	if archive["documents/1-_script_her-scan.txt"] != "<script>her-scan" || r.Export.Records != 7 || !slices.Equal(before, payments.Dump()) {
		t.Errorf("the request says %+v, of\n%s", r.Export, archive.Text())
	}
	// It hides nobody, and leaves nothing readable in NATS, the journal or the lake.
	if w.Row("profiles", ana.Key()) == "" {
		t.Error("an export has hidden the person")
	}
	w.Gone("her-account", "4242-ana", "her-scan")
	if _, again := w.Export(ana.ByID()); len(again) != len(archive) {
		t.Errorf("a second archive has the first in it:\n%s", again.Text())
	}

	// Both go with her erasure, and the verifier would see one that came back.
	_, bos := w.Export(bo.ByID())
	path := filepath.Join(w.Dir, "lake", documents.ContentKey(r.Export.Archive))
	saved, err := os.ReadFile(path)
	w.Must(err)
	erasure := w.Submit(ana.ByID())
	w.Sync()
	w.Decide(erasure.ID, "spare")
	w.Expect(erasure.ID, ledger.Completed)
	if fetches(w, r.ID, http.StatusNotFound); sealedCopies(w) != 2 || !strings.Contains(bos.Text(), "bos-scan") {
		t.Errorf("%d ciphertexts are left, want Bo's document and his archive", sealedCopies(w))
	}
	w.Must(os.WriteFile(path, saved, 0o600))
	if report := w.Verify(erasure.ID, false); report.Clean || report.Findings[0].Place != r.Export.Archive {
		t.Errorf("with the archive put back, a verification finds %v", report.Findings)
	}
}

func TestAnExportNamesWhatItLacksAndItsArchiveExpires(t *testing.T) {
	w, theirs := withCRM(t, "vault: {keep_archives: 2d}\nactions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: names, tags: [name]}]\n")
	w.Hold(ana.ByID()) // it keeps no copy
	r, archive := w.Export(ana.ByID())
	archived(t, archive["index.html"], []string{"What is not included", "<b>crm</b>", "2 of yours"}, nil)
	if archived(t, archive["contents.json"], []string{"not_exported"}, nil); !slices.Equal(r.Export.Unexported, []string{"crm"}) || !strings.Contains(r.Note, "crm") {
		t.Errorf("the request says %+v, and %q", r.Export, r.Note)
	}
	archived(t, theirs.Dump(), []string{"ticket-of-ana", "note-on-ana"}, nil)

	// A narrow erasure takes an archive, which has what it erases.
	bos, _ := w.Export(bo.ByID())
	w.Expect(scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(bo.ByID()), Action: "names"}).ID, ledger.Completed)
	fetches(w, bos.ID, http.StatusNotFound)

	// An excision names nobody, so its receipt dates the archives.
	excision := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "claim/text"})
	w.Expect(excision.ID, ledger.Completed)
	archived(t, fmt.Sprint(w.Receipt(excision.ID).Remains), []string{"earlier exports (1)", r.Export.Expires.Format(time.RFC3339)}, nil)

	w.Advance(47 * time.Hour)
	w.Sync()
	fetches(w, r.ID, http.StatusOK)
	w.Advance(2 * time.Hour)
	fetches(w, r.ID, http.StatusNotFound)
	if w.Sync(); sealedCopies(w) != 0 {
		t.Error("the ciphertext has outlived its time")
	}
	var actions []string
	for _, e := range scenario.Get[api.AuditPage](w, "GET /v1/requests/"+r.ID+"/audit", nil).Entries {
		actions = append(actions, e.Action)
	}
	if got := strings.Join(actions, " "); got != "submitted planned exported fetched fetched" {
		t.Errorf("the audit trail is %s", got)
	}
}

func TestAnExportWaitsForAStoreThatIsDownAndForADoubt(t *testing.T) {
	var down atomic.Bool
	data := &memstore.Data{Before: func(step string, _ store.Batch) error {
		if step == "export" && down.Load() {
			return errors.New("it is down")
		}
		return nil
	}}
	data.Put(record("hers", ana.ByID()), record("a-list", "email=x@example.com, "+ana.Email()))
	w := withStores(t, "", data)
	r := w.AskExport(ana.ByID())
	if answer := w.Call("POST /v1/requests/"+r.ID+"/approve", map[string]string{"reason": "why not"}); r.Waits != ledger.InDoubt || answer.Status != http.StatusConflict {
		t.Fatalf("the request waits for %q, and an approval gives %s", r.Waits, answer.Body)
	}
	down.Store(true)
	w.Decide(r.ID, "spare")
	w.StalledBy(r.ID, ledger.Pending, "a: it is down")
	if fetches(w, r.ID, http.StatusConflict); sealedCopies(w) != 0 {
		t.Error("a part of an archive is left")
	}
	// By then the plan is old, and is made again.
	data.Put(account("her-new-account", ana.ByID(), "card=77"), record("by-her-new-card", "card=77"))
	down.Store(false)
	w.Advance(time.Hour)
	r = w.Expect(r.ID, ledger.Exported)
	if archived(t, w.Fetch(r.ID).Text(), []string{"hers", "by-her-new-card", `"withheld": 1`}, []string{"a-list", "x@example.com"}); r.Export.Withheld != 1 {
		t.Errorf("the request says %+v", r.Export)
	}
}

func TestAnErasureTakesAnArchiveThatIsMadeAfterItsPlan(t *testing.T) {
	asked, goOn := make(chan struct{}), make(chan struct{})
	var first atomic.Bool
	data := &memstore.Data{Before: func(step string, batch store.Batch) error {
		if step == "export" && !first.Swap(true) {
			close(asked)
			<-goOn
		}
		return nil
	}}
	w := withStores(t, "", data)
	r := scenario.Get[api.Request](w, "POST /v1/exports", api.Submission{Identifiers: scenario.IDs(ana.ByID())})
	<-asked // her entities are in the archive by now
	erasure := w.Await(w.Submit(ana.ByID()).ID, func(r api.Request) bool { return r.State.Ended() || r.Stalled })
	close(goOn)
	w.Expect(erasure.ID, ledger.Completed)
	w.Expect(r.ID, ledger.Exported)
	// It was made again, of what the erasure leaves.
	archived(t, w.Fetch(r.ID).Text(), nil, ana.Values())
	if w.Gone(ana.Values()...); sealedCopies(w) != 1 {
		t.Errorf("%d ciphertexts are left", sealedCopies(w))
	}
}

func TestAnExportThatFindsNobodyIsNeverTakenForAnErasure(t *testing.T) {
	data := &memstore.Data{}
	w := withStores(t, "", data)
	r := w.AskExport(stranger)
	if r.State != ledger.Exported || r.Export.Archive != "" || sealedCopies(w) != 0 {
		t.Fatalf("the request is %s, with %+v", r.State, r.Export)
	}
	fetches(w, r.ID, http.StatusNotFound)
	w.Export(ana.ByID())
	// Neither is caught up when a store is added, nor can its key name an erasure.
	late := &memstore.Data{}
	late.Put(record("zoes", stranger), record("anas", ana.ByID()))
	w.Config, w.Factories = w.Config+"  - {name: late, type: late}\n", append(w.Factories, late.Factory("late"))
	w.Restart()
	if answer := w.Call("POST /v1/catch-up", map[string]bool{}); answer.Status != http.StatusOK || strings.Contains(string(answer.Body), r.ID) {
		t.Errorf("a catch-up gives status %d: %s", answer.Status, answer.Body)
	}
	keyed := api.Submission{Key: "ticket-1", Identifiers: scenario.IDs(ana.ByID())}
	scenario.Get[api.Request](w, "POST /v1/exports", keyed)
	if answer := w.Call("POST /v1/requests", keyed); answer.Status != http.StatusConflict {
		t.Errorf("an erasure under an export's key gives status %d", answer.Status)
	}
	w.Sync()
	has(t, late, "zoes zoe@example.com", "anas 1")
	w.Intact(ana)
}
