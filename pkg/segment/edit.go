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
		return errIndex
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
		w.write(raw[:len(raw)-syncSize])
		w.write(w.sync[:])
	}
	w.index.copied = append(w.index.copied, copiedPostings{index.entities, moved})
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

// copiedPostings are those of a file whose blocks were copied.
type copiedPostings struct {
	list  postingList
	moved []int // each block's new number, or -1
}

// mergeInto returns them joined with others, in order of id, then block.
func (c copiedPostings) mergeInto(others postingList) (merged postingList, sound bool) {
	w := postingWriter{postingList: postingList{deltas: make([]byte, 0, len(c.list.deltas)+len(others.deltas))}}
	theirs, ours := others.reader(), c.list.reader()
	more := theirs.next()
	for ours.next() {
		if ours.block >= len(c.moved) {
			return merged, false
		}
		p := posting{ours.id, c.moved[ours.block]}
		if p.block < 0 {
			continue
		}
		for ; more && (theirs.id < p.id || theirs.id == p.id && theirs.block < p.block); more = theirs.next() {
			w.add(theirs.posting)
		}
		w.add(p)
	}
	for ; more; more = theirs.next() {
		w.add(theirs.posting)
	}
	return w.postingList, !ours.bad
}
