package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
)

// record is a datom, from `db log` or from an Avro file. A null ref is 0.
type record struct {
	E         int64     `json:"e"`
	Ref       int64     `json:"ref"`
	Attribute string    `json:"attribute_name"`
	Type      string    `json:"value_type"`
	V         string    `json:"v"`
	T         int64     `json:"t"`
	Instant   time.Time `json:"tx_instant"`
	Added     bool      `json:"added"`
}

// bookkeeping is true of what the database, or expunge, writes for itself.
func (r record) bookkeeping() bool {
	return strings.HasPrefix(r.Attribute, "db/") || strings.HasPrefix(r.Attribute, "db.") || strings.HasPrefix(r.Attribute, "expunge/")
}

type records []record

func (rs records) where(keep func(record) bool) records {
	return rs.without(func(r record) bool { return !keep(r) })
}

func (rs records) without(drop func(record) bool) records {
	return slices.DeleteFunc(slices.Clone(rs), drop)
}

func (rs records) data() records { return rs.without(record.bookkeeping) }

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

// sameRecords ignores order, but not how often a record occurs.
func sameRecords(t *testing.T, place string, got, want records) {
	t.Helper()
	surplus := make(map[record]int, len(got))
	for _, r := range got {
		surplus[r]++
	}
	for _, r := range want {
		surplus[r]--
	}
	var differences []string
	for r, n := range surplus {
		if n != 0 {
			differences = append(differences, fmt.Sprintf("%+d of %+v", n, r))
		}
	}
	if n := len(differences); n > 0 {
		t.Errorf("%s has %d records, want %d; %d differ, such as:\n%s", place, len(got), len(want), n, strings.Join(differences[:min(n, 10)], "\n"))
	}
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
func decodeAvro(content []byte) (all records, err error) {
	reader, err := goavro.NewOCFReader(bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	for reader.Scan() {
		datum, err := reader.Read()
		if err != nil {
			return all, err
		}
		fields := datum.(map[string]any)
		r := record{
			E: fields["e"].(int64), Attribute: fields["attribute_name"].(string), Type: fields["value_type"].(string),
			V: fields["v"].(string), T: fields["t"].(int64), Instant: fields["tx_instant"].(time.Time).UTC(), Added: fields["added"].(bool),
		}
		if union, ok := fields["ref"].(map[string]any); ok {
			r.Ref = union["long"].(int64)
		}
		all = append(all, r)
	}
	return all, reader.Err()
}

// mirrored returns a database's log, having checked that its segments and its
// cache each hold every record of it exactly once.
func (f *fleet) mirrored(database string) records {
	f.t.Helper()
	log := f.log(database)
	sameRecords(f.t, "the segments of "+database, f.lake("logs/"+database), log)
	sameRecords(f.t, "the cache of "+database, f.lake("caches/"+database), log)
	return log
}

// mustHold checks that the source, the segments and the cache hold the survivors,
// and besides them only the bookkeeping of later transactions.
func (f *fleet) mustHold(database string, survivors records) {
	f.t.Helper()
	last := slices.Max(survivors.ts())
	log := f.mirrored(database).without(func(r record) bool { return r.T > last && r.bookkeeping() })
	sameRecords(f.t, "the log of "+database, log, survivors)
}
