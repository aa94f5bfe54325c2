//go:build fleet

package parquet

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

func TestSuite(t *testing.T) {
	solo.Suite(t, "stores: [{name: payments, type: parquet}]", func(f *solo.Fleet) solo.BuiltIn {
		dir, n := filepath.Join(f.Dir, "payments"), 0
		settings := config.Series{
			Location: config.Location(dir), Erase: config.EraseRow, Shared: "unlink", Tags: map[string]string{"payer_name": storetest.Tag},
			Identifiers: map[string]string{storetest.ID: "payer_id | payee_id", storetest.Email: "payer_email"},
		}
		put := func(name string, row storetest.Row) {
			file := flatfile.Of("payer_name,payer_id,payer_email,payee_id", strings.Join([]string{row.Marker, row.ID, row.Email, row.OtherID}, ","))
			f.Write(filepath.Join(dir, name), file, time.Now())
		}
		dump := func() (all string) {
			files := f.Files("payments", "lake")
			for _, path := range slices.Sorted(maps.Keys(files)) {
				// A plan has a new file adopted, which changes only the manifest and the indexes.
				if strings.HasPrefix(path, dir) || strings.Contains(string(files[path]), "marker") {
					all += fmt.Sprintf("%s\n%s\n", strings.TrimPrefix(path, dir), files[path])
				}
			}
			return all
		}
		dump()
		return solo.BuiltIn{
			Name: "payments",
			Open: func() store.Store { return open(f.Env, "payments", settings) },
			Subject: storetest.Subject{
				Parties: true, Tagged: true, Dump: dump,
				Put:       func(row storetest.Row) { n++; put(fmt.Sprint(n, ".parquet"), row) },
				Leftovers: []func(storetest.Row){func(row storetest.Row) { put("old/copy", row) }},
			},
		}
	})
}

// stopping is a context that is cancelled at the nth look at it.
type stopping struct {
	context.Context
	stop func()
	left atomic.Int64
}

func (s *stopping) Err() error {
	if s.left.Add(-1) == 0 {
		s.stop()
	}
	return s.Context.Err()
}

func TestRowsThatChangeFoldersAreThereOnceWhereverTheErasureIsStopped(t *testing.T) {
	f := solo.Open(t, solo.Kinds+"stores: [{name: clicks, type: parquet}]")
	for n, stopped := 1, true; stopped; n++ {
		id, name := fmt.Sprint("person", n), fmt.Sprint("clicks", n)
		dir := filepath.Join(f.Dir, name)
		s := open(f.Env, name, config.Series{
			Location: config.Location(dir), Erase: config.EraseTagged, Identifiers: map[string]string{storetest.ID: "user"}, Tags: map[string]string{"user": "name"},
		})
		f.Write(filepath.Join(dir, "user="+id, "0.parquet"), flatfile.Of("page", "/stays"), time.Now())
		scope := f.Request(api.Identifiers{storetest.ID: {id}}, name)
		f.Draft(scope, func(d *journal.Draft) { d.Tags = []string{"name"} })
		f.Authorise(scope, map[string]journal.Holding{name: {CutOff: journal.CutOff{At: time.Now(), Until: time.Now().Add(time.Hour)}}})
		e, err := runner.Load(t.Context(), f.Env, scope.Request, func(ledger.Request) bool { return true })
		f.Must(err)
		batch, ctx := store.Batch{Matcher: &runner.Batch{Erasures: []runner.Erasure{*e}}}, &stopping{}
		ctx.Context, ctx.stop = context.WithCancel(t.Context())
		ctx.left.Store(int64(n))
		_, _ = s.Erase(ctx, batch) // it may fail
		stopped = ctx.left.Load() <= 0
		_, err = s.Erase(t.Context(), batch)
		f.Must(err)
		left, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
		folders, _ := filepath.Glob(filepath.Join(dir, "*"))
		if len(left) != 1 || len(folders) != 1 || !strings.Contains(left[0], nullPartition) || !strings.Contains(string(f.Files(name)[left[0]]), "/stays") {
			t.Fatalf("stopped at look %d, it leaves %q in %q", n, left, folders)
		}
	}
}
