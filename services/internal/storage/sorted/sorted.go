// Package sorted keeps entries of one size in order, in objects that never change. A
// look-up reads a few blocks of each object, so memory does not grow with their number.
// docs/reference/formats.md has the format.
package sorted

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"slices"
	"sort"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const (
	// EntrySize is the size of every entry, its key first.
	EntrySize = 40

	version      = 1
	blockEntries = 512
	blockSize    = 1 + blockEntries*EntrySize + crc32.Size
	cachedBlocks = 192
)

// ErrDamaged is not blob.ErrNotFound, so that a missing run never passes for a missing record.
var ErrDamaged = errors.New("missing or damaged: `expunge rebuild` makes it again")

// Entry is ordered by its bytes.
type Entry [EntrySize]byte

// Compare orders two entries.
func Compare(a, b Entry) int { return bytes.Compare(a[:], b[:]) }

// Run is one object.
type Run struct {
	Key     string `json:"key"`
	Entries int    `json:"entries"`
}

// Store reads and writes runs. It is safe for concurrent use.
type Store struct {
	Blobs blob.Store

	mu     sync.Mutex
	blocks map[blockName][]byte
}

type blockName struct {
	key string
	n   int
}

func checksum(name blockName, data []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(fmt.Append(nil, name.key, name.n)), crc32.IEEETable, data)
}

// Write stores entries that come in order. The same entries give the same bytes.
func (s *Store) Write(ctx context.Context, key string, entries iter.Seq2[Entry, error]) (Run, error) {
	run := Run{Key: key}
	_, err := s.Blobs.Put(ctx, key, func(w io.Writer) error {
		run.Entries = 0
		block := append(make([]byte, 0, blockSize), version)
		flush := func() error {
			_, err := w.Write(binary.BigEndian.AppendUint32(block, checksum(blockName{key, (run.Entries - 1) / blockEntries}, block)))
			block = block[:1]
			return err
		}
		for e, err := range entries {
			if block, run.Entries = append(block, e[:]...), run.Entries+1; err == nil && run.Entries%blockEntries == 0 {
				err = flush()
			}
			if err != nil {
				return err
			}
		}
		if len(block) == 1 {
			return nil
		}
		return flush()
	})
	return run, err
}

// block returns the entries of one block, end to end. One that is missing or damaged is an error.
func (s *Store) block(ctx context.Context, run Run, n int) ([]byte, error) {
	name := blockName{run.Key, n}
	s.mu.Lock()
	data, cached := s.blocks[name]
	s.mu.Unlock()
	if cached {
		return data, nil
	}
	data = make([]byte, 1+min(blockEntries, run.Entries-n*blockEntries)*EntrySize+crc32.Size)
	r, err := s.Blobs.Open(ctx, run.Key, int64(n)*blockSize, int64(len(data)))
	if err == nil {
		defer r.Close()
		_, err = io.ReadFull(r, data)
	}
	end := len(data) - crc32.Size
	switch {
	case err != nil && !errors.Is(err, blob.ErrNotFound) && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, io.EOF):
		return nil, fmt.Errorf("read %s: %w", run.Key, err)
	case err != nil || binary.BigEndian.Uint32(data[end:]) != checksum(name, data[:end]):
		return nil, fmt.Errorf("%s is %w", run.Key, ErrDamaged)
	case data[0] != version:
		return nil, fmt.Errorf("%s has a newer format: upgrade expunge", run.Key)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.blocks == nil {
		s.blocks = map[blockName][]byte{}
	}
	for other := range s.blocks { // any will do
		if len(s.blocks) < cachedBlocks {
			break
		}
		delete(s.blocks, other)
	}
	s.blocks[name] = data[1:end]
	return data[1:end], nil
}

// cursor reads one run, and keeps the block that it read last.
type cursor struct {
	*Store
	run  Run
	n    int
	data []byte
	err  error
}

func (c *cursor) at(ctx context.Context, i int) (e Entry) {
	if n := i / blockEntries; c.err == nil && (c.data == nil || n != c.n) {
		c.data, c.err = c.block(ctx, c.run, n)
		c.n = n
	}
	if c.err == nil {
		copy(e[:], c.data[i%blockEntries*EntrySize:])
	}
	return e
}

// seek returns the place of the first entry that is not below a key, and is at or after another place.
func (c *cursor) seek(ctx context.Context, key []byte, from int) int {
	reached := func(i int) bool { e := c.at(ctx, i); return c.err != nil || bytes.Compare(e[:], key) >= 0 }
	end := c.run.Entries
	if near := min((from/blockEntries+1)*blockEntries, end); c.data != nil && from < near && reached(near-1) {
		end = near
	}
	return from + sort.Search(end-from, func(i int) bool { return reached(from + i) })
}

// Find passes on every entry that begins with one of some keys, none of which begins with another.
func (s *Store) Find(ctx context.Context, runs []Run, keys [][]byte, found func(Entry)) error {
	keys = slices.CompactFunc(slices.SortedFunc(slices.Values(keys), bytes.Compare), bytes.Equal)
	for _, run := range runs {
		c, i := &cursor{Store: s, run: run}, 0
		for _, key := range keys {
			for i = c.seek(ctx, key, i); i < run.Entries; i++ {
				e := c.at(ctx, i)
				if c.err != nil || !bytes.HasPrefix(e[:], key) {
					break
				}
				found(e)
			}
		}
		if c.err != nil {
			return c.err
		}
	}
	return nil
}

// Range is the entries of a run from one key up to, and without, another. A nil To is the end.
type Range struct {
	Run
	From, To []byte
}

// Merge returns the entries of some ranges in the order of their bytes after the first skip, or in the reverse.
// Within each range, those first bytes must be the same.
func (s *Store) Merge(ctx context.Context, ranges []Range, skip int, backwards bool) iter.Seq2[Entry, error] {
	type source struct {
		cursor
		first, end int
		next       Entry
	}
	return func(yield func(Entry, error) bool) {
		var sources []*source
		advance := func(c *source) bool {
			if c.first >= c.end {
				return false
			} else if backwards {
				c.end--
				c.next = c.at(ctx, c.end)
			} else {
				c.next = c.at(ctx, c.first)
				c.first++
			}
			return true
		}
		for _, r := range ranges {
			c := &source{cursor: cursor{Store: s, run: r.Run}, end: r.Entries}
			if c.first = c.seek(ctx, r.From, 0); r.To != nil {
				c.end = c.seek(ctx, r.To, c.first)
			}
			if advance(c) || c.err != nil {
				sources = append(sources, c)
			}
		}
		for len(sources) > 0 {
			best := 0
			for i, c := range sources {
				if c.err != nil {
					yield(Entry{}, c.err)
					return
				} else if order := bytes.Compare(c.next[skip:], sources[best].next[skip:]); order != 0 && order > 0 == backwards {
					best = i
				}
			}
			if !yield(sources[best].next, nil) {
				return
			} else if !advance(sources[best]) {
				sources = slices.Delete(sources, best, best+1)
			}
		}
	}
}
