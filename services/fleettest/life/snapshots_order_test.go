package life

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// skewedShop runs a shop whose backups service has a wrong clock.
func skewedShop(t *testing.T, sections string, skew time.Duration) *scenario.World {
	w := scenario.New(t, scenario.ShopConfig+sections)
	w.Adapt = func(service string, env *boot.Env) {
		if service == "backups" {
			env.Now = func() time.Time { return w.Now().Add(skew) }
		}
	}
	w.Start()
	w.Stock(3)
	return w
}

func TestNoClockSaysWhichSnapshotsHoldAPerson(t *testing.T) {
	t.Parallel()
	for _, skew := range []time.Duration{time.Hour, -time.Hour} {
		w := skewedShop(t, "policy: {backup_first: true}", skew)
		first := erased(w, ana.ByEmail())
		w.Advance(time.Minute)
		second := erased(w, bo.ByEmail())
		all := w.Backups()
		if len(all) != 2 || !promised(w, first.ID).Equal(all[0].Retires) || !promised(w, second.ID).Equal(all[1].Retires) {
			t.Fatalf("%v off: promised %v and %v, with %+v", skew, promised(w, first.ID), promised(w, second.ID), all)
		}
		w.Backup() // which lasts longer, and holds neither
		w.Advance(7*oneDay - time.Minute*30)
		w.Expect(first.ID, ledger.Erased) // its date has not come, or its snapshot has not gone
		w.Advance(2 * time.Hour)
		w.Expect(first.ID, ledger.Completed)
		w.Expect(second.ID, ledger.Completed)
		w.Intact(third)
	}
}

func TestNoClockSaysWhichPlansARestoreSearchesBy(t *testing.T) {
	t.Parallel()
	for _, skew := range []time.Duration{time.Hour, -time.Hour} {
		w := skewedShop(t, "", skew)
		// This request was answered before its person came, and has left NATS.
		w.Expect(w.Submit(fourth.ByEmail()).ID, ledger.NotFound)
		w.Advance(2 * time.Minute)
		early := w.Backup()
		w.Load(scenario.Shop, fourth.EDN()+`[{:claim/id 90 :claim/text "a-later-claim" :claim/customer [:customer/id 2]}]`)
		w.Sync()
		late := w.Backup()
		if done := w.Restore(late.ID); len(done.Resubmitted) > 0 {
			t.Errorf("%v off: someone who came after a request is asked for again", skew)
		}
		// This one cannot see the later claim.
		w.Restore(early.ID)
		request := erased(w, bo.ByEmail())
		if done := w.Restore(late.ID); len(done.Resubmitted) > 0 || strings.Contains(fmt.Sprint(w.Log(scenario.Shop)), "a-later-claim") {
			t.Errorf("%v off: as the restore returns %+v, the log is %v", skew, done, w.Log(scenario.Shop))
		}
		inStep(w, request)
		w.Intact(ana, third, fourth)
	}
}

func TestASnapshotThatIsNotListedHoldsPeopleUntilItIsSwept(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "backups: {keep: {manual: 1d}}", 2)
	retired := w.Backup()
	folders, saved := []string{"backups/snapshots", "keys/keys/backups"}, t.TempDir()
	for _, folder := range folders {
		w.Must(os.CopyFS(filepath.Join(saved, folder), os.DirFS(filepath.Join(w.Dir, folder))))
	}
	w.Advance(oneDay)
	w.Sync()
	for _, folder := range folders {
		w.Must(os.CopyFS(filepath.Join(w.Dir, folder), os.DirFS(filepath.Join(saved, folder))))
	}

	request := w.Await(w.Submit(ana.ByEmail()).ID, func(r api.Request) bool { return r.Waits == ledger.Expiry || r.State.Closed() })
	remains := w.Receipt(request.ID).Remains
	if request.State != ledger.Erased || !slices.ContainsFunc(remains, func(left receipt.Remainder) bool { return slices.Contains(left.Snapshots, retired.ID) }) {
		t.Fatalf("the request is %s, and leaves %+v", request.State, remains)
	}
	later := w.Backup()
	w.Expect(request.ID, ledger.Completed)
	if keys, objects := snapshotsOnDisk(w); !slices.Equal(keys, []string{later.ID}) || !slices.Equal(objects, keys) || len(w.Backups()) != 1 {
		t.Errorf("%v have keys and %v objects", keys, objects)
	}
	w.Intact(bo)
}

func TestARestoreGoesOnWithoutAnUnreadableRequestOnlyWhenTold(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	backup := w.Backup()
	damaged, sound := erased(w, ana.ByEmail()), erased(w, bo.ByEmail())
	w.Load(scenario.Shop, fourth.EDN())
	w.Sync()
	for _, name := range []string{"plan-*", "draft-*", "excised-*"} {
		files, _ := filepath.Glob(filepath.Join(w.Dir, "journal/requests", damaged.ID, name))
		for _, file := range files {
			w.Must(os.Truncate(file, 20))
		}
	}
	route := "POST /v1/backups/" + backup.ID + "/restore"
	refusal := w.Call(route, map[string][]string{"without": {sound.ID}})
	if refusal.Status != http.StatusConflict || !strings.Contains(string(refusal.Body), "--without "+damaged.ID) {
		t.Fatalf("the answer is %d %s", refusal.Status, refusal.Body)
	}
	w.Intact(fourth)

	done := scenario.Get[api.Restored](w, route, map[string][]string{"without": {damaged.ID, sound.ID}})
	// The live database still knows what it excised.
	log := fmt.Sprint(w.Log(scenario.Shop))
	if !slices.Equal(done.Without, []string{damaged.ID}) || strings.Contains(log, ana.Email()) || strings.Contains(log, bo.Email()) || !strings.Contains(log, third.Email()) {
		t.Errorf("as the restore returns %+v, the log is %s", done, log)
	}
	entries, _, err := w.Env.Audit.Read(t.Context(), 0, 1000)
	if w.Must(err); !strings.Contains(fmt.Sprint(entries), "restore-without-request "+damaged.ID) {
		t.Errorf("the audit record is %v", entries)
	}
}
