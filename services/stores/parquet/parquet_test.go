//go:build fleet

package parquet

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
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

// stopEverywhere erases someone from some files, stopping at the first look at the context, then at the second, and so on. Each
// time the erasure is repeated, and sound is asked about the folder.
func stopEverywhere(t *testing.T, settings config.Series, id string, files map[string][]byte, sound func(dir string, left map[string][]byte) bool) {
	f := solo.Open(t, solo.Kinds+"stores: [{name: clicks, type: parquet}]")
	for n, stopped := 1, true; stopped; n++ {
		name := fmt.Sprint("clicks", n)
		dir := filepath.Join(f.Dir, name)
		settings.Location = config.Location(dir)
		s := open(f.Env, name, settings)
		for key, data := range files {
			f.Write(filepath.Join(dir, key), data, time.Now())
		}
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
		if left := f.Files(name); !sound(dir, left) {
			t.Fatalf("stopped at look %d, it leaves %q", n, left)
		}
	}
}

func TestRowsThatChangeFoldersAreThereOnceWhereverTheErasureIsStopped(t *testing.T) {
	settings := config.Series{Erase: config.EraseTagged, Identifiers: map[string]string{storetest.ID: "user"}, Tags: map[string]string{"user": "name"}}
	stopEverywhere(t, settings, "ana", map[string][]byte{"user=ana/0.parquet": flatfile.Of("page", "/stays")}, func(dir string, files map[string][]byte) bool {
		left, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
		folders, _ := filepath.Glob(filepath.Join(dir, "*"))
		return len(left) == 1 && len(folders) == 1 && strings.Contains(left[0], nullPartition) && strings.Contains(string(files[left[0]]), "/stays")
	})
}

// pyarrow wrote each file with the ordered categories <never>, <low>, <rare> and <high>. Only the person's
// row in a has <rare>. Their row in b has <low>, as someone else's in c does.
func TestOnlyThePersonsOwnCategoryLeavesEveryFileWhereverTheErasureIsStopped(t *testing.T) {
	files, survivors := map[string][]byte{}, map[string]string{"a.parquet": "<bo>", "b.parquet": "<cy>", "c.parquet": "<di>"}
	for name := range survivors {
		var err error
		if files[name], err = os.ReadFile(filepath.Join("testdata", name)); err != nil {
			t.Fatal(err)
		}
	}
	settings := config.Series{Erase: config.EraseRow, Identifiers: map[string]string{storetest.ID: "email"}}
	stopEverywhere(t, settings, "<ana>", files, func(dir string, left map[string][]byte) bool {
		for name, survivor := range survivors {
			has := func(text string) bool { return bytes.Contains(left[filepath.Join(dir, name)], []byte(text)) }
			if has("<ana>") || has("<rare>") || !has("<never>") || !has("<low>") || !has(survivor) {
				return false
			}
		}
		return true
	})
}
