package chain

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/cmd/internal/scenario"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/serieslake"
	"github.com/expunge-fleet/expunge/services/internal/worker"
	"github.com/expunge-fleet/expunge/services/series"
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

func TestASeriesIndexIsVoidOnceThePathsChange(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, strings.Replace(waitingConfig, `, cpf: "partners[].cpf"`, "", 1))
	w.Import(waitingList, waitingFile(w, joined("alma", 1, "11122233344")))
	w.Expect(w.Submit("cpf=11122233344").ID, ledger.NotFound)
	w.Config = waitingConfig
	w.Restart()
	w.Erase("cpf=11122233344")
	w.SeriesHas(waitingList, joined("alma", 1))
}

func TestALostOrOlderSeriesManifestCostsNoRow(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	manifest := filepath.Join(w.Dir, "lake", "manifests", "series", waitingList+".json")
	w.Import(waitingList, waitingFile(w, joined("alma", 1), joined("bruno", 1)))
	older := fileBytes(w, manifest)
	w.Erase("email=alma@example.com")
	w.Import(waitingList, waitingFile(w, joined("carla", 1)))
	for _, lose := range []func() error{func() error { return os.WriteFile(manifest, older, 0o600) }, func() error { return os.Remove(manifest) }} {
		w.Stop()
		w.Must(lose())
		w.Start()
		w.Sync()
		w.SeriesHas(waitingList, joined("bruno", 1), joined("carla", 1))
	}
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

// hookedLake lets a test stand before and after each change that series makes.
type hookedLake struct {
	blob.Store
	around func(key string, change func() error) error
}

func (h hookedLake) Put(ctx context.Context, key string, write func(io.Writer) error) (info blob.Info, err error) {
	err = h.around(key, func() (err error) { info, err = h.Store.Put(ctx, key, write); return err })
	return info, err
}

func (h hookedLake) Swap(ctx context.Context, key string, data []byte, revision string) (next string, err error) {
	err = h.around(key, func() (err error) { next, err = h.Store.Swap(ctx, key, data, revision); return err })
	return next, err
}

func (h hookedLake) Remove(ctx context.Context, keys ...string) error {
	return h.around("", func() error { return h.Store.Remove(ctx, keys...) })
}

func hookedSeries(t *testing.T, around func(key string, change func() error) error) *scenario.World {
	w := scenario.New(t, waitingConfig)
	w.Adapt = func(service string, env *boot.Env) {
		if service == "series" {
			env.Lake.Store = hookedLake{env.Lake.Store, around}
		}
	}
	w.Start()
	w.Sync()
	return w
}

func TestASeriesReplicaThatThawsBringsNobodyBack(t *testing.T) {
	t.Parallel()
	var armed atomic.Bool
	frozen, thaw := make(chan struct{}), make(chan struct{})
	w := hookedSeries(t, func(key string, change func() error) error {
		if strings.HasSuffix(key, ".avro") && armed.CompareAndSwap(true, false) {
			close(frozen)
			<-thaw
		}
		return change()
	})
	thawOnce := sync.OnceFunc(func() { close(thaw) })
	defer thawOnce()
	w.Emit(waitingList, joined("alma", 1), joined("bruno", 1))
	armed.Store(true)
	settled := make(chan error, 1)
	go func() {
		_, err := api.Settle("series").Call(t.Context(), w.Env.Bus.Conn, api.Settling{})
		settled <- err
	}()
	<-frozen

	// A second replica, which finds the frozen one's turn run out.
	replica, group := w.Env, worker.NewGroup()
	replica.Turns = &boot.Turns{}
	defer group.Drain(time.Minute)
	w.Must(replica.Start(group, series.Service))
	r := w.Await(w.Submit("email=alma@example.com").ID, func(r api.Request) bool { return r.State == ledger.Erasing || r.State.Ended() })
	// The frozen one may have taken the event, so ask the way the reconciler would.
	for !w.Status(r.ID).State.Ended() {
		w.Must(w.Env.Publish(t.Context(), event.SeriesAuthorised{Scope: event.Scope{Request: r.ID, Store: "series/" + waitingList}}))
		time.Sleep(50 * time.Millisecond)
	}
	thawOnce()
	w.Must(<-settled)
	w.Expect(r.ID, ledger.Completed)
	w.SeriesHas(waitingList, joined("bruno", 1))
	w.Gone("alma@")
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
