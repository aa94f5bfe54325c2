package chain

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/blobtest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/streams"
)

func TestAFaultySeriesFileStallsTheRequestAndStaysUntouched(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	own := w.SeriesFiles(waitingList)[0]
	whole := fileBytes(w, own)
	pieces := bytes.SplitAfter(whole, whole[len(whole)-16:])
	corrupt := waitingFile(w, joined("alma", 2))
	corrupt[len(corrupt)-18] ^= 1
	const older = `{"type": "record", "name": "R", "fields": [{"name": "person", "type": {"type": "map", "values": "string"}}]}`
	faulty := map[string][]byte{
		filepath.Base(own): append(bytes.Clone(pieces[0]), pieces[1]...), // at a block's end, where it looks whole
		"corrupt.avro":     corrupt,
		"older.avro":       w.Avro(older, "null", `{"person": {"email": "alma@example.com"}}`, `{"person": {"email": "dora@example.com"}}`),
	}
	for name, data := range faulty {
		placeFile(w, name, data)
	}
	huge := placeFile(w, "huge.avro", whole)
	w.Must(os.Truncate(huge, serieslake.MaxFile+1))
	placeFile(w, "good/a.avro", waitingFile(w, joined("alma", 3), joined("carla", 3)))

	r := w.Submit("email=alma@example.com")
	seriesStalls(w, r.ID, "1 of its 2 rows", "corrupt.avro: the block at byte", "older.avro: its schema lacks partners[].cpf", "huge.avro: it is larger than the limit")
	for name, data := range faulty {
		if !bytes.Equal(fileBytes(w, filepath.Join(w.SeriesFolder(waitingList), name)), data) {
			t.Errorf("%s was changed", name)
		}
	}
	good := w.Files("series/waiting-list/good")[0]
	if rows := w.AvroRows(fileBytes(w, good)); len(rows) != 1 || len(w.Verify(r.ID, false).Findings) != 4 || len(seriesState(w).Faults) != 4 {
		t.Errorf("the good file has %v, and the findings are %v", rows, w.Verify(r.ID, false).Findings)
	}

	// The ways out: a good copy, a configuration that allows the older schema, and giving a file up.
	drop := func(file string) int {
		return w.Call("POST /v1/series/waiting-list/drop", map[string]string{"file": file}).Status
	}
	if drop("good/" + filepath.Base(good)); len(w.Files("series/waiting-list/good")) != 1 {
		t.Fatal("a good file was dropped")
	}
	if a, b := drop("corrupt.avro"), drop("huge.avro"); a != http.StatusOK || b != http.StatusOK {
		t.Errorf("dropping gave %d and %d", a, b)
	}
	placeFile(w, filepath.Base(own), whole)
	w.Config += `    optional: ["partners[].cpf"]`
	w.Restart()
	w.Expect(r.ID, ledger.Completed)
	w.SeriesHas(waitingList, joined("bruno", 1), joined("carla", 3), `{"person": {"email": "dora@example.com"}}`)
}

func TestAnEventAloneErasesNothingFromASeries(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig+"policy: {review: manual}")
	w.Emit(waitingList, joined("alma", 1))
	r := w.Expect(w.Submit("email=alma@example.com").ID, ledger.Pending)
	w.Must(w.Env.Publish(t.Context(), event.SeriesAuthorised{Scope: event.Scope{Request: r.ID, Store: "series/" + waitingList}}))
	w.Expect(r.ID, ledger.Pending)
	w.SeriesHas(waitingList, joined("alma", 1))
}

func hookedSeries(t *testing.T, around func(key string, change func() error) error) *scenario.World {
	w := scenario.New(t, waitingConfig)
	w.WrapLake("series", func(s blob.Store) blob.Store { return blobtest.Hooked{Store: s, Around: around} })
	w.Start()
	w.Sync()
	return w
}

func TestAnEventThatFollowsABacklogOutlastsAFailedWrite(t *testing.T) {
	t.Parallel()
	var w *scenario.World
	var files atomic.Int32
	late := joined("carla", 1)
	w = hookedSeries(t, func(key string, change func() error) error {
		if !strings.HasSuffix(key, ".avro") {
			return change()
		}
		switch files.Add(1) {
		case 1:
			_, err := w.Env.Bus.JS.Publish(t.Context(), streams.SeriesSubject(waitingList), []byte(late))
			return errors.Join(err, change())
		case 2:
			return errors.New("a fault of the test")
		}
		return change()
	})
	var rows []string
	for i := range int64(200) {
		rows = append(rows, joined("bruno", i))
	}
	w.Emit(waitingList, rows...)
	_, _ = api.Settle("series").Call(t.Context(), w.Env.Bus.Conn, api.Settling{}) // it may be the one to meet the fault
	if w.Sync(); files.Load() < 3 {
		t.Errorf("%d files were tried, so none after the one that failed", files.Load())
	}
	w.SeriesHas(waitingList, append(rows, late)...)
}

func TestAFileThatArrivesDuringASeriesRewriteIsNotLost(t *testing.T) {
	t.Parallel()
	var meanwhile atomic.Pointer[func()]
	w := hookedSeries(t, func(key string, change func() error) error {
		err := change()
		if strings.HasSuffix(key, ".avro") && err == nil {
			if f := meanwhile.Swap(nil); f != nil {
				(*f)()
			}
		}
		return err
	})
	placeFile(w, "a.avro", waitingFile(w, joined("alma", 1)))
	placeFile(w, "b.avro", waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	placeFile(w, "d.avro", waitingFile(w, joined("edu", 1), joined("edu", 2)))
	meanwhile.Store(new(func() {
		placeFile(w, "b.avro", waitingFile(w, joined("carla", 2))) // under the very name that is being replaced
		placeFile(w, "c.avro", waitingFile(w, joined("alma", 3), joined("dora", 3)))
		placeFile(w, "d.avro", waitingFile(w, joined("edu", 3))) // shorter, but not cut
	}))
	w.Erase("email=alma@example.com")
	w.SeriesHas(waitingList, joined("bruno", 1), joined("carla", 2), joined("dora", 3), joined("edu", 3))
}

func TestASeriesMayNotAdoptTheDataFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cfg, err := config.Parse(filepath.Join(dir, "expunge.yaml"), []byte(waitingConfig+"    location: ."))
	if err == nil {
		_, err = fleet.Start(t.Context(), fleet.Options{Config: cfg, Dir: filepath.Join(dir, "data"), Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0"})
	}
	if err == nil || !strings.Contains(err.Error(), "overlaps the data folder") {
		t.Fatal(err)
	}
}
