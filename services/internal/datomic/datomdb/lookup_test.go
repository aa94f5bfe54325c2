package datomdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// counting is the rule exact, and counts the values that it reads.
type counting struct {
	name  string
	reads int
}

func (c *counting) String() string                       { return c.name }
func (c *counting) Normalize(text string) (string, bool) { c.reads++; return text, true }

func crowd(from, to int) string {
	var text strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&text, `{:p/id "id-%d" :p/name "name-%[1]d"}`, i)
	}
	return "[" + text.String() + "]"
}

// expectNames looks up name-0 and the next ones, and returns how many stored values that read.
func expectNames(t *testing.T, db *DB, attribute string, asked, want int) int {
	t.Helper()
	m, values := &counting{name: "exact"}, make([]string, asked)
	for i := range values {
		values[i] = fmt.Sprint("name-", i)
	}
	found, err := db.Lookup(t.Context(), attribute, m, values)
	if check(t, err); len(found) != want {
		t.Fatalf("found %d of %d names in %s, want %d", len(found), asked, attribute, want)
	}
	return m.reads
}

func indexed(t *testing.T) (db *DB, dir string) {
	t.Helper()
	dir = t.TempDir()
	db = openIn(t, dir, onRequest)
	load(t, db, people+crowd(0, 1000))
	expectNames(t, db, "p/name", 1, 1)
	return db, dir
}

func reopened(t *testing.T, db *DB, dir string) *DB {
	t.Helper()
	check(t, db.Close())
	return openIn(t, dir, onRequest)
}

func TestALookupAfterARestartReadsOnlyWhatIsNew(t *testing.T) {
	db, dir := indexed(t)
	total := 1000
	for _, more := range []int{10, keepAfter, 5000} { // in the tail, added to the buckets, and outgrowing them
		load(t, db, crowd(total, total+more))
		total += more
		db = reopened(t, db, dir)
		expectNames(t, db, "p/name", total+5, total)
		db = reopened(t, db, dir)
		if reads := expectNames(t, db, "p/name", 1, 1); reads > 11 {
			t.Errorf("with %d people, a look-up after a restart read %d values", total, reads)
		}
	}
	other := &counting{name: "exact/2"}
	if _, err := db.Lookup(t.Context(), "p/name", other, nil); err != nil || other.reads < total {
		t.Errorf("another version of the rule read %d values of %d, %v", other.reads, total, err)
	}
}

func TestADamagedIndexIsMadeAgain(t *testing.T) {
	for _, damage := range []string{
		`DELETE FROM lookups`,
		`DELETE FROM buckets WHERE id % 8 = 3`,
		`UPDATE buckets SET entries = substr(entries, 17)`,
		`UPDATE buckets SET entries = zeroblob(length(entries)) WHERE id % 8 = 3`,
		`UPDATE buckets SET entries = (SELECT entries FROM buckets LIMIT 1)`,
		`UPDATE lookups SET next = next * 2`,
		`UPDATE lookups SET secret = zeroblob(32)`,
		`DROP TABLE buckets`,
		`DROP TABLE buckets; DROP TABLE lookups; PRAGMA user_version = 1`, // as the first release wrote it
	} {
		t.Run(damage, func(t *testing.T) {
			db, dir := indexed(t)
			load(t, db, crowd(1000, 1001))
			_, err := db.writer.Exec(damage)
			check(t, err)
			db = reopened(t, db, dir)
			expectNames(t, db, "p/name", 1001, 1001)
			if reads := expectNames(t, reopened(t, db, dir), "p/name", 1, 1); reads != 1 {
				t.Errorf("after the repair, a look-up read %d values", reads)
			}
		})
	}
}

func TestAnIndexFollowsItsAttributeAndNotItsName(t *testing.T) {
	db, dir := indexed(t)
	load(t, db, `[{:db/id :p/name :db/ident :p/called}] [{:db/id :p/tags :db/ident :p/name}] [{:p/name ["name-1" "name-2"]}]`)
	db = reopened(t, db, dir)
	expectNames(t, db, "p/name", 1000, 2)
	expectNames(t, db, "p/called", 1000, 1000)
}

func TestAnIndexKeepsNothingOfTheExcised(t *testing.T) {
	for name, damage := range map[string]string{"whole": `SELECT 1`, "damaged": `UPDATE lookups SET size = 0`, "headless": `DELETE FROM lookups`} {
		t.Run(name, func(t *testing.T) {
			db, dir := indexed(t)
			k, err := readKept(db.writer, lookupKey{db.head.Load().catalog.named("p/name").id, "exact"})
			check(t, err)
			stored := func(value string) bool {
				check(t, db.checkpoint())
				data, err := os.ReadFile(filepath.Join(dir, fileName))
				check(t, err)
				return bytes.Contains(data, binary.BigEndian.AppendUint64(nil, keyring.ShortHash(k.secret)(value)))
			}
			if !stored("name-7") {
				t.Fatal("the index is not in the file")
			}
			_, err = db.writer.Exec(damage)
			check(t, err)
			load(t, db, `[{:db/excise [:p/id "id-7"]}]`)
			if runJob(t, db); stored("name-7") || stored("name-8") != (name == "whole") {
				t.Errorf("the excised hash is stored: %t; another's: %t", stored("name-7"), stored("name-8"))
			}
			expectNames(t, db, "p/name", 1000, 999)
		})
	}
}

func TestARestoreBringsPeopleBackIntoTheIndex(t *testing.T) {
	db, dir := indexed(t)
	pieces := dumpOf(t, db)
	seen := load(t, db, crowd(1000, 2000)+`[{:db/excise [:p/id "id-7"]}]`)
	runJob(t, db)
	expectNames(t, db, "p/name", 2000, 1999)
	check(t, db.Restore(t.Context(), dump.Restoration{Seen: seen}, piecesOf(pieces)))
	expectNames(t, db, "p/name", 8, 8)
	expectNames(t, reopened(t, db, dir), "p/name", 2000, 1000)
}

func TestALookupDoesNotWaitForAWrite(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+crowd(0, 1000))
	check(t, db.exclusively(t.Context(), func() error {
		expectNames(t, db, "p/name", 1000, 1000)
		return nil
	}))
}

func BenchmarkLookupOfAThousandAbsent(b *testing.B) {
	db, err := Open(b.TempDir())
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	values := make([]string, 1000)
	for i := range values {
		values[i] = fmt.Sprint("nobody-", i)
	}
	_, err = db.Load(b.Context(), edntext.File(people+crowd(0, 100_000)))
	if err == nil {
		_, err = db.Lookup(b.Context(), "p/name", exact{}, nil)
	}
	for b.Loop() {
		if _, failed := db.Lookup(b.Context(), "p/name", exact{}, values); err != nil || failed != nil {
			b.Fatal(err, failed)
		}
	}
}
