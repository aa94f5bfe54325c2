package segment

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
)

// AppendEdited adds a whole file that a Writer wrote, given with its index. Each
// block for which touched is true goes to edit, which appends whatever is to stand
// in its place. The others are copied still compressed, and their part of the
// index with them, so they cost no more than the file's hash. An error is final.
func (w *Writer) AppendEdited(file []byte, index *Index, touched func(Extent) bool, edit func(*Block) error) error {
	if w.err == nil {
		w.err = cmp.Or(w.appendEdited(file, index, touched, edit), w.err)
	}
	return w.err
}

func (w *Writer) appendEdited(file []byte, index *Index, touched func(Extent) bool, edit func(*Block) error) error {
	if sum := sha256.Sum256(file); hex.EncodeToString(sum[:]) != index.SHA256 || int64(len(file)) != index.Size {
		return corrupt("it is not the file that was indexed")
	}
	attributes, sound := index.attributesByBlock()
	if !sound {
		return corrupt("the index is malformed")
	}
	moved := make([]int, len(index.Extents)) // each block's new number, or -1
	for i, extent := range index.Extents {
		raw := file[extent.Offset : extent.Offset+extent.Size]
		if moved[i] = -1; touched(extent) || len(raw) <= syncSize {
			block, err := ParseBlock(raw)
			if err == nil {
				err = edit(block)
			}
			if err != nil {
				return err
			}
			continue
		}
		w.flush()
		w.writeHeader()
		moved[i], extent.Offset = len(w.index.extents), w.size
		w.index.addCopy(extent, attributes[i])
		w.frame = append(append(w.frame[:0], raw[:len(raw)-syncSize]...), w.sync[:]...)
		w.write(w.frame)
	}
	copied := make([]posting, 0, len(index.entities.deltas)/2)
	for p := range index.entities.all() {
		if p.block < 0 || p.block >= len(moved) {
			return corrupt("the index is malformed")
		} else if moved[p.block] >= 0 {
			copied = append(copied, posting{p.id, moved[p.block]})
		}
	}
	w.index.copied = mergePostings(w.index.copied, copied)
	return nil
}

// attributesByBlock returns the names of each block's attributes.
func (x *Index) attributesByBlock() (names [][]string, sound bool) {
	names = make([][]string, len(x.Extents))
	c := cursor{data: x.attributes}
	for c.left() > 0 {
		name, deltas := string(c.bytes()), cursor{data: c.bytes()}
		for block := uint64(0); deltas.left() > 0; {
			if block += deltas.uvarint(); deltas.bad || block >= uint64(len(names)) {
				return nil, false
			}
			names[block] = append(names[block], name)
		}
	}
	return names, !c.bad
}

// mergePostings joins two lists that are each in order of id, then block.
func mergePostings(a, b []posting) []posting {
	if len(a) == 0 {
		return b
	}
	merged := make([]posting, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		if a[0].id < b[0].id || a[0].id == b[0].id && a[0].block < b[0].block {
			merged, a = append(merged, a[0]), a[1:]
		} else {
			merged, b = append(merged, b[0]), b[1:]
		}
	}
	return append(append(merged, a...), b...)
}
