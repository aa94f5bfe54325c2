package segment

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func TestDatomsAndCopiedBlocksMix(t *testing.T) {
	forSeeds(t, 10, func(t *testing.T, r *rand.Rand) {
		var file bytes.Buffer
		var all []datom.Datom
		w := NewWriter(&file)
		for range 6 {
			datoms := anyDatoms(r, r.IntN(pick(r, 20, 2000)))
			all = append(all, datoms...)
			source, _ := write(t, datoms)
			for block, err := range Blocks(bytes.NewReader(source)) {
				must(t, err)
				if r.IntN(2) == 0 {
					must(t, w.AppendBlock(block))
					continue
				}
				decoded, err := block.Select(nil)
				must(t, err)
				for _, d := range decoded {
					must(t, w.Append(d))
				}
			}
			if w.Count() != len(all) {
				t.Fatalf("Count is %d, want %d", w.Count(), len(all))
			}
		}
		index, err := w.Close()
		must(t, err)
		wantDatoms(t, goavroRead(t, file.Bytes()), all)
		checkIndex(t, r, file.Bytes(), index, all)
	})
}

func TestASnappyBlockIsCopiedByteForByte(t *testing.T) {
	// goavro compresses differently, so a block compressed again would not match.
	source := goavroWrite(t, dialects["ours"], codecSnappy, lake(1000), 1000)
	copied, index, err := concatenate(source)
	must(t, err)
	e := index.Extents[0]
	if e.Count != 1000 || !bytes.Contains(source, copied[e.Offset:e.Offset+e.Size-syncSize]) {
		t.Error("the block was written anew")
	}
}

func TestTinyBlocksAreCoalesced(t *testing.T) {
	datoms := lake(3000)
	_, direct := write(t, datoms)
	_, index, err := concatenate(goavroWrite(t, dialects["ours"], codecSnappy, datoms, 5))
	must(t, err)
	if want := len(encode(datoms))/blockTarget + 1; len(index.Extents) != want || !slices.Equal(index.Extents, direct.Extents) {
		t.Errorf("got %d blocks by copying and %d by appending, want %d", len(index.Extents), len(direct.Extents), want)
	}
}

func TestALargeValueIsKeptAndAnOversizedOneRefused(t *testing.T) {
	huge := strings.Repeat("v", maxBlock)
	datoms := []datom.Datom{{E: 1}, {E: 2, V: huge[:16<<20]}, {E: 3}}
	var file bytes.Buffer
	w := NewWriter(&file)
	for _, d := range datoms {
		must(t, w.Append(d))
		if err := w.Append(datom.Datom{V: huge}); err == nil || strings.Contains(err.Error(), "vv") {
			t.Fatalf("got error %.80v", err)
		}
	}
	_, err := w.Close()
	must(t, err)
	wantFile(t, file.Bytes(), datoms)
}

func TestOnlyWhatTheSchemaHoldsIsWritten(t *testing.T) {
	local := time.UnixMicro(1500).In(time.FixedZone("BRT", -3*3600))
	file, index := write(t, []datom.Datom{{E: 1, Ref: 7, Type: datom.Long, Instant: local}})
	wantFile(t, file, []datom.Datom{{E: 1, Type: datom.Long, Instant: time.UnixMilli(1).UTC()}})
	if found := index.Find(NewSelection([]int64{0, 7}, nil)); len(found) > 0 {
		t.Error("a datom that is no ref was indexed as one")
	}
}

// failingWriter fails one write, and accepts all others.
type failingWriter struct{ before int }

var errDisk = errors.New("disk is full")

func (f *failingWriter) Write(p []byte) (int, error) {
	if f.before--; f.before == -1 {
		return 0, errDisk
	}
	return len(p), nil
}

func TestAFailedWriteIsFinal(t *testing.T) {
	datoms := lake(2000)
	_, index := write(t, datoms)
	for before := range len(index.Extents) + 1 {
		w := NewWriter(&failingWriter{before})
		for _, d := range datoms {
			_ = w.Append(d)
		}
		if _, err := w.Close(); !errors.Is(err, errDisk) || errors.Is(err, ErrCorrupt) {
			t.Errorf("with write %d failing: got error %v", before, err)
		}
	}
}

func TestAClosedWriterRefusesDatoms(t *testing.T) {
	w := NewWriter(&bytes.Buffer{})
	_, err := w.Close()
	must(t, err)
	if w.Append(datom.Datom{}) == nil {
		t.Error("Append succeeded")
	}
}
