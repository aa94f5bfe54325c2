package datomdb

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/testkit/model"
)

func dumpOf(t *testing.T, db *DB) (pieces [][]byte) {
	t.Helper()
	for piece, err := range db.Dump(t.Context()) {
		check(t, err)
		pieces = append(pieces, piece)
	}
	return pieces
}

func piecesOf(pieces [][]byte) dump.Pieces {
	return func(yield func([]byte, error) bool) {
		for i := 0; i < len(pieces) && yield(pieces[i], nil); i++ {
		}
	}
}

// table returns every column of the datoms up to t, those that a dump leaves out too.
func table(t *testing.T, db *DB, through int64) (all string) {
	t.Helper()
	check(t, db.readers.QueryRow(`SELECT group_concat(concat_ws('|', pos, e, a, v, ifnull(ref, '-'), instant, added, standing, keyed), char(10) ORDER BY pos)
		FROM datoms WHERE pos < ?`, firstPos(through+1)).Scan(&all))
	return all
}

func TestARandomHistoryIsRestoredWithItsPendingExcisionsDone(t *testing.T) {
	for seed := range uint64(4) {
		db := openIn(t, t.TempDir(), onRequest)
		r := model.NewTrial(t, seed, model.Subject{Source: db})
		for i := range 40 {
			if r.Transact(); i == 20 {
				r.Index()
			}
		}
		basis, pieces := db.head.Load().basisT, dumpOf(t, db)
		r.Index()
		other := openIn(t, t.TempDir(), onRequest)
		check(t, other.Restore(t.Context(), dump.Restoration{}, piecesOf(pieces)))
		if got, want := table(t, other, basis), table(t, db, basis); got != want {
			t.Fatalf("seed %d: restored\n%s\nwant\n%s", seed, got, want)
		}
		if next := load(t, other, "[]"); next < basis+leap {
			t.Errorf("seed %d: a database that lost its files goes on at t %d, after %d", seed, next, basis)
		}
	}
}

func TestARestoreIsWholeOrNothing(t *testing.T) {
	dir := t.TempDir()
	db := openIn(t, dir, onRequest)
	load(t, db, `[{:db/doc "kept"}]`)
	pieces := dumpOf(t, db)
	seen := load(t, db, `[{:db/doc "newer"}]`)
	_, err := db.Excise(t.Context(), []source.Record{{Excision: datom.Excision{Entity: datom.ID(datom.PartitionUser, seen+1)}}})
	check(t, err)
	before, last := fmt.Sprint(wholeLog(t, db)), db.head.Load().basisT

	if err := db.Restore(t.Context(), dump.Restoration{Seen: seen}, piecesOf(pieces)); !errors.Is(err, dump.ErrExcisedSince) {
		t.Errorf("over an excision that it does not know: %v", err)
	}
	for name, bad := range map[string][][]byte{
		"empty": nil, "no datoms": pieces[:1], "no header": pieces[1:], "a piece twice": append(slices.Clone(pieces), pieces[1]),
		"cut short": {pieces[0], pieces[1][:len(pieces[1])-1]}, "a newer format": {[]byte(`{"format": 2}`), pieces[1]},
	} {
		if err := db.Restore(t.Context(), dump.Restoration{Seen: last}, piecesOf(bad)); err == nil || fmt.Sprint(wholeLog(t, db)) != before {
			t.Fatalf("%s: error %v, and the log is %v", name, err, wholeLog(t, db))
		}
	}
	check(t, db.Restore(t.Context(), dump.Restoration{Seen: last}, piecesOf(pieces)))
	check(t, db.Close())
	db = openIn(t, dir, onRequest)
	if log := fmt.Sprint(wholeLog(t, db)); !strings.Contains(log, "kept") || strings.Contains(log, "newer") || db.head.Load().basisT != last+2 {
		t.Errorf("after t %d, the log is %s", last, log)
	}
}

func TestADumpDiffersOnlyWhereDatomsCameOrWent(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	first := load(t, db, `[{:db/doc "first"}] [`+strings.Repeat(`{:db/doc "filler"}`, pieceTs)+`] [{:db/doc "last"}]`)
	before := dumpOf(t, db)
	load(t, db, fmt.Sprintf(`[[:db/add %d :db/doc "changed"]]`, datom.ID(datom.PartitionUser, datom.FirstT+1)))
	after := dumpOf(t, db)
	if len(before) != 3 || len(after) != 3 || !slices.Equal(before[1], after[1]) || slices.Equal(before[2], after[2]) {
		t.Errorf("a write after t %d turned %d pieces into %d, or changed the wrong ones", first, len(before), len(after))
	}
}
