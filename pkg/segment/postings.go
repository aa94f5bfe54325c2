package segment

import (
	"encoding/binary"
	"iter"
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

func encodePostings(postings []posting) postingList {
	var l postingList
	var previous int64
	room := 0
	for i, p := range postings {
		if i == 0 || room <= 0 && p.id != previous {
			l.directory = binary.LittleEndian.AppendUint64(l.directory, uint64(p.id))
			l.directory = binary.LittleEndian.AppendUint64(l.directory, uint64(len(l.deltas)))
			previous, room = p.id, groupTarget
		}
		l.deltas = binary.AppendUvarint(l.deltas, uint64(p.id-previous))
		l.deltas = binary.AppendUvarint(l.deltas, uint64(p.block))
		previous = p.id
		room--
	}
	return l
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

// all yields every posting. A malformed list ends in one whose block is -1.
func (l postingList) all() iter.Seq[posting] {
	return func(yield func(posting) bool) {
		for group := range l.groups() {
			c := cursor{data: l.deltas[l.start(group):l.start(group+1)]}
			for id := l.firstID(group); c.left() > 0; {
				id += int64(c.uvarint())
				block := c.uvarint()
				if c.bad || block > math.MaxInt32 {
					yield(posting{id, -1})
					return
				} else if !yield(posting{id, int(block)}) {
					return
				}
			}
		}
	}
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
