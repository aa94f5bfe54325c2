package chain

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

func replaySeries(w *scenario.World, request string) {
	w.T.Helper()
	if answer := w.Call("POST /v1/requests/"+request+"/replay", nil); answer.Status != http.StatusOK {
		w.T.Fatalf("replay: %s", answer.Body)
	}
	w.Expect(request, ledger.Completed)
	if report := w.Verify(request, true); !report.Clean {
		w.T.Fatalf("a deep verification found %v", report.Findings)
	}
}

func TestLateSeriesEventsAreDroppedAndCountedUntilSuppressionEnds(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	want := []string{joined("bruno", 1), joined("bruno", 2), joined("bruno", 3)}
	w.Emit(waitingList, joined("alma", 1))
	r := w.Erase("email=alma@example.com")

	const farFuture = 1 << 36
	w.Emit(waitingList, joined("Alma", 1), joined("alma", farFuture), want[0])
	if added := w.Import(waitingList, waitingFile(w, joined("alma", 2), want[1])); added.Suppressed != 1 {
		t.Errorf("the import added %+v", added)
	}
	placeFile(w, "late.avro", waitingFile(w, joined("alma", 3), want[2]))
	w.Sync()
	w.SeriesHas(waitingList, want...)
	w.Gone("alma@")
	if state := seriesState(w); state.Suppressed != 4 {
		t.Errorf("%d rows are counted as suppressed", state.Suppressed)
	}

	// Whoever has the address after that keeps their rows: through a merge with older
	// ones, a longer suppress_for, and a replay.
	w.Advance(31 * seriesDay)
	for at := range int64(7) {
		want = append(want, joined("alma", 10+at))
		w.Emit(waitingList, want[len(want)-1])
		w.Sync()
	}
	if files := w.SeriesFiles(waitingList); len(files) != 3 { // the events', and two with other metadata
		t.Errorf("the small files were not merged: %v", files)
	}
	w.Config += "    suppress_for: 365d"
	w.Restart()
	replaySeries(w, r.ID)
	w.SeriesHas(waitingList, want...)
}

func TestALiftLetsOnlyLaterSeriesEventsIn(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Emit(waitingList, joined("alma", 1), joined("bruno", 1))
	r := w.Erase("email=alma@example.com")
	w.Erase("email=bruno@example.com")
	w.Emit(waitingList, joined("alma", 2))
	lift := seriesapi.SeriesLift{Identifiers: scenario.IDs("email=ALMA@example.com")}
	if lifted := scenario.Get[seriesapi.SeriesLifted](w, "POST /v1/series/lifts", lift); len(lifted.Requests) != 1 || lifted.Requests[0] != r.ID {
		t.Errorf("lifted %v", lifted)
	}
	w.Emit(waitingList, joined("alma", 3), joined("bruno", 3))
	replaySeries(w, r.ID)
	w.SeriesHas(waitingList, joined("alma", 3))
	if answer := w.Call("POST /v1/series/lifts", lift); answer.Status != http.StatusNotFound {
		t.Errorf("a second lift: %s", answer.Body)
	}
	w.Erase("email=alma@example.com")
	w.SeriesHas(waitingList)
}

func TestASeriesFileThatIsPutBackYearsLaterIsFoundAndGoes(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	imported := w.SeriesFiles(waitingList)[0]
	old, adopted := fileBytes(w, imported), waitingFile(w, joined("alma", 2), joined("bruno", 2))
	placeFile(w, "theirs/a.avro", adopted)
	r := w.Erase("email=alma@example.com")
	w.Advance(1000 * seriesDay)
	w.Sync()

	for name, data := range map[string][]byte{filepath.Base(imported): old, "theirs/a.avro": adopted, filepath.Base(w.Files("series/" + waitingList)[0]): old} {
		placeFile(w, name, data)
		if report := w.Verify(r.ID, false); report.Clean || !strings.HasSuffix(report.Findings[0].Place, name) {
			t.Errorf("%s: the findings are %v", name, report.Findings)
		}
		replaySeries(w, r.ID)
		w.SeriesHas(waitingList, joined("bruno", 1), joined("bruno", 2))
	}
}

func TestARestoreForgetsAMissingFileOnlyIfAllItsRowsAreBack(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1), joined("carla", 1)))
	store := serieslake.Open(w.Env, w.Env.Config.Series[0])
	files, _, err := store.Snapshot(t.Context())
	w.Must(err)
	var snapshot bytes.Buffer
	w.Must(store.Export(t.Context(), files[0], &snapshot))
	w.Erase("email=alma@example.com") // which replaces the snapshot's file
	w.Import(waitingList, waitingFile(w, joined("dora", 2), joined("edu", 2), joined("fabio", 2)))

	files, _, err = store.Snapshot(t.Context())
	w.Must(err)
	for _, f := range files {
		w.Must(store.Files.Remove(t.Context(), store.Prefix+f.Key))
	}
	_, err = store.Restore(t.Context(), &snapshot)
	w.Must(err)

	_, faults, err := store.Snapshot(t.Context())
	w.Must(err)
	newer := files[slices.IndexFunc(files, func(f serieslake.File) bool { return f.Rows == 3 })]
	if len(faults) != 1 || faults[0].File != newer.Key {
		t.Errorf("only %s should still be missing: %+v", newer.Key, faults)
	}
	w.Erase("email=bruno@example.com")
	w.SeriesHas(waitingList, joined("carla", 1))
}

func TestASeriesRestoreBringsBackOnlyWhatWasLost(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Import(waitingList, waitingFile(w, joined("alma", 1, "11122233344"), joined("bruno", 1)), waitingFile(w, joined("carla", 1)))
	events := []string{joined("alma", 2)}
	for at := range int64(40) { // enough for their arrivals to be an object of their own
		events = append(events, joined("dora", at))
	}
	w.Emit(waitingList, events...)
	w.Sync()
	store := serieslake.Open(w.Env, w.Env.Config.Series[0])
	files, _, err := store.Snapshot(t.Context())
	w.Must(err)
	var snapshot bytes.Buffer
	for _, file := range files {
		w.Must(store.Export(t.Context(), file, &snapshot))
	}
	restore := func(want seriesapi.SeriesAdded, rows ...string) {
		t.Helper()
		added, err := store.Restore(t.Context(), bytes.NewReader(snapshot.Bytes()))
		if w.Must(err); added != want {
			t.Errorf("the restore added %+v, want %+v", added, want)
		}
		w.SeriesHas(waitingList, append(append(rows, joined("bruno", 1), joined("carla", 1)), events[1:]...)...)
	}

	w.Erase("email=alma@example.com")
	w.Advance(400 * seriesDay)
	w.Emit(waitingList, joined("alma", 9))
	w.Sync()
	// A hold on her partner must not bring her row back.
	w.Hold("cpf=11122233344")
	restore(seriesapi.SeriesAdded{Suppressed: 2, Duplicates: 42}, joined("alma", 9))

	carlas := files[slices.IndexFunc(files, func(f serieslake.File) bool { return f.Rows == 1 })]
	placeFile(w, carlas.Key, []byte("damaged"))
	restore(seriesapi.SeriesAdded{Files: 1, Rows: 1, Suppressed: 2, Duplicates: 41}, joined("alma", 9))

	for _, folder := range []string{"series", "manifests", "indexes"} {
		w.Must(os.RemoveAll(filepath.Join(w.Dir, "lake", folder)))
	}
	scenario.Get[api.Audit](w, "POST /v1/realign", nil)
	restore(seriesapi.SeriesAdded{Files: 3, Rows: 42, Suppressed: 2})
	w.Gone("alma@")
}
