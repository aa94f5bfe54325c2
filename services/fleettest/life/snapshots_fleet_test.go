//go:build fleet

package life

import (
	"context"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/backups"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	datomicbackup "github.com/expunge-fleet/expunge/services/stores/datomic/backup"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesbackup"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultbackup"
)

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
	replica.Leases = &boot.Leases{}
	group := worker.NewGroup()
	w.Must(replica.Start(group, backups.Service(datomicbackup.Store, seriesbackup.Store, vaultbackup.Store)))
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
