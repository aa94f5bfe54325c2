package lake

import (
	"bytes"
	"cmp"
	"container/heap"
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sort"

	"github.com/expunge-fleet/expunge/pkg/segment"
)

// A merged index is an index of many files: for each entity, the slots of the files that
// name it. It is read a page at a time. docs/reference/formats.md gives its bytes.
const (
	mergedMagic   = "XATL\x01"
	mergedPrefix  = len(mergedMagic) + 4 // and the directory's length
	mergedPage    = 8 << 10
	mergedGlimpse = 32 << 10 // read at first, in the hope that it holds the directory
	maxDirectory  = 16 << 20
	maxRange      = 1 << 20 // neighbouring pages are read together, up to this much
)

var (
	errMerged  = fmt.Errorf("%w: a merged index is malformed", segment.ErrCorrupt)
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func appendSum(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// unsummed returns data without its checksum, if that holds.
func unsummed(data []byte) ([]byte, bool) {
	end := len(data) - crc32.Size
	if end < 0 {
		return nil, false
	}
	return data[:end], crc32.Checksum(data[:end], castagnoli) == binary.LittleEndian.Uint32(data[end:])
}

// packIDs keeps ascending ids as differences, in about two bytes each.
func packIDs(ids []int64) (packed []byte) {
	var last int64
	for _, id := range ids {
		packed, last = binary.AppendUvarint(packed, uint64(id-last)), id
	}
	return packed
}

// strand is a sequence of ids and their slots, in id order.
type strand struct {
	id   int64
	slot int
	next func(*strand) bool // moves on, or reports the end
}

// unpacked returns the strand of one file's packed ids.
func unpacked(packed []byte, slot int) *strand {
	return &strand{slot: slot, next: func(s *strand) bool {
		delta, n := binary.Uvarint(packed)
		s.id, packed = s.id+int64(delta), packed[n:]
		return n > 0
	}}
}

type strands []*strand

func (h strands) Len() int           { return len(h) }
func (h strands) Less(i, j int) bool { return h[i].id < h[j].id }
func (h strands) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *strands) Push(s any)        { *h = append(*h, s.(*strand)) }
func (h *strands) Pop() (s any) {
	s, *h = (*h)[len(*h)-1], (*h)[:len(*h)-1]
	return s
}

// weave merges strands into pages, which it writes, and returns the head that goes before them.
// One id's slots are never split between pages.
func weave(all []*strand, w io.Writer) (head []byte, _ error) {
	var next strands
	for _, s := range all {
		if s.next(s) {
			heap.Push(&next, s)
		}
	}
	var directory, data []byte
	for len(next) > 0 {
		first := next[0].id
		for last := first; len(next) > 0 && (len(data) < mergedPage || next[0].id == last); {
			s := next[0]
			data, last = binary.AppendUvarint(binary.AppendUvarint(data, uint64(s.id-last)), uint64(s.slot)), s.id
			if s.next(s) {
				heap.Fix(&next, 0)
			} else {
				heap.Pop(&next)
			}
		}
		data = appendSum(data)
		if _, err := w.Write(data); err != nil {
			return nil, err
		}
		directory, data = binary.AppendUvarint(binary.AppendVarint(directory, first), uint64(len(data))), data[:0]
	}
	head = binary.LittleEndian.AppendUint32([]byte(mergedMagic), uint32(len(directory)))
	return appendSum(append(head, directory...)), nil
}

// encodeMerged merges the packed ids of each slot.
func encodeMerged(slots [][]byte) (head, pages []byte) {
	all := make([]*strand, len(slots))
	for slot, packed := range slots {
		all[slot] = unpacked(packed, slot)
	}
	var body bytes.Buffer
	head, _ = weave(all, &body) // a buffer takes every write
	return head, body.Bytes()
}

// page is where the ids from first on lie in a merged index.
type page struct{ first, offset, size int64 }

func (l Lake) directory(ctx context.Context, key string) ([]page, error) {
	head, err := l.readRange(ctx, key, 0, mergedGlimpse)
	if err != nil {
		return nil, err
	} else if len(head) < mergedPrefix || string(head[:len(mergedMagic)]) != mergedMagic {
		return nil, errMerged
	}
	size := int64(mergedPrefix+crc32.Size) + int64(binary.LittleEndian.Uint32(head[len(mergedMagic):]))
	if size > int64(len(head)) && size <= maxDirectory {
		if head, err = l.readRange(ctx, key, 0, size); err != nil {
			return nil, err
		}
	}
	if size > int64(len(head)) {
		return nil, errMerged
	}
	head, sound := unsummed(head[:size])
	if !sound {
		return nil, errMerged
	}
	var pages []page
	for rest, offset := head[mergedPrefix:], size; len(rest) > 0; {
		first, n := binary.Varint(rest)
		length, m := binary.Uvarint(rest[max(n, 0):])
		if n <= 0 || m <= 0 || length > maxRange || len(pages) > 0 && first <= pages[len(pages)-1].first {
			return nil, errMerged
		}
		pages, rest, offset = append(pages, page{first, offset, int64(length)}), rest[n+m:], offset+int64(length)
	}
	return pages, nil
}

// slotsOf returns the slots under which a merged index names any of the ids, which ascend.
func (l Lake) slotsOf(ctx context.Context, key string, ids []int64) (map[int]bool, error) {
	all, err := l.directory(ctx, key)
	if err != nil {
		return nil, err
	}
	var wanted []page
	for _, id := range ids {
		if i := sort.Search(len(all), func(i int) bool { return all[i].first > id }) - 1; i >= 0 {
			wanted = append(wanted, all[i])
		}
	}
	slots := map[int]bool{}
	for wanted = slices.Compact(wanted); len(wanted) > 0; {
		from, n := wanted[0].offset, 1
		for n < len(wanted) && wanted[n].offset+wanted[n].size-from <= maxRange && wanted[n].offset-wanted[n-1].offset <= 8*mergedPage {
			n++
		}
		length := wanted[n-1].offset + wanted[n-1].size - from
		data, err := l.readRange(ctx, key, from, length)
		if err != nil || int64(len(data)) != length {
			return nil, cmp.Or(err, errMerged)
		}
		for _, p := range wanted[:n] {
			if !p.mark(data[p.offset-from:][:p.size], ids, slots) {
				return nil, errMerged
			}
		}
		wanted = wanted[n:]
	}
	return slots, nil
}

// mark adds the slots of those ids that lie in the page, and reports whether the page is sound.
func (p page) mark(data []byte, ids []int64, slots map[int]bool) bool {
	data, sound := unsummed(data)
	at, _ := slices.BinarySearch(ids, p.first)
	for id := p.first; sound && len(data) > 0 && at < len(ids); {
		delta, n := binary.Uvarint(data)
		slot, m := binary.Uvarint(data[max(n, 0):])
		if n <= 0 || m <= 0 {
			return false
		}
		for id, data = id+int64(delta), data[n+m:]; at < len(ids) && ids[at] < id; {
			at++
		}
		if at < len(ids) && ids[at] == id {
			slots[int(slot)] = true
		}
	}
	return sound
}
