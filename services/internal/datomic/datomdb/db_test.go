package datomdb

import (
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/pkg/source/sourcetest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// onRequest lets a job run only when a test asks for one.
var onRequest = timing{idle: time.Hour, retry: time.Hour, busy: time.Millisecond}

func openIn(t *testing.T, dir string, delays timing) *DB {
	t.Helper()
	db, err := open(dir, delays)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// load returns the t of the last transaction.
func load(t *testing.T, db *DB, text string) int64 {
	t.Helper()
	loaded, err := db.Load(t.Context(), edntext.File(text))
	check(t, err)
	return loaded.BasisT
}

func wholeLog(t *testing.T, db *DB) []datom.Datom {
	t.Helper()
	log, err := source.Collect(db.Log(t.Context(), 0, math.MaxInt64))
	check(t, err)
	return log
}

func historyOf(t *testing.T, db *DB, attribute string) []datom.Datom {
	t.Helper()
	history, err := source.Collect(db.History(t.Context(), source.Query{Attributes: []string{attribute}}))
	check(t, err)
	return history
}

// expectValues compares an attribute's history, written as "+Ann" and "-Ann", with want.
func expectValues(t *testing.T, db *DB, attribute string, want ...string) {
	t.Helper()
	var got []string
	for _, d := range historyOf(t, db, attribute) {
		got = append(got, map[bool]string{true: "+", false: "-"}[d.Added]+d.V)
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", attribute, got, want)
	}
}

func runJob(t *testing.T, db *DB) {
	t.Helper()
	check(t, db.RequestIndex(t.Context()))
	check(t, db.SyncExcise(t.Context(), math.MaxInt64))
}

// define returns the map that installs an attribute.
func define(name, typ, cardinality, more string) string {
	return fmt.Sprintf(`#:db{:ident :%s :valueType :db.type/%s :cardinality :db.cardinality/%s %s}`, name, typ, cardinality, more)
}

var people = "[" + define("p/id", "string", "one", ":unique :db.unique/identity") + define("p/name", "string", "one", "") +
	define("p/tags", "string", "many", "") + define("p/part", "ref", "one", ":isComponent true") + "]"

func TestContract(t *testing.T) {
	open := func(t *testing.T) source.Source { return openIn(t, t.TempDir(), onRequest) }
	sourcetest.Run(t, open)
	sourcetest.RunRemoval(t, open)
}

func TestReopenKeepsEverythingAndReusesNoID(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "odd name #1 100%")
	db := openIn(t, dir, onRequest)
	load(t, db, people+"["+define("p/both", "tuple", "one", ":tupleAttrs [:p/id :p/name]")+`]
		[{:db/id :p/name :db/ident :p/called}] [{:p/id "ann" :p/called "Ann"} {:p/id "bob"}] [{:db/excise [:p/id "bob"]}]`)
	bob := historyOf(t, db, "p/id")[1].E
	runJob(t, db)
	log, schema := wholeLog(t, db), db.head.Load().catalog.schema()
	check(t, db.Close())

	db = openIn(t, dir, onRequest)
	if !slices.Equal(wholeLog(t, db), log) || !reflect.DeepEqual(db.head.Load().catalog.schema(), schema) {
		t.Error("the log or the schema changed")
	}
	load(t, db, `[{:p/id "ann" :p/name "Anne"} {:p/id "cy"}]`)
	expectValues(t, db, "p/both", `+["ann" "Ann"]`, `-["ann" "Ann"]`, `+["ann" "Anne"]`, `+["cy" nil]`)
	if cy := historyOf(t, db, "p/id")[1].E; cy <= bob {
		t.Errorf("a new entity got %d, and an excised one had %d", cy, bob)
	}
}

func TestOnlyTheOwnerMayReadTheFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	load(t, openIn(t, dir, onRequest), people)
	entries, err := os.ReadDir(dir)
	check(t, err)
	paths := []string{dir}
	for _, entry := range entries {
		paths = append(paths, filepath.Join(dir, entry.Name()))
	}
	if len(entries) != 4 {
		t.Errorf("the folder holds %v", entries)
	}
	for _, path := range paths {
		info, err := os.Stat(path)
		check(t, err)
		if runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
	}
}

// outsider opens the file as another program would.
func outsider(t *testing.T, dir string) *sql.DB {
	t.Helper()
	other, err := sql.Open("sqlite", filepath.Join(dir, fileName))
	check(t, err)
	t.Cleanup(func() { check(t, other.Close()) })
	return other
}

func TestOpenRefusesWhatItMustNotTouch(t *testing.T) {
	dir := t.TempDir()
	expectRefusal := func(reason string) {
		t.Helper()
		if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
	db, err := Open(dir)
	check(t, err)
	expectRefusal("already open")
	check(t, db.Close())

	other := outsider(t, dir)
	_, err = other.Exec(`PRAGMA user_version = 3`)
	check(t, errors.Join(err, other.Close()))
	expectRefusal("version 3")

	check(t, os.WriteFile(filepath.Join(dir, fileName), []byte(strings.Repeat("not SQLite", 100)), 0o600))
	expectRefusal("not a database")
}

func TestClosedDatabaseRefusesWork(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	excision := load(t, db, people+`[{:db/excise :p/name}]`)
	waiting := make(chan error)
	go func() { waiting <- db.SyncExcise(t.Context(), excision) }()
	check(t, db.Close())
	_, loadErr := db.Load(t.Context(), edntext.File(`[]`))
	_, logErr := source.Collect(db.Log(t.Context(), 0, excision))
	_, infoErr := db.Info(t.Context())
	for i, err := range []error{<-waiting, loadErr, logErr, infoErr, db.RequestIndex(t.Context())} {
		if !errors.Is(err, errClosed) {
			t.Errorf("call %d: got %v", i, err)
		}
	}
}

func TestReadersSeeWholeTransactionsBesideWritesAndJobs(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people)
	group, ctx := errgroup.WithContext(t.Context())
	for worker := range 3 {
		group.Go(func() error {
			for i := range 8 {
				text := fmt.Sprintf(`[{:p/id "%d-%d" :p/name "n"}] [{:db/excise [:p/id "%[1]d-%[2]d"]}]`, worker, i)
				loaded, err := db.Load(ctx, edntext.File(text))
				log, logErr := source.Collect(db.Log(ctx, 0, math.MaxInt64))
				if err := errors.Join(err, logErr, db.RequestIndex(ctx), db.SyncExcise(ctx, loaded.BasisT)); err != nil {
					return err
				}
				counts := map[string]int{}
				for _, d := range log {
					counts[d.Attribute]++
				}
				if counts["p/id"] != counts["p/name"] {
					return fmt.Errorf("a reader saw half a transaction: %v", counts)
				}
			}
			return nil
		})
	}
	check(t, group.Wait())
	expectValues(t, db, "p/id")
}
