package chain

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const logs, caches = "logs/" + scenario.Shop, "caches/" + scenario.Shop

func inStep(t *testing.T, w *scenario.World) {
	t.Helper()
	equalDatoms(t, "segments", w.Datoms(w.Files(logs)...), w.Log(scenario.Shop))
	equalDatoms(t, "cache", w.Datoms(w.Files(caches)...), w.Log(scenario.Shop))
}

func holding(w *scenario.World, folder, value string) []string {
	return slices.DeleteFunc(w.Files(folder), func(file string) bool { return !strings.Contains(fmt.Sprint(w.Datoms(file)), value) })
}

func gone(before, after []string) []string {
	return slices.DeleteFunc(slices.Clone(before), func(file string) bool { return slices.Contains(after, file) })
}

func TestATrickleOfTransactionsLeavesFewFiles(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	for c := range scenario.Customer(30) {
		w.Load(scenario.Shop, (c + 1).EDN())
		w.Sync()
	}
	if segments, parts := len(w.Files(logs)), len(w.Files(caches)); segments > 8 || parts != 1 {
		t.Errorf("%d segments and %d cache parts, want at most 8 and 1", segments, parts)
	}
	inStep(t, w)
}

func TestOnlyAffectedSegmentsAndPartsAreReplaced(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {max_datoms: 30}", 40)
	segments, parts := w.Files(logs), w.Files(caches)
	affected := holding(w, logs, bo.Email())

	w.Erase(bo.ByID())

	if replaced := gone(segments, w.Files(logs)); !slices.Equal(replaced, affected) {
		t.Errorf("replaced %v, want %v", replaced, affected)
	}
	// The person's part, and those that take the excision's own transaction and record.
	if replaced := gone(parts, w.Files(caches)); len(replaced) > 4 || len(parts) < 8 {
		t.Errorf("%d of %d parts were replaced", len(replaced), len(parts))
	}
	owner := map[int64]string{}
	for _, file := range w.Files(caches) {
		for _, d := range w.Datoms(file) {
			if other, seen := owner[d.E]; seen && other != file {
				t.Fatalf("entity %d is in two parts", d.E)
			}
			owner[d.E] = file
		}
	}
	inStep(t, w)
}

func TestAPartThatLosesEveryDatomIsDropped(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {max_datoms: 1}", 3)
	w.Erase(bo.ByID())
	w.Gone(bo.Values()...)
	inStep(t, w)
}

func TestDeletionsGatherForTheBatchWindow(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "cache: {batch_window: 168h}", 4)
	first, second := w.Submit(ana.ByID()), w.Submit(bo.ByID())
	w.Expect(first.ID, ledger.Erasing)
	w.Advance(100 * time.Hour)
	w.Restart()
	if r := w.Expect(second.ID, ledger.Erasing); !strings.Contains(r.Note, "batch window") {
		t.Errorf("the note is %q", r.Note)
	}
	// The refresh of every row has read the cache meanwhile, and must have filtered it.
	for _, place := range w.Traces(ana.Values()...) {
		if !strings.Contains(place, "/caches/") {
			t.Errorf("only the cache may wait, but there is %s", place)
		}
	}
	if report := w.Verify(first.ID, false); report.Clean || report.Findings[0].Store != "cache" {
		t.Errorf("while the cache waits, the findings are %v", report.Findings)
	}

	w.Advance(69 * time.Hour)
	w.Expect(first.ID, ledger.Completed)
	w.Expect(second.ID, ledger.Completed)
	w.Gone(slices.Concat(ana.Values(), bo.Values())...)

	third := w.Submit(cy.ByID())
	w.Expect(third.ID, ledger.Erasing)
	if done := scenario.Get[api.CacheDone](w, "POST /v1/caches/flush", nil); done.Requests != 1 {
		t.Errorf("the flush applied %d requests", done.Requests)
	}
	w.Expect(third.ID, ledger.Completed)
	w.Gone(cy.Values()...)
	w.Intact(4)
}

func TestAWholeCacheCanBeRebuilt(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {max_datoms: 8}", 40)
	before := w.Files(caches)
	scenario.Get[api.CacheDone](w, "POST /v1/caches/rebuild", api.CacheWork{Database: scenario.Shop})
	w.Sync()
	if replaced := gone(before, w.Files(caches)); len(replaced) != len(before) {
		t.Errorf("%d of %d parts were replaced", len(replaced), len(before))
	}
	inStep(t, w)
}

func TestDamagedFilesAreMadeAgainFromTheSource(t *testing.T) {
	t.Parallel()
	cut := func(file string) error { return os.Truncate(file, 700) }
	for name, damage := range map[string]func(w *scenario.World) error{
		"a cut segment":     func(w *scenario.World) error { return cut(holding(w, logs, bo.Email())[0]) },
		"a missing segment": func(w *scenario.World) error { return os.Remove(holding(w, logs, bo.Email())[0]) },
		"a cut cache part":  func(w *scenario.World) error { return cut(holding(w, caches, bo.Email())[0]) },
		"no indexes":        func(w *scenario.World) error { return os.RemoveAll(filepath.Join(w.Dir, "lake", "indexes")) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := scenario.RunShop(t, "", 20)
			w.Must(damage(w))
			w.Erase(bo.ByID())
			w.Gone(bo.Values()...)
			inStep(t, w)
		})
	}
}

func TestOrphansGoWithTheErasure(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	for _, file := range slices.Concat(w.Files(logs), w.Files(caches)) {
		data := fileBytes(w, file)
		w.Must(os.WriteFile(filepath.Join(filepath.Dir(file), "orphan.avro"), data, 0o600))
	}
	w.Await(w.Submit(bo.ByID()).ID, func(r api.Request) bool { return r.State.Ended() })
	w.Gone(bo.Values()...)
	w.Intact(ana, cy)
}

func TestAFileThatIsNotOursStallsTheRequestUntilItGoes(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	data := fileBytes(w, w.Files(logs)[0])
	copied := filepath.Join(w.Dir, "lake", logs, "segment.bak")
	w.Must(os.WriteFile(copied, data, 0o600))

	r := w.Await(w.Submit(bo.ByID()).ID, func(r api.Request) bool { return r.Stalled || r.State.Ended() })
	if r.State != ledger.Erasing || !strings.Contains(r.Stalls[0].Cause, "segment.bak") {
		t.Fatalf("the request is %s, with stalls %v", r.State, r.Stalls)
	}
	w.Must(os.Remove(copied))
	w.Expect(r.ID, ledger.Completed)
}

func TestARenamedAttributeIsErasedUnderItsOldNameToo(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, strings.ReplaceAll(scenario.ShopConfig, "customer/name", "customer/full-name"))
	w.Start()
	w.Stock(3)
	w.Load(scenario.Shop, `[{:db/id :customer/name :db/ident :customer/full-name}]`)
	w.Erase(bo.ByID())
	w.Gone(bo.Values()...)
	w.Intact(ana, cy)
}
