package serving

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/sqlitetable"
	"github.com/expunge-fleet/expunge/services/internal/testkit/chaintest"
)

const database = chaintest.Database

var must, name = chaintest.Must, chaintest.Name

// shop serves the names of entities 1 and 2, from a cache that the test writes.
type shop struct {
	*chaintest.Fleet
	s *service
	t *testing.T
}

func open(t *testing.T, clearance config.Clearance) shop {
	f := chaintest.Start(t)
	rows, err := sqlitetable.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, rows.Close()) })
	db, err := datomdb.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	f.Table, f.Sources, f.Roots.Lake.Marks = rows, map[string]source.Source{database: db}, marks.In(f.Journal.Store, f.Log)
	f.Config.Datasets = []config.Dataset{{Name: "names", Database: "shop", Key: "customer/name", Clearance: clearance, Mode: config.LoadedAndPropagated}}
	p := shop{f, &service{Env: f.Env, hiding: f.Ledger.Hiding()}, t}
	must(t, p.s.prepare(t.Context()))
	p.cache(1002, name(1, 1001), name(2, 1001))
	must(t, p.s.catchUp(t.Context(), database))
	p.wantServed("name-1", "name-2")
	return p
}

func (p shop) cache(t int64, datoms ...datom.Datom) {
	folder := p.Lake.Cache(database)
	part := p.Save(folder.Prefix, datoms)
	_, err := folder.Commit(p.t.Context(), &lake.Cache{}, nil, func(m *lake.Cache) error { m.T, m.Parts = t, []lake.File{part}; return nil })
	must(p.t, err)
}

// want fails unless just these of the two names are there.
func (p shop) want(where string, names []string, there func(name string) bool) {
	p.t.Helper()
	if got := slices.DeleteFunc([]string{"name-1", "name-2"}, func(name string) bool { return !there(name) }); !slices.Equal(got, names) {
		p.t.Errorf("%s has %v, want %v", where, got, names)
	}
}

func (p shop) wantServed(names ...string) {
	p.t.Helper()
	p.want("the table", names, func(name string) bool {
		found, _ := p.s.get(p.t.Context(), api.RowQuery{Dataset: "names", Key: name})
		return len(found.Rows) == 1 && strings.Contains(string(found.Rows[0].Values), name)
	})
}

func (p shop) wantOnStream(names ...string) {
	p.t.Helper()
	var bodies strings.Builder
	for msg, err := range bus.Messages(p.t.Context(), p.s.outlets["names"].stream, ">", 0) {
		must(p.t, err)
		bodies.Write(msg.Data)
	}
	p.want("the stream", names, func(name string) bool { return strings.Contains(bodies.String(), name) })
}

func TestAnExcisionTakesOnlyThePersonsRowWhileTheCacheStillHasIt(t *testing.T) {
	p := open(t, config.General)
	p.wantOnStream("name-1", "name-2")
	scope := p.Excise(1, 1002)

	must(t, p.s.filter(t.Context(), database, []event.Excised{{Scope: scope}})[0].Err)
	p.wantServed("name-2")
	p.wantOnStream("name-2")

	p.cache(1002, name(2, 1001))
	chaintest.Publishes(t, p.s.erase(t.Context(), database, []event.CacheRebuilt{{Scope: scope}})[0], event.Served{Scope: scope, Rows: 1})
	p.wantServed("name-2")
	p.wantOnStream("name-2")
}

func TestAnErasureIsNotReportedUntilTheCacheHasReachedIt(t *testing.T) {
	p := open(t, config.General)
	err := p.s.erase(t.Context(), database, []event.CacheRebuilt{{Scope: p.Excise(1, 1003)}})[0].Err
	if !errors.Is(err, worker.Wait("the cache has not reached the excision")) {
		t.Errorf("got %v", err)
	}
	p.wantServed("name-2")
}

func TestARefreshBringsBackExpiredRowsButNoErasedOne(t *testing.T) {
	p := open(t, config.PII)
	must(t, p.s.filter(t.Context(), database, []event.Excised{{Scope: p.Excise(1, 1002)}})[0].Err)

	p.s.Now = func() time.Time { return time.Now().Add(timeToLive + time.Minute) }
	p.wantServed()
	must(t, p.s.catchUp(t.Context(), database))
	p.wantServed("name-2")
	p.wantOnStream()
}
