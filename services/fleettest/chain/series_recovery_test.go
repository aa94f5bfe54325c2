//go:build fleet

package chain

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series"
)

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

	// A second replica, which finds the frozen one's lease run out.
	replica, group := w.Env, worker.NewGroup()
	replica.Leases = &boot.Leases{}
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

func TestASeriesSurvivesAFailureBeforeOrAfterEachWrite(t *testing.T) {
	t.Parallel()
	var left atomic.Int64
	w := hookedSeries(t, func(_ string, change func() error) error {
		if left.Add(-1) == 0 {
			return errors.New("failed before the write")
		}
		if err := change(); err != nil || left.Add(-1) != 0 {
			return err
		}
		return errors.New("failed after the write")
	})
	var want []string
	for n := int64(1); left.Load() <= 0; n++ {
		goes, stays := fmt.Sprint("goes", n), []string{joined("stays", n), joined("stays", -n)}
		w.Import(waitingList, waitingFile(w, joined(goes, 1), stays[0]))
		w.Emit(waitingList, joined(goes, 2), stays[1])
		left.Store(n)
		w.Await(w.Submit("email="+goes+"@example.com").ID, func(r api.Request) bool { return r.State.Ended() || r.Stalled })
		want = append(want, stays...)
		w.SeriesHas(waitingList, want...)
	}
	left.Store(-1)
	w.Sync()
	w.SeriesHas(waitingList, want...)
	if w.Gone("goes"); len(want) < 20 {
		t.Errorf("only %d failures were tried", len(want)/2)
	}
}
