package life

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

func ciphertext(w *scenario.World, document string) string {
	return filepath.Join(w.Dir, "lake", documents.ContentKey(document))
}

func documentKey(w *scenario.World, document string) string {
	return filepath.Join(w.Dir, "keys", "keys", documents.KeyName(document)+".key")
}

// onDisk checks that each document has both its key and its ciphertext, or neither.
func onDisk(w *scenario.World, want bool, ids ...string) {
	w.T.Helper()
	for _, id := range ids {
		for _, file := range []string{documentKey(w, id), ciphertext(w, id)} {
			if _, err := os.Stat(file); (err == nil) != want {
				w.T.Errorf("%s: there %t, want %t", file, err == nil, want)
			}
		}
	}
}

func calls(w *scenario.World, route string, body any, want int) {
	w.T.Helper()
	if answer := w.Call(route, body); answer.Status != want {
		w.T.Errorf("%s: status %d, want %d: %s", route, answer.Status, want, answer.Body)
	}
}

// listedNames pages through a listing, one document at a time.
func listedNames(w *scenario.World, in vaultapi.DocumentListing) string {
	w.T.Helper()
	var names []string
	for in.Limit = 1; ; {
		page := scenario.Get[vaultapi.DocumentPage](w, "POST /v1/documents/search", in)
		for _, d := range page.Documents {
			names = append(names, strings.TrimSuffix(d.Name, ".txt"))
		}
		if in.Cursor = page.Next; in.Cursor == "" {
			slices.Sort(names)
			return strings.Join(names, " ")
		}
	}
}

func deleteDocument(w *scenario.World, id string) vaultapi.Document {
	w.T.Helper()
	return scenario.Get[vaultapi.Document](w, "DELETE /v1/documents/"+id, nil)
}

func TestADeletedDocumentWaitsForItsWindowAndItsHolds(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 48h}", 2)
	kept, doomed, held := w.Put("kept-scan", ana.ByEmail()), w.Put("doomed-scan", ana.ByID()), w.Put("held-scan", bo.ByEmail())
	if got := listedNames(w, vaultapi.DocumentListing{Identifiers: scenario.IDs(ana.ByID())}); got != "doomed-scan kept-scan" {
		t.Errorf("her documents are %q", got)
	}
	for _, id := range []string{kept, doomed, held} {
		deleteDocument(w, id)
		w.Reads(id, "")
	}
	h := w.Hold(bo.ByID())
	w.Advance(47 * time.Hour)
	w.Sync()
	calls(w, "POST /v1/documents/"+kept+"/restore", nil, http.StatusOK)
	deleteDocument(w, doomed) // which must not begin its window again
	w.Advance(2 * time.Hour)
	calls(w, "POST /v1/documents/"+doomed+"/restore", nil, http.StatusNotFound)
	w.Restart()
	w.Sync()
	w.Reads(kept, "kept-scan")
	onDisk(w, false, doomed)
	onDisk(w, true, kept, held)
	if all, shown := listedNames(w, vaultapi.DocumentListing{Deleted: true}), listedNames(w, vaultapi.DocumentListing{}); all != "held-scan kept-scan" || shown != "kept-scan" {
		t.Errorf("listed %q, and with the deleted ones %q", shown, all)
	}
	w.Release(h.ID)
	w.Sync()
	onDisk(w, false, held)

	var acts []string
	for _, e := range scenario.Get[api.AuditPage](w, "GET /v1/audit?limit=100", nil).Entries {
		if e.About == doomed || e.About == kept {
			acts = append(acts, e.Actor+" "+strings.TrimPrefix(e.Action, "document-"))
		}
	}
	if got := strings.Join(acts, ", "); got != "administrator deleted, administrator deleted, administrator restored, expunge destroyed" {
		t.Errorf("the audit record has: %s", got)
	}
	w.Gone("kept-scan", "doomed-scan", "held-scan")
}

// stopping is a store that calls before ahead of each Swap.
type stopping struct {
	blob.Store
	before func(data string)
}

func (s stopping) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	s.before(string(data))
	return s.Store.Swap(ctx, key, data, revision)
}

func TestAHoldThatWasSeenToWinBeatsAFrozenDestruction(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	var once atomic.Bool
	frozen, thaw := make(chan struct{}), make(chan struct{})
	w.Adapt = func(service string, env *boot.Env) {
		if service == "vault" {
			env.Lake.Store = stopping{env.Lake.Store, func(data string) {
				if strings.Contains(data, `"destroyed"`) && !once.Swap(true) {
					close(frozen)
					<-thaw
				}
			}}
		}
	}
	w.Start()
	w.Stock(1)
	id := w.Put("evidence", ana.ByEmail())
	deleted := make(chan vaultapi.Document)
	go func() {
		d, _ := vaultapi.DeleteDocument.Call(t.Context(), w.Env.Bus.Conn, id)
		deleted <- d
	}()
	<-frozen
	w.Hold(ana.ByID())
	if got := listedNames(w, vaultapi.DocumentListing{Deleted: true}); got != "evidence" {
		t.Errorf("listed %q", got)
	}
	close(thaw)
	if d := <-deleted; len(d.Holds) != 1 {
		t.Errorf("the deletion answered %+v", d)
	}
	calls(w, "POST /v1/documents/"+id+"/restore", nil, http.StatusOK)
	w.Sync()
	w.Reads(id, "evidence")
}

func TestABadDocumentIsRefusedAndLeavesNothing(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "vault: {max_mib: 1}", 2)
	hers, large := scenario.IDs(ana.ByEmail()), strings.Repeat("x", 1<<20)
	for name, c := range map[string]struct {
		in      vaultapi.NewDocument
		content string
		want    int
	}{
		"no owner":           {vaultapi.NewDocument{}, "x", 422},
		"an unknown kind":    {vaultapi.NewDocument{Identifiers: scenario.IDs("phone=1")}, "x", 422},
		"two people":         {vaultapi.NewDocument{Identifiers: scenario.IDs(ana.ByEmail(), bo.ByEmail())}, "x", 409},
		"a long name":        {vaultapi.NewDocument{Identifiers: hers, Name: large[:2000]}, "x", 422},
		"said to be too big": {vaultapi.NewDocument{Identifiers: hers, Size: 2 << 20}, "x", 422},
		"too big":            {vaultapi.NewDocument{Identifiers: hers}, large + "x", 422},
	} {
		if answer := w.Upload(c.in, strings.NewReader(c.content)); answer.Status != c.want {
			t.Errorf("%s: status %d: %s", name, answer.Status, answer.Body)
		}
	}
	broken, _ := io.Pipe()
	broken.Close()
	w.Upload(vaultapi.NewDocument{Identifiers: hers}, io.MultiReader(strings.NewReader(large[:600_000]), broken))
	w.Restart() // which waits for the vault to give that upload up
	for _, pattern := range []string{"lake/documents/files/*/*/*content*", "keys/keys/documents/*/*/*"} {
		if left, _ := filepath.Glob(filepath.Join(w.Dir, pattern)); len(left) > 0 {
			t.Errorf("left behind: %v", left)
		}
	}

	// A ciphertext that was cut short must not read as a shorter document.
	id := w.Put("whole", ana.ByEmail())
	info, err := os.Stat(ciphertext(w, id))
	w.Must(err)
	w.Must(os.Truncate(ciphertext(w, id), info.Size()-1))
	calls(w, "GET /v1/documents/"+id, nil, http.StatusInternalServerError)
}
