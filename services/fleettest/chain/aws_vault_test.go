//go:build fleet

package chain

import (
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

func TestDocumentsAndSnapshotsOnAWS(t *testing.T) {
	w := runOnAWS(t)
	bos, anas := w.Put("bo-scan", bo.ByID()), w.Put("ana-scan", ana.ByEmail())
	backup := w.Backup()
	// A lock on a snapshot's objects must not move the date that the receipt gives.
	w.s3.Retain(t, w.bucket, "backups/snapshots/"+backup.ID+"/manifest.age", time.Now().Add(time.Hour))
	r := w.Expect(w.Submit(bo.ByEmail()).ID, ledger.Erased)

	w.Must(w.Env.Lake.Store.Remove(t.Context(), documents.ContentKey(anas)))
	w.Restore(backup.ID)
	w.Expect(r.ID, ledger.Erased)
	w.erasedOnly(bo, ana, cy)
	w.Reads(anas, "ana-scan")
	w.Reads(bos, "")

	w.Advance(30 * 24 * time.Hour)
	w.Expect(r.ID, ledger.Completed)
	if left := scenario.Get[api.BackupList](w.World, "GET /v1/backups", nil); len(left.Backups) > 0 {
		t.Errorf("it still lists %+v", left)
	}
	for name, text := range w.everything() {
		if strings.Contains(text, "-scan") || strings.Contains(name, documents.KeyName(bos)) || strings.Contains(name, documents.ContentKey(bos)) ||
			strings.Contains(name, backup.ID) && !strings.Contains(name, "manifest.age") {
			t.Errorf("%q is still there, or is in the clear", name)
		}
	}
}
