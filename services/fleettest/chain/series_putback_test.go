package chain

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// keep copies a folder, and returns the function that puts the copy in its place, with new times.
func keep(w *scenario.World, folder string) (putBack func()) {
	kept := filepath.Join(w.T.TempDir(), "copy")
	w.Must(os.CopyFS(kept, os.DirFS(folder)))
	return func() {
		w.Stop()
		w.Must(os.RemoveAll(folder))
		w.Must(os.CopyFS(folder, os.DirFS(kept)))
		w.Start()
	}
}

func TestASeriesFolderThatIsPutBackLosesOnlyTheErased(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, unsuppressed)
	w.Import(waitingList, waitingFile(w, joined("dora", 1)))
	returned := w.Erase("email=dora@example.com")
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1), joined("dora", 2)), waitingFile(w, joined("alma", 2)), waitingFile(w, joined("carla", 1)))
	placeFile(w, "theirs.avro", waitingFile(w, joined("alma", 3), joined("bruno", 3)))
	placeFile(w, "hers.avro", waitingFile(w, joined("alma", 4)))
	w.Sync()
	want := []string{joined("bruno", 1), joined("dora", 2), joined("carla", 1), joined("bruno", 3)}
	putBack, putIndexesBack := keep(w, w.SeriesFolder(waitingList)), keep(w, filepath.Join(w.Dir, "lake", "indexes"))
	r := w.Erase("email=alma@example.com")
	for i, damage := range []func(){putBack, putIndexesBack, putBack} {
		damage()
		w.Sync()
		w.SeriesHas(waitingList, want...)
		for _, request := range []string{r.ID, returned.ID} {
			// Once a missing file's index is gone too, nothing says whom it had.
			if report := w.Verify(request, true); i == 0 && !report.Clean || slices.ContainsFunc(report.Findings, func(f journal.Finding) bool { return !f.Unread }) {
				t.Errorf("the findings are %v", report.Findings)
			}
		}
	}
	w.Gone("alma@")

	// To give up the missing files is not to give up those that stand in for them.
	for _, fault := range seriesState(w).Faults {
		w.Call("POST /v1/series/"+waitingList+"/drop", map[string]string{"file": fault.File})
	}
	if w.Sync(); len(seriesState(w).Faults) > 0 || !w.Verify(r.ID, true).Clean {
		t.Errorf("the faults are %v", seriesState(w).Faults)
	}
	w.SeriesHas(waitingList, want...)
}

func TestAMissingSeriesFileThatReturnsIsErasedFromAndReplacesItsStandIn(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, unsuppressed)
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1), joined("carla", 1)))
	putBack := keep(w, w.SeriesFolder(waitingList))
	w.Erase("email=alma@example.com")
	w.Import(waitingList, waitingFile(w, joined("dora", 1), joined("edu", 1)))
	newest := map[string][]byte{}
	for _, file := range w.SeriesFiles(waitingList) {
		newest[filepath.Base(file)] = fileBytes(w, file)
	}
	putBack()
	waiting := []string{w.Submit("email=bruno@example.com").ID, w.Submit("email=dora@example.com").ID} // she is only in a file that is missing
	for _, id := range waiting {
		if r := w.Await(id, func(r api.Request) bool { return r.Stalled || r.State.Ended() }); !strings.Contains(fmt.Sprint(r.Stalls), "it is missing") {
			t.Errorf("the request is %s: %+v", r.State, r.Stalls)
		}
	}
	w.Expect(w.Submit("email=nobody@example.com").ID, ledger.NotFound)
	w.SeriesHas(waitingList, joined("carla", 1))

	for name, data := range newest {
		placeFile(w, name, data)
	}
	for _, id := range waiting {
		w.Expect(id, ledger.Completed)
	}
	w.SeriesHas(waitingList, joined("carla", 1), joined("edu", 1))
}

func TestALostOrOlderSeriesManifestCostsNoRow(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, unsuppressed)
	manifest := filepath.Join(w.Dir, "lake", "manifests", "series", waitingList+".json")
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	older := fileBytes(w, manifest)
	r := w.Erase("email=alma@example.com")
	w.Sync()
	previous := fileBytes(w, manifest) // to this one, the next file looks like a write that was never committed
	w.Import(waitingList, waitingFile(w, joined("alma", 2), joined("carla", 1)))
	for _, data := range [][]byte{previous, older, nil} {
		if w.Stop(); data == nil {
			w.Must(os.Remove(manifest))
		} else {
			w.Must(os.WriteFile(manifest, data, 0o600))
		}
		w.Start()
		scenario.Get[api.Audit](w, "POST /v1/realign", nil)
		w.Sync()
		replaySeries(w, r.ID)
		if w.SeriesHas(waitingList, joined("bruno", 1), joined("alma", 2), joined("carla", 1)); len(seriesState(w).Faults) > 0 {
			t.Errorf("the faults are %v", seriesState(w).Faults)
		}
	}
}

func TestALostPlanStallsNobodyElseInASeries(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Emit(waitingList, joined("alma", 1), joined("bruno", 1), joined("carla", 1), joined("dora", 1))
	alma, bruno := w.Erase("email=alma@example.com"), w.Erase("email=bruno@example.com")
	w.Stop()
	w.Must(os.WriteFile(filepath.Join(w.Dir, "journal", "requests", alma.ID, "plan-1.json"), []byte("{"), 0o600))
	for _, name := range []string{"plan-1.json", "draft-1.json"} {
		w.Must(os.Remove(filepath.Join(w.Dir, "journal", "requests", bruno.ID, name)))
	}
	w.Start()
	w.Emit(waitingList, joined("alma", 2)) // her draft still keeps this out
	w.Erase("email=carla@example.com")
	w.SeriesHas(waitingList, joined("dora", 1))
	told := false
	for line := range strings.Lines(w.Logs()) {
		told = told || strings.Contains(line, bruno.ID) && strings.Contains(line, "are not kept out of the series")
	}
	if answer := w.Call("POST /v1/requests/"+bruno.ID+"/verify", nil); !told || !strings.Contains(string(answer.Body), "plan-1.json") {
		t.Errorf("the loss is logged: %t; its verification says %s", told, answer.Body)
	}
}
