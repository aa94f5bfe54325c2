package segment

import (
	"encoding/binary"
	"maps"
	"slices"
)

// indexer builds an Index from the records of one block after another.
type indexer struct {
	count      int
	extents    []Extent
	current    Extent
	postings   []posting
	copied     []copiedPostings
	attributes map[string]*blockList
	// recent spares most repeats of an id within a block. Its blocks count
	// from 1, so that an unused slot matches nothing.
	recent [256]posting
}

// blockList is the blocks that hold an attribute, as differences.
type blockList struct {
	deltas []byte
	last   int
}

func (x *indexer) addRecord(r *record, data []byte) {
	name := r.attribute.of(data)
	list := x.attributes[string(name)] // a look-up in this form does not copy name
	if list == nil {
		list = x.attribute(string(name))
	}
	x.add(r.e, r.t, list)
	if r.hasRef {
		x.mention(r.ref)
	}
}

func (x *indexer) attribute(name string) *blockList {
	list := x.attributes[name]
	if list == nil {
		if x.attributes == nil {
			x.attributes = map[string]*blockList{}
		}
		list = &blockList{}
		x.attributes[name] = list
	}
	return list
}

func (x *indexer) add(e, t int64, attribute *blockList) {
	c := &x.current
	if c.Count == 0 {
		c.MinE, c.MaxE, c.MinT, c.MaxT = e, e, t, t
	}
	c.MinE, c.MaxE, c.MinT, c.MaxT = min(c.MinE, e), max(c.MaxE, e), min(c.MinT, t), max(c.MaxT, t)
	c.Count++
	x.count++
	x.mention(e)
	x.holds(attribute)
}

// addCopy adds a whole block, whose postings follow later.
func (x *indexer) addCopy(extent Extent, attributes []string) {
	for _, name := range attributes {
		x.holds(x.attribute(name))
	}
	x.count, x.extents = x.count+extent.Count, append(x.extents, extent)
}

// holds notes that the current block has an attribute.
func (x *indexer) holds(attribute *blockList) {
	if block := len(x.extents); attribute.deltas == nil || attribute.last != block {
		attribute.deltas = binary.AppendUvarint(attribute.deltas, uint64(block-attribute.last))
		attribute.last = block
	}
}

// mention notes that the current block names an entity.
func (x *indexer) mention(id int64) {
	block := len(x.extents)
	if slot, seen := &x.recent[scatter(id)>>56], (posting{id, block + 1}); *slot != seen {
		*slot = seen
		x.postings = append(x.postings, posting{id, block})
	}
}

func (x *indexer) endBlock(offset, size int64) {
	x.current.Offset, x.current.Size = offset, size
	x.extents = append(x.extents, x.current)
	x.current = Extent{}
}

func (x *indexer) finish(sha256 string, size int64) (*Index, error) {
	index := &Index{SHA256: sha256, Size: size, Count: x.count, Extents: x.extents}
	for _, name := range slices.Sorted(maps.Keys(x.attributes)) {
		index.attributes = appendBytes(appendBytes(index.attributes, name), x.attributes[name].deltas)
	}
	var fresh postingWriter
	for _, p := range slices.Compact(sortPostings(x.postings)) {
		fresh.add(p)
	}
	index.entities = fresh.postingList
	for _, c := range x.copied {
		var sound bool
		if index.entities, sound = c.mergeInto(index.entities); !sound {
			return nil, errIndex
		}
	}
	return index, nil
}

// sortPostings orders by id, and keeps each id's blocks in order. It is a radix
// sort over only the bytes in which ids differ, which are few.
func sortPostings(postings []posting) []posting {
	var varying uint64
	for _, p := range postings {
		varying |= uint64(p.id ^ postings[0].id)
	}
	spare := make([]posting, len(postings))
	for shift := 0; shift < 64; shift += 8 {
		if byte(varying>>shift) == 0 {
			continue
		}
		// Flipping the sign bit puts negative ids first.
		digit := func(p posting) byte { return byte((uint64(p.id) ^ 1<<63) >> shift) }
		var next [256]int
		for _, p := range postings {
			next[digit(p)]++
		}
		start := 0
		for d, n := range next {
			next[d] = start
			start += n
		}
		for _, p := range postings {
			d := digit(p)
			spare[next[d]] = p
			next[d]++
		}
		postings, spare = spare, postings
	}
	return postings
}
