package cache

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/lake"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
)

const database = "a/b/c"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// extract makes the log one segment that holds a name for each entity.
func extract(t *testing.T, l lake.Lake, entities ...int64) {
	file := lake.NewDraft()
	for _, e := range entities {
		must(t, file.Append(datom.Datom{E: e, Attribute: "name", Type: datom.String, V: "x", T: datom.FirstT, Added: true}))
	}
	saved, err := l.Save(t.Context(), l.Log(database).Prefix+uuid.NewString()+".avro", file)
	must(t, err)
	_, err = l.Log(database).Commit(t.Context(), &lake.Log{}, nil, func(m *lake.Log) error {
		m.Segments = []lake.Segment{{File: saved, LastBatchT: datom.FirstT - 1, InitialT: datom.FirstT, LastT: datom.FirstT}}
		return nil
	})
	must(t, err)
}

func TestARefillThatReadBeforeAnErasureCannotLandAfterIt(t *testing.T) {
	erased, kept := datom.ID(datom.PartitionUser, 1001), datom.ID(datom.PartitionUser, 1002)
	for name, filled := range map[string]bool{"the erasure rewrites a part": true, "the erasure finds the cache clean": false} {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			store, err := blob.OpenFolder(t.TempDir())
			must(t, err)
			s := &service{Env: boot.Env{
				Config: &config.Config{Cache: config.Cache{PartDatoms: 10}}, Sources: map[string]source.Source{database: nil},
				Turns: &boot.Turns{}, Lake: lake.Lake{Store: store, Now: time.Now}, Journal: journal.Journal{Store: store},
			}}
			s.Bus, s.Now = bustest.Start(t), time.Now
			s.Ledger, err = ledger.Open(ctx, s.Bus)
			must(t, err)
			if extract(t, s.Lake, kept); filled {
				extract(t, s.Lake, erased, kept)
			}
			must(t, s.change(ctx, database, (*draft).catchUp))
			extract(t, s.Lake, erased, kept)

			// Another replica rebuilds, and freezes just before its swap.
			slow, err := s.open(ctx, database)
			must(t, err)
			slow.Parts, slow.T = nil, 0
			must(t, slow.takeIn(ctx, func(context.Context) error { return nil }))

			scope := event.Scope{Request: uuid.NewString(), Database: database}
			_, err = s.Journal.RecordRemoval(ctx, scope.Request, database, journal.Removal{
				Cuts: []datom.Cut{{Excision: datom.Excision{Entity: erased}, T: datom.FirstT}}, Done: true,
			})
			must(t, err)
			extract(t, s.Lake, kept)
			must(t, s.erase(ctx, database, []event.Reextracted{{Scope: scope}})[0].Err)

			if err := slow.commit(ctx); !errors.Is(err, lake.ErrOvertaken) {
				t.Errorf("the slow replica got %v", err)
			}
			var cached []int64
			for object, err := range store.List(ctx, lake.CachesPrefix) {
				must(t, err)
				for d, err := range s.Lake.Scan(ctx, lake.File{Key: object.Key}, nil) {
					must(t, err)
					cached = append(cached, d.E)
				}
			}
			if !slices.Equal(cached, []int64{kept}) {
				t.Errorf("the cache holds %v, want only %d", cached, kept)
			}
		})
	}
}
