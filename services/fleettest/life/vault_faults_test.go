//go:build fleet

package life

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/blobtest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// dieAtEveryWrite returns a shop, and a function that runs some work again and
// again, with a service dying one write later each time, until it lives through it.
func dieAtEveryWrite(t *testing.T, victim string) (*scenario.World, func(prepare, work func())) {
	const never = 1 << 40
	w, left := scenario.New(t, scenario.ShopConfig), &atomic.Int64{}
	left.Store(never)
	dying := func(s blob.Store) blob.Store {
		return blobtest.Hooked{Store: s, Around: func(_ string, change func() error) error {
			if left.Add(-1) < 0 {
				return errors.New("the writer is dead")
			}
			return change()
		}}
	}
	w.Adapt = func(service string, env *boot.Env) {
		if service == victim {
			env.Lake.Store, env.Backups = dying(env.Lake.Store), dying(env.Backups)
		}
	}
	w.Start()
	w.Stock(2)
	return w, func(prepare, work func()) {
		for n, died := int64(0), true; died; n++ {
			prepare()
			left.Store(n)
			work()
			died = left.Swap(never) < 0
		}
	}
}

func TestTheVaultMayDieBetweenAnyTwoWrites(t *testing.T) {
	t.Parallel()
	w, repeat := dieAtEveryWrite(t, "vault")
	kept := w.Put("bo-scan", bo.ByID())
	repeat(func() {}, func() {
		w.Upload(vaultapi.NewDocument{Identifiers: scenario.IDs(ana.ByEmail())}, strings.NewReader("ana-scan"))
	})
	var ids []string
	repeat(func() { ids = append(ids, w.Put("doomed", bo.ByID())) }, func() { w.Call("DELETE /v1/documents/"+ids[len(ids)-1], nil) })
	w.Erase(ana.ByID())

	// Only the deletions that died before they were recorded have left their documents.
	want := []string{kept}
	audit := scenario.Get[api.AuditPage](w, "GET /v1/audit?limit=500", nil).Entries
	for _, id := range ids {
		if !slices.ContainsFunc(audit, func(e api.AuditEntry) bool { return e.About == id && e.Action == "document-destroyed" }) {
			w.Reads(id, "doomed")
			want = append(want, id)
		} else {
			onDisk(w, false, id)
		}
	}
	if files, _ := filepath.Glob(filepath.Join(w.Dir, "lake/documents/files/*/*/*content*")); len(files) != len(want) || len(want) != 3 {
		t.Errorf("%d documents can be read, and there are the ciphertexts %v", len(want), files)
	}
}

func TestBackupsMayDieBetweenAnyTwoWrites(t *testing.T) {
	t.Parallel()
	w, repeat := dieAtEveryWrite(t, "backups")
	bos := w.Put("bo-scan", bo.ByID())
	repeat(func() {}, func() { w.Call("POST /v1/backups", nil) })
	request := erased(w, ana.ByEmail())
	left := w.Backups()
	if keys, objects := snapshotsOnDisk(w); len(left) != 1 || !slices.Equal(keys, []string{left[0].ID}) || !slices.Equal(objects, keys) {
		t.Fatalf("of %+v, %v have keys and %v objects", left, keys, objects)
	}

	w.Must(os.RemoveAll(filepath.Join(w.Dir, "lake", "documents")))
	repeat(func() {}, func() { w.Call("POST /v1/backups/"+left[0].ID+"/restore", `{"stores": ["documents"]}`) })
	w.Reads(bos, "bo-scan")
	if got := listedNames(w, vaultapi.DocumentListing{Identifiers: scenario.IDs(bo.ByEmail())}); got != "bo-scan" {
		t.Errorf("the index finds %q", got)
	}

	w.Advance(30*oneDay + time.Second)
	repeat(func() {}, func() { _, _ = api.Settle("backups").Call(t.Context(), w.Env.Bus.Conn, api.Settling{}) })
	w.Expect(request.ID, ledger.Completed)
	if keys, objects := snapshotsOnDisk(w); len(keys)+len(objects) > 0 {
		t.Errorf("%v have keys and %v objects", keys, objects)
	}
}
