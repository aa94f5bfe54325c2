package segment

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// checkIndex compares an index, stored and parsed again, and the blocks that it
// points to, with a naive scan of the datoms.
func checkIndex(t *testing.T, r *rand.Rand, file []byte, written *Index, datoms []datom.Datom) {
	t.Helper()
	stored, err := written.MarshalBinary()
	must(t, err)
	index, err := ParseIndex(stored)
	must(t, err)
	clear(stored)
	if index.SHA256 != fmt.Sprintf("%x", sha256.Sum256(file)) || index.Size != int64(len(file)) ||
		index.Count != len(datoms) || !reflect.DeepEqual(index.Find(nil), written.Extents) {
		t.Fatalf("the index does not describe the file: %s, %d bytes, %d datoms", index.SHA256, index.Size, index.Count)
	}

	blocks, contents := make([]*Block, len(index.Extents)), make([][]datom.Datom, len(index.Extents))
	rest := datoms
	for i, e := range index.Extents {
		blocks[i], err = ParseBlock(file[e.Offset : e.Offset+e.Size])
		must(t, err)
		contents[i], rest = rest[:e.Count], rest[e.Count:]
		var es, ts []int64
		for _, d := range contents[i] {
			es, ts = append(es, d.E), append(ts, d.T)
		}
		if want := (Extent{e.Offset, e.Size, e.Count, slices.Min(ts), slices.Max(ts), slices.Min(es), slices.Max(es)}); e != want {
			t.Fatalf("got extent %+v, want %+v", e, want)
		}
	}

	for range 25 {
		entities, attributes := anyQuestion(r, datoms)
		s, wanted := NewSelection(entities, attributes), map[int64]bool{}
		for _, id := range entities {
			wanted[id] = true
		}
		var extents []Extent
		for i, block := range blocks {
			var want []datom.Datom
			for _, d := range contents[i] {
				if wanted[d.E] || d.Type == datom.Ref && wanted[d.Ref] || slices.Contains(attributes, d.Attribute) {
					want = append(want, d)
				}
			}
			got, err := block.Select(s)
			must(t, err)
			wantDatoms(t, got, want)
			if len(want) > 0 {
				extents = append(extents, index.Extents[i])
			}
		}
		if got := index.Find(s); !slices.Equal(got, extents) || !slices.Equal(written.Find(s), extents) {
			t.Fatalf("for %d entities and %q: found %d blocks, want %d", len(entities), attributes, len(got), len(extents))
		}
	}
}

// anyQuestion returns a few entities that may be present, among absent ones.
func anyQuestion(r *rand.Rand, datoms []datom.Datom) (entities []int64, attributes []string) {
	for range min(r.IntN(4), len(datoms)) {
		d := pick(r, datoms...)
		entities = append(entities, pick(r, d.E, d.E, d.Ref, d.E+1, anyID(r)))
	}
	for range pick(r, 0, 0, 1000) {
		entities = append(entities, int64(r.Uint64())>>r.IntN(40))
	}
	for range pick(r, 0, 0, 1, 2) {
		attributes = append(attributes, pick(r, fmt.Sprint("rare/", r.IntN(20)), fmt.Sprint("rare/", r.IntN(3)), "card/pin", ""))
	}
	return entities, attributes
}

func TestIndexAndSelectAgreeWithANaiveScan(t *testing.T) {
	forSeeds(t, 15, func(t *testing.T, r *rand.Rand) {
		datoms := anyDatoms(r, pick(r, 0, 1, r.IntN(10_000), r.IntN(10_000)))
		file, index := write(t, datoms)
		checkIndex(t, r, file, index, datoms)
	})
}

func TestEveryEntityIsFoundInExactlyItsBlocks(t *testing.T) {
	datoms := lake(20_000)
	_, index := write(t, datoms)
	want := map[int64][]Extent{}
	for _, e := range index.Extents {
		for _, d := range datoms[:e.Count] {
			want[d.E] = slices.Compact(append(want[d.E], e))
			if d.Type == datom.Ref {
				want[d.Ref] = slices.Compact(append(want[d.Ref], e))
			}
		}
		datoms = datoms[e.Count:]
	}
	for present := range want {
		for _, id := range []int64{present, present + 1} {
			if got := index.Find(NewSelection([]int64{id}, nil)); !slices.Equal(got, want[id]) {
				t.Fatalf("entity %d: got %v, want %v", id, got, want[id])
			}
		}
	}
}

func TestIndexIsSmallAndHoldsNoValue(t *testing.T) {
	datoms := lake(20_000)
	datoms[0].V = "someone@example.com"
	_, index := write(t, datoms)
	stored, err := index.MarshalBinary()
	must(t, err)
	if len(stored) > 2*len(datoms) || bytes.Contains(stored, []byte("someone")) {
		t.Errorf("the index of %d datoms takes %d bytes, or holds a value", len(datoms), len(stored))
	}
}

func TestADamagedIndexIsRefused(t *testing.T) {
	_, index := write(t, anyDatoms(seeded(1), 200))
	stored, err := index.MarshalBinary()
	must(t, err)
	for i := range stored {
		flipped := bytes.Clone(stored)
		flipped[i] ^= 1 << (i % 8)
		for _, damaged := range [][]byte{flipped, stored[:i]} {
			if _, err := ParseIndex(damaged); !errors.Is(err, ErrCorrupt) {
				t.Fatalf("damage at byte %d: got error %v", i, err)
			}
		}
	}
}

func TestPassingOverRecordsAllocatesNothing(t *testing.T) {
	file, index := write(t, lake(2000))
	block, err := ParseBlock(file[index.Extents[0].Offset:][:index.Extents[0].Size])
	must(t, err)
	s := NewSelection([]int64{1, 2, 3}, []string{"customer/attribute-xx"})
	allocations := testing.AllocsPerRun(5, func() {
		if got, err := block.Select(s); len(got) > 0 || err != nil {
			t.Errorf("selected %d datoms (error %v)", len(got), err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
