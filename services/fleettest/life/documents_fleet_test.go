//go:build fleet

package life

import (
	"context"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// locking is a store that keeps every ciphertext while it is on.
type locking struct {
	blob.Store
	on    *atomic.Bool
	until time.Time
}

func (l locking) Remove(ctx context.Context, keys ...string) error {
	if l.on.Load() && strings.HasSuffix(keys[0], ".age") {
		return &blob.Locked{Until: map[string]time.Time{keys[0]: l.until}}
	}
	return l.Store.Remove(ctx, keys...)
}

func TestWhatIsLeftOfADocumentIsFound(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	lock := locking{on: &atomic.Bool{}, until: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)}
	w.Adapt = func(service string, env *boot.Env) {
		if service == "vault" {
			lock.Store = env.Lake.Store
			env.Lake.Store = lock
		}
	}
	w.Start()
	w.Stock(1)
	id := w.Put("ana-scan", ana.ByID())
	key, err := os.ReadFile(documentKey(w, id))
	w.Must(err)

	lock.on.Store(true)
	request := w.Await(w.Submit(ana.ByEmail()).ID, func(r api.Request) bool { return r.Stalled || r.State.Ended() })
	if found := w.Verify(request.ID, false).Findings; request.State != ledger.Erasing || len(found) != 1 || !found[0].Locked || !found[0].Until.Equal(lock.until) {
		t.Fatalf("the request is %s, with the findings %+v", request.State, found)
	}
	if answer := w.Upload(vaultapi.NewDocument{Identifiers: scenario.IDs(ana.ByID())}, strings.NewReader("x")); answer.Status != http.StatusConflict {
		t.Errorf("a put during the erasure: status %d: %s", answer.Status, answer.Body)
	}
	lock.on.Store(false)
	w.Expect(request.ID, ledger.Completed)

	w.Must(os.WriteFile(documentKey(w, id), key, 0o600))
	for _, deep := range []bool{false, true} {
		if found := w.Verify(request.ID, deep).Findings; len(found) != 1 || !strings.Contains(found[0].Detail, "its key") {
			t.Errorf("with its key put back, deep %t: %+v", deep, found)
		}
	}
	authoriseDocuments(w, request.ID)
	onDisk(w, false, id)
}

func TestAnErasureTakesAnUploadThatIsUnderWay(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	content, sender := io.Pipe()
	answered := make(chan scenario.Answer)
	go func() { answered <- w.Upload(vaultapi.NewDocument{Identifiers: scenario.IDs(ana.ByID())}, content) }()
	_, err := sender.Write(make([]byte, 32<<20)) // more than the sockets hold, so the vault has begun
	w.Must(err)
	w.Erase(ana.ByEmail())
	sender.Close()
	if answer := <-answered; answer.Status != http.StatusConflict {
		t.Errorf("status %d: %s", answer.Status, answer.Body)
	}
	if got := scenario.Get[vaultapi.DocumentPage](w, "POST /v1/documents/search", nil); len(got.Documents) > 0 {
		t.Errorf("listed %+v", got)
	}
}

func TestAHoldByAnIdentifierThatOnlyADocumentKnowsKeepsIt(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	id := w.Put("contract", ana.ByEmail(), ana.ByID())
	h := w.Hold(ana.ByID())
	request := w.Await(w.Submit(ana.ByEmail()).ID, func(r api.Request) bool { return r.Stalled || r.State.Ended() })
	onDisk(w, true, id)
	w.Release(h.ID)
	w.Expect(request.ID, ledger.Completed)
	onDisk(w, false, id)
}
