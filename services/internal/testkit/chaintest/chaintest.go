// Package chaintest gives the test of one service what the services before it in the
// chain would have left, in real files and on a real NATS server.
package chaintest

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Database is the one database of a Fleet.
const Database = "br/s0/shop"

// Fleet is what a service under test shares with the others.
type Fleet struct {
	boot.Env
	t testing.TB
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Start returns empty stores, which end with the test.
func Start(t testing.TB) *Fleet {
	t.Helper()
	folder := func() blob.Store {
		store, err := blob.OpenFolder(t.TempDir())
		Must(t, err)
		return store
	}
	f := &Fleet{t: t, Env: boot.Env{Lake: lake.Lake{Store: folder(), Now: time.Now}, Journal: journal.Journal{Store: folder()}, Leases: &boot.Leases{}}}
	f.Config = &config.Config{Catalog: catalog.Catalog{Databases: []catalog.Database{{Name: "shop", Shards: []string{"br/s0"}}}}}
	f.Bus, f.Now, f.Log = bustest.Start(t), time.Now, zerolog.Nop()
	master, err := keyring.OpenMasterFile(filepath.Join(t.TempDir(), "master.key"))
	Must(t, err)
	f.Keys, err = keyring.Open(t.Context(), folder(), master)
	Must(t, err)
	f.Ledger, err = ledger.Open(t.Context(), f.Bus, f.Journal.Store)
	Must(t, err)
	return f
}

// Entity returns the id of the nth entity.
func Entity(n int64) int64 { return datom.ID(datom.PartitionUser, 5000+n) }

// Name returns the datom that names the nth entity at a t.
func Name(n, t int64) datom.Datom {
	return datom.Datom{E: Entity(n), Attribute: "customer/name", Type: datom.String, V: fmt.Sprint("name-", n), T: t, Added: true}
}

// Save writes datoms to a new file under a prefix of the lake.
func (f *Fleet) Save(prefix string, datoms []datom.Datom) lake.File {
	f.t.Helper()
	draft := lake.NewDraft()
	for _, d := range datoms {
		Must(f.t, draft.Append(d))
	}
	file, err := f.Lake.Save(f.t.Context(), prefix+uuid.NewString()+".avro", draft)
	Must(f.t, err)
	return file
}

// Extract replaces the log with these segments, each in t order.
func (f *Fleet) Extract(segments ...[]datom.Datom) []lake.Segment {
	f.t.Helper()
	folder, log := f.Lake.Log(Database), &lake.Log{}
	for _, datoms := range segments {
		log.Segments = append(log.Segments, lake.Segment{
			File: f.Save(folder.Prefix, datoms), LastBatchT: log.T(), InitialT: datoms[0].T, LastT: datoms[len(datoms)-1].T,
		})
	}
	_, err := folder.Commit(f.t.Context(), &lake.Log{}, nil, func(m *lake.Log) error { m.Segments = log.Segments; return nil })
	Must(f.t, err)
	return log.Segments
}

// Excise records a new request that has excised the nth entity at a t.
func (f *Fleet) Excise(n, t int64) event.Scope {
	f.t.Helper()
	scope := event.Scope{Request: f.Record(ledger.Request{State: ledger.Erasing}), Database: Database}
	_, err := f.Journal.RecordRemoval(f.t.Context(), scope.Request, Database, journal.Removal{
		Cuts:    []datom.Cut{{Excision: datom.Excision{Entity: Entity(n)}, T: t}},
		Touched: map[int64][]string{Entity(n): {"customer/name"}}, Done: true,
	})
	Must(f.t, err)
	return scope
}

// Record puts a request in the ledger, under a new id unless it has one, and returns the id.
func (f *Fleet) Record(r ledger.Request) string {
	f.t.Helper()
	r.ID = cmp.Or(r.ID, uuid.NewString())
	_, err := f.Ledger.Update(f.t.Context(), r.ID, func(held *ledger.Request, _ bool) error { *held = r; return nil })
	Must(f.t, err)
	return r.ID
}

// Publishes fails the test unless a result is a success with just this event.
func Publishes(t testing.TB, got worker.Result, want event.Event) {
	t.Helper()
	if !reflect.DeepEqual(got, worker.Then(want)) {
		t.Errorf("got %+v, want %#v", got, want)
	}
}
