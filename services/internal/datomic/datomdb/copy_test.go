package datomdb

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

func TestAScratchFileActsAsAFileAndHoldsNothingInTheClear(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	s, err := newScratch()
	check(t, err)
	defer s.Close()
	if names, _ := os.ReadDir(os.TempDir()); len(names) > 0 {
		t.Errorf("a crash would leave %v", names)
	}
	var want []byte
	resize := func(size int) { want = append(want, make([]byte, max(0, size-len(want)))...)[:size] }
	random := rand.New(rand.NewPCG(1, 2))
	some := func() int { return random.IntN(4)*scratchBlock + random.IntN(2)*random.IntN(scratchBlock) }
	for i := range 2000 {
		if at := some(); i%5 == 4 {
			check(t, s.Truncate(int64(at)))
			resize(at)
		} else {
			data := bytes.Repeat(fmt.Append(nil, "secret", i), scratchBlock)[:max(1, some())]
			_, err := s.WriteAt(data, int64(at))
			check(t, err)
			resize(max(len(want), at+len(data)))
			copy(want[at:], data)
		}
		at, got := some(), make([]byte, max(1, some()))
		part := want[min(at, len(want)):min(at+len(got), len(want))]
		if n, err := s.ReadAt(got, int64(at)); !bytes.Equal(got[:n], part) || (err == io.EOF) != (len(part) < len(got)) { //nolint:errorlint // as io.ReaderAt says
			t.Fatalf("step %d: read %d bytes at %d, want %d others: %v", i, n, at, len(part), err)
		}
	}
	if onDisk, err := io.ReadAll(s.file); err != nil || len(onDisk) < len(want) || bytes.Contains(onDisk, []byte("secret")) {
		t.Errorf("the disk has %d bytes, or some in the clear: %v", len(onDisk), err)
	}
}

func TestARestoreOfACopyLeavesNoByteOfWhatWasCutOrReplaced(t *testing.T) {
	dir := t.TempDir()
	db := openIn(t, dir, onRequest)
	many := func(word string) (forms string) {
		for i := range 1500 {
			forms += fmt.Sprintf(`{:db/doc "%s-%d%s"}`, word, i, strings.Repeat(" "+word, i%100*i%7*150/7))
		}
		return "[" + forms + "]"
	}
	load(t, db, `[{:db/doc "cut-out"}] [{:db/doc "survivor"}]`)
	pieces := dumpOf(t, db)
	seen := load(t, db, many("replaced"))

	c, err := OpenCopy(t.Context(), piecesOf(pieces))
	check(t, err)
	defer c.Close()
	check(t, c.Cut(t.Context(), datom.Cut{Excision: datom.Excision{Entity: datom.ID(datom.PartitionUser, datom.FirstT+1)}, T: seen}))
	check(t, db.Restore(t.Context(), dump.Restoration{Seen: seen}, c.Dump(t.Context())))
	for word, want := range map[string]bool{"cut-out": false, "replaced": false, "survivor": true} {
		if inFiles(t, dir, word)[word] != want {
			t.Errorf("%q is in the files: %v", word, !want)
		}
	}

	t.Setenv("TMPDIR", filepath.Join(dir, "missing"))
	if _, err := OpenCopy(t.Context(), piecesOf(pieces)); err == nil || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("with no temporary folder: %v", err)
	}
}
