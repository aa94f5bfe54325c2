package segment

import "slices"

var errIndex = corrupt("the index is malformed")

// Extent describes one block. Its bytes, [Offset, Offset+Size) of the file, are
// what [ParseBlock] takes. MinE and MaxE cover e only, not ref.
type Extent struct {
	Offset, Size           int64
	Count                  int
	MinT, MaxT, MinE, MaxE int64
}

// Index says exactly which blocks of a file name each entity and attribute. It
// holds ids and attribute names, never values. It is safe for concurrent use.
type Index struct {
	SHA256  string // of the whole file, in hex
	Size    int64
	Count   int
	Extents []Extent

	attributes []byte // for each, its name and its blockList's deltas
	entities   postingList
}

// Find returns the blocks that hold a datom that s selects, in file order, or
// all of them if s is nil.
func (x *Index) Find(s *Selection) []Extent {
	if s == nil {
		return slices.Clone(x.Extents)
	}
	found := blockSet{has: make([]bool, len(x.Extents))}
	x.markAttributes(s.attributes, &found)
	x.entities.mark(s.entities, &found)
	extents := slices.Grow([]Extent(nil), found.count)
	for i, has := range found.has {
		if has {
			extents = append(extents, x.Extents[i])
		}
	}
	return extents
}

// Entities returns every id that the file names, as e or as ref, in ascending order.
func (x *Index) Entities() ([]int64, error) {
	ids, r := make([]int64, 0, len(x.entities.deltas)/2), x.entities.reader()
	for r.next() {
		if len(ids) == 0 || r.id != ids[len(ids)-1] {
			ids = append(ids, r.id)
		}
	}
	if r.bad {
		return nil, errIndex
	}
	return ids, nil
}

// Within reports whether other names every id that x does.
func (x *Index) Within(other *Index) bool {
	ours, theirs := x.entities.reader(), other.entities.reader()
	more := theirs.next()
	for ours.next() {
		for more && theirs.id < ours.id {
			more = theirs.next()
		}
		if !more || theirs.id != ours.id {
			return false
		}
	}
	return !ours.bad
}

func (x *Index) markAttributes(names map[string]bool, found *blockSet) {
	if len(names) == 0 {
		return
	}
	c := cursor{data: x.attributes}
	for c.left() > 0 {
		name, deltas := c.bytes(), cursor{data: c.bytes()}
		if !names[string(name)] {
			continue
		}
		for block := uint64(0); deltas.left() > 0; {
			block += deltas.uvarint()
			found.add(block)
		}
		if deltas.bad {
			c.fail()
		}
	}
	if c.bad {
		found.addAll()
	}
}

// blockSet collects the answer of Find. ParseIndex leaves the delta lists to the
// checksum, so should one be malformed all the same, the answer is every block:
// the caller reads too much rather than miss a datom.
type blockSet struct {
	has   []bool
	count int
}

func (s *blockSet) add(block uint64) {
	if block >= uint64(len(s.has)) {
		s.addAll()
	} else if !s.has[block] {
		s.has[block] = true
		s.count++
	}
}

func (s *blockSet) addAll() {
	for i := 0; !s.full(); i++ {
		s.add(uint64(i))
	}
}

func (s *blockSet) full() bool { return s.count == len(s.has) }
