package life

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/backups"
	"github.com/expunge-fleet/expunge/services/cmd/internal/scenario"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/receipt"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

const oneDay = 24 * time.Hour

// promised returns the date by which a receipt says that the last backup is gone.
func promised(w *scenario.World, request string) (last time.Time) {
	w.T.Helper()
	for _, left := range scenario.Get[receipt.Receipt](w, "GET /v1/requests/"+request+"/receipt", nil).Remains {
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

func TestAYearOfCyclesKeepsExactlyTheConfiguredSnapshots(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig+"backups: {keep: {daily: 7d, weekly: 28d, monthly: 100d}}")
	start := time.Date(2091, 1, 1, 0, 0, 0, 0, time.UTC) // a Monday
	w.Advance(time.Until(start.Add(12 * time.Hour)))
	w.Start()
	w.Stock(2)
	keep := func(day time.Time) time.Duration {
		switch {
		case day.Day() == 1:
			return 100 * oneDay
		case day.Weekday() == time.Monday:
			return 28 * oneDay
		}
		return 7 * oneDay
	}
	var request api.Request
	due := time.Date(2091, 3, 1, 0, 0, 0, 0, time.UTC).Add(100 * oneDay)
	for today := start; today.Year() == 2091; today = today.Add(oneDay) {
		_, err := api.Settle("backups").Call(t.Context(), w.Env.Bus.Conn, api.Settling{})
		w.Must(err)
		var want, got []time.Time
		for day := start; !day.After(today); day = day.Add(oneDay) {
			if today.Sub(day) < keep(day) {
				want = append(want, day)
			}
		}
		var ids []string
		backups := w.Backups()
		for _, b := range backups {
			got, ids = append(got, b.Began.Truncate(oneDay)), append(ids, b.ID)
			outlasts := slices.ContainsFunc(backups, func(base api.Backup) bool { return base.ID == b.Base && !base.Retires.Before(b.Retires) })
			if (b.Kind == "daily") != outlasts {
				t.Fatalf("on %v, the wrong base: %+v", today, b)
			}
		}
		slices.Sort(ids)
		if keys, objects := snapshotsOnDisk(w); !slices.Equal(got, want) || !slices.Equal(keys, ids) || !slices.Equal(objects, ids) {
			t.Fatalf("on %v it lists %v, want %v; %d have keys and %d objects", today, got, want, len(keys), len(objects))
		}
		switch {
		case today.YearDay() == 70:
			if request = erased(w, ana.ByEmail()); !promised(w, request.ID).Equal(due) {
				t.Errorf("the receipt promises %v, want %v", promised(w, request.ID), due)
			}
		case today.Equal(due.Add(-oneDay)):
			w.Expect(request.ID, ledger.Erased)
		case today.Equal(due):
			w.Expect(request.ID, ledger.Completed)
		}
		w.Advance(oneDay)
	}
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

// pausing is a store that calls before ahead of each Put.
type pausing struct {
	blob.Store
	before func(key string)
}

func (p pausing) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	p.before(key)
	return p.Store.Put(ctx, key, write)
}

func TestASnapshotThatIsBeingWrittenIsPromisedAndRetired(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	frozen, thaw := make(chan struct{}), make(chan struct{})
	var once atomic.Bool
	w.Adapt = func(service string, env *boot.Env) {
		if service == "backups" {
			env.Backups = pausing{env.Backups, func(key string) {
				if strings.HasSuffix(key, "manifest.age") && !once.Swap(true) {
					close(frozen)
					<-thaw
				}
			}}
		}
	}
	w.Start()
	w.Stock(1)
	created := make(chan error)
	go func() {
		_, err := api.CreateBackup.Call(t.Context(), w.Env.Bus.Conn, api.NewBackup{})
		created <- err
	}()
	<-frozen
	request := w.Await(w.Submit(ana.ByEmail()).ID, func(r api.Request) bool { return r.State.Ended() })
	if until := promised(w, request.ID); !until.Equal(w.Backups()[0].Retires) {
		t.Errorf("the receipt promises %v", until)
	}
	// Another replica takes the writer for dead.
	replica := w.Env.For("backups")
	replica.Turns = &boot.Turns{}
	group := worker.NewGroup()
	w.Must(replica.Start(group, backups.Service))
	for len(w.Backups()) > 0 {
		time.Sleep(10 * time.Millisecond)
	}
	group.Drain(time.Minute)
	close(thaw)
	if err := <-created; err == nil {
		t.Error("a snapshot that was given up was committed")
	}
	if keys, objects := snapshotsOnDisk(w); len(keys)+len(objects)+len(w.Backups()) > 0 {
		t.Errorf("%v have keys and %v objects", keys, objects)
	}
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
