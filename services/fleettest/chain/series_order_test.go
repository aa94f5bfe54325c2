package chain

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

// unsuppressed leaves nothing but the cut-off between a person and whoever has their address next.
var unsuppressed = waitingConfig + "    suppress_for: 0s\n"

func placeDated(w *scenario.World, name string, offset time.Duration, rows ...string) {
	at := time.Now().Add(offset)
	w.Must(os.Chtimes(placeFile(w, name, waitingFile(w, rows...)), at, at))
}

func TestNoClockDecidesWhichSeriesRowsCameBeforeAPlan(t *testing.T) {
	t.Parallel()
	offsets := map[string]*atomic.Int64{"series": {}, "excisor": {}, "verifier": {}}
	w := scenario.New(t, unsuppressed)
	w.Adapt = func(service string, env *boot.Env) {
		if offset := offsets[service]; offset != nil {
			env.Now = func() time.Time { return w.Now().Add(time.Duration(offset.Load())) }
		}
	}
	w.Start()
	var want []string
	for who, wrong := range map[string]time.Duration{"ahead": 20 * time.Minute, "behind": -20 * time.Minute} {
		offsets["series"].Store(int64(wrong))
		offsets["excisor"].Store(int64(-wrong))
		offsets["verifier"].Store(int64(2 * wrong))
		want = append(want, joined("not-"+who, 1))
		w.Import(waitingList, waitingFile(w, joined(who, 1), want[len(want)-1]))
		placeDated(w, who+"-copied.avro", 400*seriesDay, joined(who, 2))
		w.Emit(waitingList, joined(who, 3))
		r := w.Erase("email=" + who + "@example.com")
		if w.SeriesHas(waitingList, want...); seriesStage(r).Rows != 3 {
			t.Errorf("%s: the stage is %+v", who, seriesStage(r))
		}

		offsets["series"].Add(int64(-time.Hour))
		want = append(want, joined(who, 4), joined(who, 5), joined(who, 6))
		w.Import(waitingList, waitingFile(w, joined(who, 4)))
		placeDated(w, who+"-returned.avro", -400*seriesDay, joined(who, 5))
		w.Emit(waitingList, joined(who, 6))
		w.Sync()
		w.Call("POST /v1/requests/"+r.ID+"/replay", nil)
		w.Sync()
		w.SeriesHas(waitingList, want...)
		if report := w.Verify(r.ID, true); len(report.Findings) > 0 || !strings.Contains(report.NotCovered["series/"+waitingList], who+"-returned.avro") {
			t.Errorf("%s: it finds %v, and leaves %v", who, report.Findings, report.NotCovered)
		}
	}
}

func TestALiftHoldsThoughTheClockStepsBackAndItsRecordIsLost(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Emit(waitingList, joined("alma", 1))
	r := w.Erase("email=alma@example.com")
	w.Advance(time.Hour)
	placeDated(w, "late.avro", 400*seriesDay, joined("alma", 2), joined("bruno", 2))
	scenario.Get[seriesapi.SeriesLifted](w, "POST /v1/series/lifts", seriesapi.SeriesLift{Identifiers: scenario.IDs("email=alma@example.com")})
	w.Advance(-30 * time.Minute)
	w.Stop()
	w.Must(os.Remove(filepath.Join(w.Dir, "journal", "series", waitingList+".json")))
	w.Start()
	w.Emit(waitingList, joined("alma", 3))
	replaySeries(w, r.ID)
	w.SeriesHas(waitingList, joined("bruno", 2), joined("alma", 3))
}

func TestAFileThatIsRepairedAfterThePlanLosesThePersonsRows(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, unsuppressed)
	placeFile(w, "a.avro", []byte("damaged"))
	r := w.Await(w.Submit("email=alma@example.com").ID, func(r api.Request) bool { return r.Stalled })
	seriesStalls(w, r.ID, "backup restore --store series/"+waitingList)
	placeFile(w, "a.avro", waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	w.Sync()
	w.SeriesHas(waitingList, joined("bruno", 1))
}
