package life

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestNoClockDecidesWhichDocumentsCameBeforeAPlan(t *testing.T) {
	t.Parallel()
	var offset atomic.Int64
	w := scenario.New(t, scenario.ShopConfig)
	w.Adapt = func(service string, env *boot.Env) {
		if service == "vault" {
			env.Now = func() time.Time { return w.Now().Add(time.Duration(offset.Load())) }
		}
	}
	w.Start()
	w.Stock(2)
	returns := func(who scenario.Customer, request string) {
		offset.Add(int64(-2 * time.Hour))
		later := w.Put("returned", who.ByEmail())
		calls(w, "POST /v1/requests/"+request+"/replay", nil, http.StatusOK)
		w.Expect(request, ledger.Completed)
		if w.Reads(later, "returned"); !w.Verify(request, true).Clean {
			t.Error("a returning customer's document is a finding")
		}
	}
	returns(ana, w.Erase(ana.ByEmail()).ID) // the vault was empty at her plan

	offset.Store(int64(time.Hour))
	ahead := w.Put("ahead", bo.ByID())
	r := w.Erase(bo.ByEmail())
	onDisk(w, false, ahead)
	returns(bo, r.ID)
}

func TestALostIndexHidesNoDocumentFromAPlan(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	first, second, stays := w.Put("1", "email=first@example.com"), w.Put("2", "email=second@example.com"), w.Put("3", ana.ByID())
	w.Sync()
	w.Stop()
	for _, file := range w.Files("documents/owners") {
		if filepath.Base(file) == first {
			w.Must(os.Remove(file))
		}
	}
	w.Start()
	w.Expect(w.Await(w.Submit("email=first@example.com").ID, func(r api.Request) bool { return r.State.Ended() }).ID, ledger.Completed)
	w.Must(os.RemoveAll(filepath.Join(w.Dir, "lake", "documents", "owners")))
	w.Expect(w.Await(w.Submit("email=second@example.com").ID, func(r api.Request) bool { return r.State.Ended() }).ID, ledger.Completed)
	onDisk(w, false, first, second)
	w.Reads(stays, "3")
}

func TestADeletedDocumentsKeyThatComesBackIsDestroyedAgain(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	goes, stays := w.Put("goes", ana.ByID()), w.Put("stays", ana.ByID())
	key, err := os.ReadFile(documentKey(w, goes))
	w.Must(err)
	deleteDocument(w, goes)
	w.Sync()
	w.Must(os.MkdirAll(filepath.Dir(documentKey(w, goes)), 0o700))
	w.Must(os.WriteFile(documentKey(w, goes), key, 0o600))
	w.Sync()
	onDisk(w, false, goes)
	w.Reads(stays, "stays")
}

func TestADocumentWithNoRecordStallsItsOwnerUntilItIsGivenUp(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	lost, damaged, held := w.Put("1", ana.ByID()), w.Put("2", ana.ByID()), w.Put("3", bo.ByID())
	record := func(id string) string { return filepath.Join(filepath.Dir(ciphertext(w, id)), "record.json") }
	w.Must(os.Remove(record(lost)))
	w.Must(os.WriteFile(record(damaged), []byte("{"), 0o600))
	w.Must(os.Remove(record(held)))
	w.Hold(bo.ByEmail())
	calls(w, "DELETE /v1/documents/"+held, nil, http.StatusConflict)

	r := w.Await(w.Submit(ana.ByEmail()).ID, func(r api.Request) bool { return r.Stalled || r.State.Ended() })
	if !strings.Contains(fmt.Sprint(r.Stalls), "expunge doc delete") {
		t.Fatalf("the request is %s, with the stalls %v", r.State, r.Stalls)
	}
	deleteDocument(w, lost)
	deleteDocument(w, damaged)
	w.Expect(r.ID, ledger.Completed)
	onDisk(w, false, lost, damaged)
	onDisk(w, true, held)
}

func TestAnOpenRequestsLostPlanHidesOnlyItsPersonsDocuments(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 1h}", 2)
	hidden, shown := w.Put("1", ana.ByID()), w.Put("2", bo.ByID())
	r := w.Submit(ana.ByEmail())
	w.Sync()
	w.Stop()
	w.Must(os.Remove(filepath.Join(w.Dir, "journal", "requests", r.ID, "plan-1.json")))
	w.Start()
	w.Reads(shown, "2")
	calls(w, "GET /v1/documents/"+hidden, nil, http.StatusNotFound)
}
