package segment

import (
	"encoding/binary"
	"math"
	"slices"
	"sort"
)

// posting says that a block names an entity, as e or as ref.
type posting struct {
	id    int64
	block int
}

// postingList is postings in order of id, still encoded. They come in groups,
// and a directory of fixed-size entries lets a search decode only the groups in
// which its ids would lie. One id's postings are never split between groups.
type postingList struct {
	directory []byte // for each group, its first id and where its deltas start
	deltas    []byte // for each posting, its id less the one before, and its block
}

const (
	groupTarget = 128
	entrySize   = 16
)

// postingWriter encodes postings that come in order.
type postingWriter struct {
	postingList
	previous int64
	room     int // how many more the group takes
}

func (w *postingWriter) add(p posting) {
	if w.directory == nil || w.room <= 0 && p.id != w.previous {
		w.directory = binary.LittleEndian.AppendUint64(w.directory, uint64(p.id))
		w.directory = binary.LittleEndian.AppendUint64(w.directory, uint64(len(w.deltas)))
		w.previous, w.room = p.id, groupTarget
	}
	if delta := uint64(p.id - w.previous); delta|uint64(p.block) < 0x80 {
		w.deltas = append(w.deltas, byte(delta), byte(p.block))
	} else {
		w.deltas = binary.AppendUvarint(binary.AppendUvarint(w.deltas, delta), uint64(p.block))
	}
	w.previous = p.id
	w.room--
}

// postingReader decodes a list. The posting is the one that next last reached.
type postingReader struct {
	posting
	list     postingList
	group    int // the next to begin
	pos, end int // what is left of the one in hand
	bad      bool
}

func (l postingList) reader() postingReader {
	return postingReader{list: l, posting: posting{id: math.MinInt64}}
}

// next reports whether there is another posting. A list that is malformed, or out of order, ends with bad set.
func (r *postingReader) next() bool {
	previous, data := r.id, r.list.deltas
	if r.pos == r.end {
		if r.group == r.list.groups() {
			return false
		}
		r.id, r.end = r.list.firstID(r.group), int(r.list.start(r.group+1))
		r.group++
	}
	if r.end-r.pos >= 2 && data[r.pos]|data[r.pos+1] < 0x80 {
		r.id, r.block, r.pos = r.id+int64(data[r.pos]), int(data[r.pos+1]), r.pos+2
	} else {
		c := cursor{data: data[:r.end], pos: r.pos}
		r.id += int64(c.uvarint())
		block := c.uvarint()
		r.block, r.pos, r.bad = int(block), c.pos, r.bad || c.bad || block > math.MaxInt32
	}
	r.bad = r.bad || r.id < previous
	return !r.bad
}

func (l postingList) groups() int { return len(l.directory) / entrySize }

func (l postingList) firstID(group int) int64 {
	return int64(binary.LittleEndian.Uint64(l.directory[group*entrySize:]))
}

// start returns where a group's deltas begin; past the last group, their end.
func (l postingList) start(group int) uint64 {
	if group == l.groups() {
		return uint64(len(l.deltas))
	}
	return binary.LittleEndian.Uint64(l.directory[group*entrySize+8:])
}

// valid reports whether the directory is in order and covers exactly the deltas.
func (l postingList) valid() bool {
	if len(l.directory)%entrySize != 0 || l.start(0) != 0 {
		return false
	}
	for g := range l.groups() {
		if l.start(g) >= l.start(g+1) || g > 0 && l.firstID(g-1) >= l.firstID(g) {
			return false
		}
	}
	return true
}

// mark adds to found the blocks that name one of ids, which ascend.
func (l postingList) mark(ids []int64, found *blockSet) {
	for next := 0; next < l.groups() && !found.full(); {
		if ids = atLeast(ids, l.firstID(next)); len(ids) == 0 {
			return
		}
		// Move next past the group in which ids[0] would lie.
		next = sort.Search(l.groups(), func(g int) bool { return l.firstID(g) > ids[0] })
		l.markGroup(next-1, ids, found)
	}
}

func (l postingList) markGroup(group int, ids []int64, found *blockSet) {
	c := cursor{data: l.deltas[l.start(group):l.start(group+1)]}
	for id := l.firstID(group); c.left() > 0; {
		id += int64(c.uvarint())
		block := c.uvarint()
		if ids = atLeast(ids, id); len(ids) == 0 {
			break
		}
		if ids[0] == id {
			found.add(block)
		}
	}
	if c.bad {
		found.addAll()
	}
}

// atLeast drops the ids below least. It gallops, as they are usually few.
func atLeast(ids []int64, least int64) []int64 {
	if len(ids) == 0 || ids[0] >= least {
		return ids
	}
	end := 1
	for end < len(ids) && ids[end] < least {
		end *= 2
	}
	i, _ := slices.BinarySearch(ids[:min(end, len(ids))], least)
	return ids[i:]
}
