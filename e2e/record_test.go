package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

type (
	record  = stores.Record
	records []record
)

func (rs records) where(keep func(record) bool) records {
	return rs.without(func(r record) bool { return !keep(r) })
}

func (rs records) without(drop func(record) bool) records {
	return slices.DeleteFunc(slices.Clone(rs), drop)
}

func (rs records) data() records { return rs.without(record.Bookkeeping) }

func (rs records) of(attribute string) records {
	return rs.where(func(r record) bool { return r.Attribute == attribute })
}

// ts returns the distinct Ts, in order.
func (rs records) ts() (ts []int64) {
	for _, r := range rs {
		ts = append(ts, r.T)
	}
	slices.Sort(ts)
	return slices.Compact(ts)
}

// entity returns the one entity that ever had the value.
func (rs records) entity(t *testing.T, attribute, value string) int64 {
	t.Helper()
	found := rs.where(func(r record) bool { return r.Added && r.Attribute == attribute && r.V == value })
	if len(found) != 1 {
		t.Fatalf("%d entities have %s %q, want one", len(found), attribute, value)
	}
	return found[0].E
}

func (f *fleet) log(database string) records {
	f.t.Helper()
	return decodeAll[record](f.t, f.run(done, "db", "log", database).stdout)
}

// avroFiles returns the path of every Avro file under a folder of the lake.
func (f *fleet) avroFiles(folder string) (paths []string) {
	f.t.Helper()
	must(f.t, filepath.WalkDir(f.path("lake", folder), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".avro") {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func (f *fleet) lake(folder string) (all records) {
	f.t.Helper()
	for _, path := range f.avroFiles(folder) {
		all = append(all, readAvro(f.t, path)...)
	}
	return all
}

func readAvro(t *testing.T, path string) records {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	all, err := decodeAvro(content)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return all
}

// decodeAvro returns, with an error, the records that came before it.
func decodeAvro(content []byte) (records, error) {
	rows, err := stores.Rows(content)
	return stores.Records(rows), err
}

// mirrored returns a database's log, having checked that its segments and its
// cache each hold every record of it exactly once.
func (f *fleet) mirrored(database string) records {
	f.t.Helper()
	log := f.log(database)
	stores.Same(f.t, "the segments of "+database, f.lake("logs/"+database), log)
	stores.Same(f.t, "the cache of "+database, f.lake("caches/"+database), log)
	return log
}

// mustHold checks that the source, the segments and the cache hold the survivors,
// and besides them only the bookkeeping of later transactions.
func (f *fleet) mustHold(database string, survivors records) {
	f.t.Helper()
	last := slices.Max(survivors.ts())
	log := f.mirrored(database).without(func(r record) bool { return r.T > last && r.Bookkeeping() })
	stores.Same(f.t, "the log of "+database, log, survivors)
}
