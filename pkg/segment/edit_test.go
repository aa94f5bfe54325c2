package segment

import (
	"bytes"
	"cmp"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func edited(file []byte, index *Index, doomed *Selection) ([]byte, *Index, int, error) {
	var out bytes.Buffer
	w, touched, opened := NewWriter(&out), index.Find(doomed), 0
	err := w.AppendEdited(file, index, func(x Extent) bool { return slices.Contains(touched, x) }, func(b *Block) error {
		opened++
		datoms, err := b.Select(nil)
		for _, d := range datoms {
			if !doomed.has(d.E) {
				err = cmp.Or(err, w.Append(d))
			}
		}
		return err
	})
	if err != nil {
		return nil, nil, 0, err
	}
	index, err = w.Close()
	return out.Bytes(), index, opened, err
}

func TestAnEditedFileIsWhatGoavroWouldLeaveAndItsIndexIsExact(t *testing.T) {
	forSeeds(t, 6, func(t *testing.T, r *rand.Rand) {
		datoms := anyDatoms(r, 3000)
		for i := range datoms {
			datoms[i].E, datoms[i].V = int64(i/20+r.IntN(3)), datoms[i].V+strings.Repeat("x", 150)
		}
		file, index := write(t, datoms)
		doomed := NewSelection([]int64{pick(r, datoms...).E, pick(r, datoms...).E}, nil)
		got, gotIndex, opened, err := edited(file, index, doomed)
		must(t, err)
		want := slices.DeleteFunc(datoms, func(d datom.Datom) bool { return doomed.has(d.E) })
		if wantFile(t, got, want); opened != len(index.Find(doomed)) {
			t.Errorf("%d of %d blocks were decoded", opened, len(index.Extents))
		}
		other, err := goavro.NewOCFReader(bytes.NewReader(got))
		must(t, err)
		for _, d := range want {
			other.Scan()
			record, err := other.Read()
			if must(t, err); record.(map[string]any)["e"] != d.E || record.(map[string]any)["v"] != d.V {
				t.Fatalf("goavro reads another datom than %+v", d)
			}
		}

		// With every block decoded, the index comes from the bytes alone.
		var again bytes.Buffer
		w := NewWriter(&again)
		for _, extent := range gotIndex.Extents {
			block, err := ParseBlock(got[extent.Offset:][:extent.Size])
			must(t, err)
			must(t, w.AppendBlock(block))
			w.flush()
		}
		fresh, err := w.Close()
		if must(t, err); !reflect.DeepEqual(fresh.entities, gotIndex.entities) || !bytes.Equal(fresh.attributes, gotIndex.attributes) || fresh.Count != gotIndex.Count {
			t.Error("the index that was carried over differs from a fresh one")
		}
	})
}

func TestAnEditRefusesAFileThatIsNotTheIndexedOne(t *testing.T) {
	file, index := write(t, anyDatoms(seeded(1), 500))
	flipped := slices.Clone(file)
	flipped[len(file)/2] ^= 1
	for _, other := range [][]byte{flipped, file[:len(file)-1], append(slices.Clone(file), 0)} {
		if _, _, _, err := edited(other, index, NewSelection(nil, nil)); !errors.Is(err, ErrCorrupt) {
			t.Errorf("got error %v", err)
		}
	}
}

func FuzzEdit(f *testing.F) {
	file, index := write(f, anyDatoms(seeded(1), 50))
	f.Add(index.attributes, index.entities.deltas)
	f.Fuzz(func(t *testing.T, attributes, deltas []byte) {
		forged := *index
		if forged.attributes, forged.entities.deltas = attributes, deltas; !forged.entities.valid() {
			return
		}
		_, _ = forged.Entities()
		if got, _, _, err := edited(file, &forged, NewSelection(nil, nil)); err == nil {
			want, _ := read(file)
			wantFile(t, got, want)
		}
	})
}

func TestAnIndexIsWithinAnotherOnlyIfThatNamesAllItsEntities(t *testing.T) {
	datoms := lake(3000)
	_, whole := write(t, datoms)
	_, part := write(t, datoms[100:2000])
	if !part.Within(whole) || !whole.Within(whole) || whole.Within(part) {
		t.Error("a part must be within the whole, and not the other way round")
	}
	for _, stranger := range []int64{-5, 1 << 60} {
		other := datoms[100]
		other.Type, other.Ref = datom.Ref, stranger
		if _, index := write(t, append(datoms[100:2000:2000], other)); index.Within(whole) {
			t.Errorf("a ref to %d went unnoticed", stranger)
		}
	}
}

func TestABlockIsCopiedWithSomeTsReplaced(t *testing.T) {
	forSeeds(t, 6, func(t *testing.T, r *rand.Rand) {
		datoms := anyDatoms(r, 2000)
		file, _ := write(t, datoms)
		stand, doomed := datoms[0], pick(r, datoms...).T
		var out bytes.Buffer
		w := NewWriter(&out)
		for block, err := range Blocks(bytes.NewReader(file)) {
			must(t, err)
			must(t, w.AppendWhere(block, func(t int64) (bool, error) {
				if t == doomed {
					return false, w.Append(stand)
				}
				return true, nil
			}))
		}
		index, err := w.Close()
		must(t, err)
		for i := range datoms {
			if datoms[i].T == doomed {
				datoms[i] = stand
			}
		}
		wantFile(t, out.Bytes(), datoms)
		if _, fresh := write(t, datoms); !index.Within(fresh) || !fresh.Within(index) {
			t.Error("its index names other entities than a fresh one")
		}
	})
}
