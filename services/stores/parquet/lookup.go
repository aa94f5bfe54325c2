package parquet

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// readPart reads a page or a directory of some size in bytes.
func readPart(r io.Reader, size int64) ([]uint64, error) {
	data := make([]byte, size)
	if _, err := io.ReadFull(r, data); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errLostIndex
	} else if err != nil {
		return nil, err
	} else if size%8 != 4 || crc32.ChecksumIEEE(data[:size-4]) != binary.LittleEndian.Uint32(data[size-4:]) {
		return nil, errLostIndex
	}
	words := make([]uint64, size/8)
	for i := range words {
		words[i] = binary.LittleEndian.Uint64(data[8*i:])
	}
	return words, nil
}

func (s *folder) openIndex(ctx context.Context, ix index, from, to int64) (io.ReadCloser, error) {
	r, err := s.env.Lake.Store.Open(ctx, s.indexKey(ix.ID), from, to-from)
	if errors.Is(err, blob.ErrNotFound) || errors.Is(err, blob.ErrArchived) {
		err = errLostIndex
	}
	return r, err
}

func (s *folder) directory(ctx context.Context, ix index) ([]uint64, error) {
	if known, has := s.directories.Load(s.indexKey(ix.ID)); has {
		return known.([]uint64), nil
	}
	size := 24*int64(ix.Pages) + 4
	r, err := s.openIndex(ctx, ix, ix.Directory, ix.Directory+size)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	directory, err := readPart(r, size)
	if err == nil {
		s.directories.Store(s.indexKey(ix.ID), directory)
	}
	return directory, err
}

// hits has, by the prefix of a hash, the stretches that have it.
type hits map[uint64][]int64

// any reports whether it has one of some short hashes.
func (h hits) any(shorts []uint64) bool {
	return slices.ContainsFunc(shorts, func(short uint64) bool { return h[prefixOf(short)] != nil })
}

// lookUp reads only the pages that may have any of some short hashes, which are in order.
func (s *folder) lookUp(ctx context.Context, ix index, shorts []uint64) (hits, error) {
	directory, err := s.directory(ctx, ix)
	if err != nil {
		return nil, err
	}
	// within returns the hashes that a page may have, and where the page is.
	within := func(page int) (some []uint64, from, to int64) {
		first, _ := slices.BinarySearch(shorts, directory[3*page]&^outside)
		end := first
		for end < len(shorts) && prefixOf(shorts[end]) <= prefixOf(directory[3*page+1]) {
			end++
		}
		if page > 0 {
			from = int64(directory[3*page-1])
		}
		return shorts[first:end], from, int64(directory[3*page+2])
	}
	// Pages that lie close together come by one read.
	const gap = 16
	var runs [][2]int
	for page := range ix.Pages {
		if some, _, _ := within(page); len(some) == 0 {
			continue
		} else if len(runs) == 0 || page-runs[len(runs)-1][1] > gap {
			runs = append(runs, [2]int{page, page})
		}
		runs[len(runs)-1][1] = page
	}
	found := hits{}
	for _, run := range runs {
		_, from, _ := within(run[0])
		_, _, to := within(run[1])
		r, err := s.openIndex(ctx, ix, from, to)
		if err != nil {
			return nil, err
		}
		for page := run[0]; page <= run[1] && err == nil; page++ {
			some, from, to := within(page)
			var entries []uint64
			entries, err = readPart(r, to-from)
			found.add(entries, some)
		}
		if r.Close(); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (h hits) add(entries, shorts []uint64) {
	for _, short := range shorts {
		i, _ := slices.BinarySearch(entries, short&^outside)
		for ; i < len(entries) && prefixOf(entries[i]) == prefixOf(short); i++ {
			h[prefixOf(short)] = append(h[prefixOf(short)], int64(entries[i]&outside))
		}
	}
}
