package datomdb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// inFiles returns the distinct matches of a pattern in the folder's raw bytes.
func inFiles(t *testing.T, dir, pattern string) map[string]bool {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	found := map[string]bool{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		check(t, err)
		for _, match := range regexp.MustCompile(pattern).FindAll(data, -1) {
			found[string(match)] = true
		}
	}
	return found
}

type exact struct{}

func (exact) String() string                       { return "exact" }
func (exact) Normalize(text string) (string, bool) { return text, true }

func TestNoExcisedValueIsLeftInTheFiles(t *testing.T) {
	const count = 12_000
	dir := t.TempDir()
	db := openIn(t, dir, onRequest)
	var text strings.Builder
	for n, i := range rand.New(rand.NewPCG(1, 1)).Perm(count) {
		if n%500 == 0 {
			text.WriteString("] [")
		}
		fate, padding := "kept", ""
		if i%4 == 0 {
			fate = "gone"
		}
		if i%1000 == 0 {
			padding = strings.Repeat("gone ", 3000) // spills into overflow pages
		}
		fmt.Fprintf(&text, `{:p/id "%05d-%s" :p/name "%s%[2]s-name-%05[1]d" :p/part {:p/tags "%[2]s-part-%05[1]d"}}`, i, fate, padding)
	}
	load(t, db, people+"["+text.String()+"]")
	var records []source.Record
	for _, d := range historyOf(t, db, "p/id") {
		if strings.HasSuffix(d.V, "gone") {
			records = append(records, source.Record{Excision: datom.Excision{Entity: d.E}})
		}
	}
	_, err := db.Excise(t.Context(), records)
	check(t, err)
	if found, err := db.Lookup(t.Context(), "p/id", exact{}, []string{"00004-gone"}); len(found) != 1 || !inFiles(t, dir, "gone")["gone"] {
		t.Fatalf("before the job: found %v, %v", found, err)
	}

	// The job must not wait for a reader that is in the middle of the log.
	for _, err := range db.Log(t.Context(), 0, math.MaxInt64) {
		check(t, err)
		runJob(t, db)
		break
	}
	if len(inFiles(t, dir, "gone")) != 0 {
		t.Error("an excised value is still in the files")
	}
	if kept := len(inFiles(t, dir, `kept-(name|part)-\d{5}`)); kept != 2*(count-len(records)) {
		t.Errorf("%d values of other people are in the files, want %d", kept, 2*(count-len(records)))
	}
}

const exciseAnn = `[{:p/id "ann" :p/name "Ann Gone"} {:p/id "bob" :p/name "Bob"}] [{:db/excise [:p/id "ann"]}]`

func expectAnnGone(t *testing.T, db *DB, dir string) {
	t.Helper()
	expectValues(t, db, "p/name", "+Bob")
	if len(inFiles(t, dir, "Ann Gone")) != 0 {
		t.Error("the excised value is still in the files")
	}
}

func TestAnExcisionWaitsForTheJob(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	excision := load(t, db, people+exciseAnn)
	check(t, db.SyncExcise(t.Context(), excision-1))
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := db.SyncExcise(ctx, excision); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with no job: got %v", err)
	}
	expectValues(t, db, "p/name", "+Ann Gone", "+Bob")
}

func TestTheJobStartsByItself(t *testing.T) {
	dir := t.TempDir()
	db := openIn(t, dir, timing{idle: time.Millisecond, retry: time.Hour})
	check(t, db.SyncExcise(t.Context(), load(t, db, people+exciseAnn)))
	expectAnnGone(t, db, dir)
}

func TestOpenFinishesWhatACrashInterrupted(t *testing.T) {
	for name, removed := range map[string]bool{"before the job": false, "between removing and scrubbing": true} {
		t.Run(name, func(t *testing.T) {
			dir, crashed := t.TempDir(), t.TempDir()
			db := openIn(t, dir, onRequest)
			excision := load(t, db, people+exciseAnn)
			if removed {
				check(t, inTransaction(db.writer, func(tx *sql.Tx) error { return removePending(t.Context(), tx, db.head.Load()) }))
			}
			// A copy of the open files is what a killed process leaves.
			check(t, os.CopyFS(crashed, os.DirFS(dir)))
			if len(inFiles(t, crashed, "Ann Gone")) == 0 {
				t.Fatal("the crash left nothing to remove")
			}
			db = openIn(t, crashed, onRequest)
			check(t, db.SyncExcise(t.Context(), excision))
			expectAnnGone(t, db, crashed)
		})
	}
}

func TestABlockedJobIsReportedAndTriedAgain(t *testing.T) {
	dir := t.TempDir()
	db := openIn(t, dir, timing{idle: time.Hour, retry: time.Millisecond, busy: time.Millisecond})
	excision := load(t, db, people+exciseAnn)
	reader, err := outsider(t, dir).Begin()
	check(t, err)
	check(t, reader.QueryRow(`SELECT count(*) FROM datoms`).Scan(new(int)))

	check(t, db.RequestIndex(t.Context()))
	if err := db.SyncExcise(t.Context(), excision); err == nil || !strings.Contains(err.Error(), "another program") {
		t.Fatalf("under another program's read: got %v", err)
	}
	check(t, reader.Rollback())
	for {
		db.job.mu.Lock()
		ended := db.job.ended
		db.job.mu.Unlock()
		if db.SyncExcise(t.Context(), excision) == nil {
			break
		}
		<-ended
	}
	expectAnnGone(t, db, dir)
}

func TestComponentsAreThoseOfTheExcisionsTime(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:p/id "ann" :p/part {:p/id "box"}} {:p/id "bob" :p/part {:p/id "bag"}}]
		[{:db/excise [:p/id "ann"]}] [{:db/id :p/part :db/isComponent false}] [{:db/excise [:p/id "bob"]}]`)
	runJob(t, db)
	expectValues(t, db, "p/id", "+bag")
}

func TestTimeLimitsAtTheEdges(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:p/name "Ann" :p/tags "a"}] [{:db/excise :p/name :db.excise/before #inst "0001"}]`)
	justAfter := historyOf(t, db, "p/tags")[0].Instant.Add(time.Nanosecond)
	_, err := db.Excise(t.Context(), []source.Record{{Excision: datom.Excision{Attribute: "p/tags", Before: justAfter}}})
	check(t, err)
	runJob(t, db)
	expectValues(t, db, "p/name", "+Ann")
	expectValues(t, db, "p/tags")
}

func TestARefusedLoadLeavesNoValueInTheFiles(t *testing.T) {
	dir := t.TempDir()
	db := openIn(t, dir, onRequest)
	load(t, db, people)
	_, err := db.writer.Exec(`PRAGMA cache_size = 10`) // so that a small load spills
	check(t, err)
	if _, err := db.Load(t.Context(), edntext.File(`[{:p/name "`+strings.Repeat("refused ", 50_000)+`"}] [{:p/unknown 1}]`)); err == nil {
		t.Fatal("the load succeeded")
	}
	if len(inFiles(t, dir, "refused")) != 0 {
		t.Error("a refused value is in the files")
	}
}
