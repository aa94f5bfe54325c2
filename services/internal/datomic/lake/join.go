package lake

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
)

const (
	// joinWidth is the most merged indexes that are joined at once. Each takes joinBuffer of memory.
	joinWidth  = 64
	joinBuffer = 256 << 10
	// joinedFiles keeps the slots of an id that is in every file within one page of maxRange.
	joinedFiles = 1 << 17
	// joinedBytes bounds the time for which a join holds the database's lease.
	joinedBytes = 1 << 30
)

// member is a merged index that may be joined with others.
type member struct {
	key   string
	slots []int // those that a file still has
	pages []page
	size  int64
}

// joinMerged replaces merged indexes of like size by one, and reports whether it changed anything.
func (f Folder[M, E, P]) joinMerged(ctx context.Context, base P) (bool, error) {
	members, err := f.joinable(ctx, base)
	if err != nil || len(members) == 0 {
		return false, err
	}
	joined, slots := File{Key: f.newMergedKey()}, map[place]int{}
	for _, m := range members {
		for _, slot := range m.slots {
			slots[place{m.key, slot}] = len(slots)
		}
	}
	damaged, err := f.lake.join(ctx, joined.Key, members, slots)
	fresh := []File{joined}
	if damaged != "" {
		fresh, slots = nil, nil // its files are left with none, and are merged anew
	} else if err != nil {
		return false, fmt.Errorf("join merged indexes: %w", err)
	}
	_, err = f.Commit(ctx, base, fresh, func(m P) error {
		for _, file := range m.files() {
			if slot, moved := slots[place{file.MergedIndex, file.Slot}]; moved {
				file.MergedIndex, file.Slot = joined.Key, slot
			} else if file.MergedIndex == damaged {
				file.MergedIndex, file.Slot = "", 0
			}
		}
		return nil
	})
	return true, err
}

// joinable returns the next merged indexes to join: the smallest few of which none has
// over four times the files of those before it. What mergeLoose can take in is left to that.
func (f Folder[M, E, P]) joinable(ctx context.Context, m P) ([]member, error) {
	slots := map[string][]int{}
	for _, file := range m.files() {
		slots[file.MergedIndex] = append(slots[file.MergedIndex], file.Slot)
	}
	if delete(slots, ""); len(slots) < 2 || len(m.files()) <= mergedFiles {
		return nil, nil
	}
	var group []member
	files, size := 0, int64(0)
	for _, key := range slices.SortedFunc(maps.Keys(slots), func(a, b string) int { return cmp.Or(len(slots[a])-len(slots[b]), cmp.Compare(a, b)) }) {
		pages, err := f.lake.directory(ctx, key)
		if Damaged(err) {
			continue
		} else if err != nil {
			return nil, err
		}
		next := member{key: key, slots: slices.Compact(slices.Sorted(slices.Values(slots[key]))), pages: pages}
		for _, p := range pages {
			next.size += p.size
		}
		if len(next.slots) > 4*files || files+len(next.slots) > joinedFiles || size+next.size > joinedBytes || len(group) == joinWidth {
			if len(group) > 1 && files > mergedFiles {
				break
			}
			group, files, size = nil, 0, 0
		}
		group, files, size = append(group, next), files+len(next.slots), size+next.size
	}
	if len(group) < 2 || files <= mergedFiles {
		return nil, nil
	}
	return group, nil
}

// join writes the members as one merged index, under their new slots, or else names one that is damaged.
// It reads them twice rather than hold them, since the directory goes before the pages.
func (l Lake) join(ctx context.Context, key string, members []member, slots map[place]int) (damaged string, _ error) {
	pass := func(w io.Writer) ([]byte, error) {
		readers, all := make([]*memberReader, len(members)), make([]*strand, len(members))
		for i, m := range members {
			r := &memberReader{lake: l, member: m, moved: make([]int, m.slots[len(m.slots)-1]+1)}
			for _, slot := range m.slots {
				r.moved[slot] = slots[place{m.key, slot}] + 1
			}
			readers[i], all[i] = r, &strand{next: func(s *strand) bool { return r.next(ctx, s) }}
		}
		head, err := weave(all, w)
		for _, r := range readers {
			if err = errors.Join(err, r.err); Damaged(r.err) {
				damaged = r.key
			}
		}
		return head, err
	}
	head, err := pass(io.Discard)
	if err != nil {
		return damaged, err
	}
	_, err = l.Store.Put(ctx, key, func(object io.Writer) error {
		w := bufio.NewWriterSize(object, joinBuffer)
		if _, err := w.Write(head); err != nil {
			return err
		}
		if again, err := pass(w); err != nil || !bytes.Equal(again, head) {
			return cmp.Or(err, ErrOvertaken)
		}
		return w.Flush()
	})
	return damaged, err
}

// memberReader goes through a merged index in order.
type memberReader struct {
	lake Lake
	member
	moved       []int  // for each slot, its new one plus 1, or 0 if no file has it
	ahead, rest []byte // the pages that were read and not begun; what is left of the one begun
	err         error
}

func (r *memberReader) next(ctx context.Context, s *strand) bool {
	for r.err == nil && len(r.rest)+len(r.pages) > 0 {
		if len(r.rest) == 0 {
			s.id = r.pages[0].first
			r.err = r.turn(ctx)
			continue
		}
		delta, n := binary.Uvarint(r.rest)
		slot, m := binary.Uvarint(r.rest[max(n, 0):])
		if n <= 0 || m <= 0 {
			r.err = errMerged
		} else if s.id, r.rest = s.id+int64(delta), r.rest[n+m:]; slot < uint64(len(r.moved)) && r.moved[slot] > 0 {
			s.slot = r.moved[slot] - 1
			return true
		}
	}
	return false
}

// turn begins the next page.
func (r *memberReader) turn(ctx context.Context) (err error) {
	p := r.pages[0]
	if int64(len(r.ahead)) < p.size {
		if r.ahead, err = r.lake.readRange(ctx, r.key, p.offset, max(p.size, joinBuffer)); err != nil || int64(len(r.ahead)) < p.size {
			return cmp.Or(err, errMerged)
		}
	}
	data, sound := unsummed(r.ahead[:p.size])
	if !sound {
		return errMerged
	}
	r.rest, r.ahead, r.pages = data, r.ahead[p.size:], r.pages[1:]
	return nil
}
