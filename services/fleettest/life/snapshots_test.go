package life

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const oneDay = 24 * time.Hour

// promised returns the date by which a receipt says that the last backup is gone.
func promised(w *scenario.World, request string) (last time.Time) {
	w.T.Helper()
	for _, left := range w.Receipt(request).Remains {
		if until, _ := left.Until.Time(); left.Store == receipt.Backups && until.After(last) {
			last = until
		}
	}
	return last
}

// snapshotsOnDisk returns the ids of the snapshots that have a key, and of those that have objects.
func snapshotsOnDisk(w *scenario.World) (keys, objects []string) {
	files, _ := filepath.Glob(filepath.Join(w.Dir, "keys/keys/backups/*"))
	for _, file := range files {
		keys = append(keys, strings.TrimSuffix(filepath.Base(file), ".key"))
	}
	files, _ = filepath.Glob(filepath.Join(w.Dir, "backups/snapshots/*/*"))
	for _, file := range files {
		objects = append(objects, filepath.Base(filepath.Dir(file)))
	}
	return keys, slices.Compact(objects)
}

func TestAnIncrementalSnapshotNeitherHoldsNorProlongsTheErased(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "backups: {keep: {manual: 10d}}", 2)
	large := strings.Repeat("0123456789", 50)
	w.Put("ana-scan", ana.ByID())
	bos := w.Put(large, bo.ByID())
	full := w.Backup()
	w.Advance(oneDay)
	request := erased(w, ana.ByEmail())
	incremental := scenario.Get[api.Backup](w, "POST /v1/backups", api.NewBackup{Incremental: true})
	if incremental.Base != full.ID || !incremental.Retires.Equal(full.Retires) || !promised(w, request.ID).Equal(full.Retires) {
		t.Errorf("promised %v, with %+v and %+v", promised(w, request.ID), full, incremental)
	}
	// The full one's objects are the header, the datoms, and two documents. Only Bo's is needed again.
	objects := func(b api.Backup) []string {
		files, _ := filepath.Glob(filepath.Join(w.Dir, "backups/snapshots", b.ID, "[0-9]*"))
		return files
	}
	if len(objects(full)) != 4 || len(objects(incremental)) != 2 {
		t.Fatalf("the objects are %v and %v", objects(full), objects(incremental))
	}
	for _, file := range objects(full) {
		if info, err := os.Stat(file); err == nil && (info.Size() < int64(len(large))+300 || strings.HasSuffix(file, "2.age")) {
			w.Must(os.Remove(file))
		}
	}
	w.Must(os.Remove(ciphertext(w, bos)))
	w.Restore(incremental.ID)
	w.Reads(bos, large)

	// Neither a later snapshot nor a longer time moves the promise.
	w.Config = scenario.ShopConfig + "backups: {keep: {manual: 90d}}"
	w.Restart()
	later := w.Backup()
	w.Advance(9*oneDay - time.Hour)
	w.Expect(request.ID, ledger.Erased)
	w.Advance(time.Hour)
	w.Expect(request.ID, ledger.Completed)
	if keys, objects := snapshotsOnDisk(w); !slices.Equal(keys, []string{later.ID}) || !slices.Equal(objects, keys) {
		t.Errorf("%v have keys and %v objects", keys, objects)
	}
	w.Gone(ana.Values()...)
}

func TestAPolicyTakesASnapshotBeforeAnyExcision(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {backup_first: true}", 2)
	if len(w.Backups()) > 0 {
		t.Error("a snapshot was taken unasked")
	}
	request := erased(w, ana.ByEmail())
	excised := request.Stages[slices.IndexFunc(request.Stages, func(s ledger.Stage) bool { return s.Name == ledger.Source })].Done
	if all := w.Backups(); len(all) != 1 || all[0].Kind != "first" || !all[0].Began.Before(excised) {
		t.Fatalf("the snapshots are %+v", all)
	}
	w.Must(w.Env.For("requests").Publish(t.Context(), event.BackupRequested{Scope: event.Scope{Request: request.ID}, Round: 1}))
	if w.Sync(); len(w.Backups()) != 1 {
		t.Error("a replayed event took another")
	}
	w.Advance(7 * oneDay)
	w.Expect(request.ID, ledger.Completed)
}
