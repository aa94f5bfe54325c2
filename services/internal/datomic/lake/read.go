package lake

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Damaged reports whether an error means that a file is missing, corrupt or archived,
// rather than that the store is unwell. Every file here can be made again.
func Damaged(err error) bool {
	return errors.Is(err, segment.ErrCorrupt) || errors.Is(err, blob.ErrNotFound) || errors.Is(err, blob.ErrArchived)
}

// Blocks reads a whole file. If its bytes differ from the manifest's hash, the
// sequence ends in segment.ErrCorrupt. A File with only a Key is not compared.
func (l Lake) Blocks(ctx context.Context, file File) iter.Seq2[*segment.Block, error] {
	return func(yield func(*segment.Block, error) bool) {
		fail := func(err error) { yield(nil, fmt.Errorf("read %s: %w", file.Key, err)) }
		r, err := l.Store.Open(ctx, file.Key, 0, -1)
		if err != nil {
			fail(err)
			return
		}
		defer r.Close()
		hash, content := sha256.New(), io.Reader(r)
		if file.SHA256 != "" {
			content = io.TeeReader(r, hash)
		}
		for block, err := range segment.Blocks(content) {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				fail(err)
				return
			}
			if !yield(block, nil) {
				return
			}
		}
		if file.SHA256 != "" && hex.EncodeToString(hash.Sum(nil)) != file.SHA256 {
			fail(fmt.Errorf("%w: it is not the file that the manifest lists", segment.ErrCorrupt))
		}
	}
}

// Scan decodes a whole file, and returns the datoms that s selects: all if it is nil.
func (l Lake) Scan(ctx context.Context, file File, s *segment.Selection) iter.Seq2[datom.Datom, error] {
	return segment.Select(l.Blocks(ctx, file), s)
}

// Index returns a file's index, or nil if no sound one covers these very bytes.
func (l Lake) Index(ctx context.Context, file File) (*segment.Index, error) {
	data, _, err := l.Store.Read(ctx, indexKey(file.Key))
	var index *segment.Index
	if err == nil {
		index, err = segment.ParseIndex(data)
	}
	if Damaged(err) || err == nil && index.SHA256 != file.SHA256 {
		return nil, nil
	}
	return index, err
}

// Search returns the datoms that s selects, reading only the blocks that the
// file's index names. With no sound index it decodes the whole file.
func (l Lake) Search(ctx context.Context, file File, s *segment.Selection) iter.Seq2[datom.Datom, error] {
	return l.through(ctx, file, s, func(index *segment.Index) []segment.Extent { return index.Find(s) })
}

// SearchAll is Search over many files, as [Ahead] reads them.
func (l Lake) SearchAll(ctx context.Context, files []File, s *segment.Selection) iter.Seq2[File, iter.Seq2[datom.Datom, error]] {
	return Ahead(ctx, files, func(ctx context.Context, file File) iter.Seq2[datom.Datom, error] { return l.Search(ctx, file, s) })
}

// After returns at least the datoms of a file that are newer than t.
func (l Lake) After(ctx context.Context, file File, t int64, s *segment.Selection) iter.Seq2[datom.Datom, error] {
	return l.through(ctx, file, s, func(index *segment.Index) []segment.Extent {
		return slices.DeleteFunc(slices.Clone(index.Find(s)), func(x segment.Extent) bool { return x.MaxT <= t })
	})
}

func (l Lake) through(ctx context.Context, file File, s *segment.Selection, choose func(*segment.Index) []segment.Extent) iter.Seq2[datom.Datom, error] {
	return segment.Select(func(yield func(*segment.Block, error) bool) {
		index, err := l.Index(ctx, file)
		switch {
		case err != nil:
			yield(nil, fmt.Errorf("read the index of %s: %w", file.Key, err))
		case index == nil:
			l.Blocks(ctx, file)(yield)
		default:
			for _, extent := range choose(index) {
				block, err := l.block(ctx, file, extent)
				if err != nil {
					err = fmt.Errorf("read %s: %w", file.Key, err)
				}
				if !yield(block, err) || err != nil {
					return
				}
			}
		}
	}, s)
}

func (l Lake) block(ctx context.Context, file File, extent segment.Extent) (*segment.Block, error) {
	raw, err := l.readRange(ctx, file.Key, extent.Offset, extent.Size)
	if err != nil {
		return nil, err
	}
	return segment.ParseBlock(raw)
}

func (l Lake) readRange(ctx context.Context, key string, offset, length int64) ([]byte, error) {
	var data bytes.Buffer
	err := l.readInto(ctx, &data, key, offset, length)
	return data.Bytes(), err
}

func (l Lake) readInto(ctx context.Context, data *bytes.Buffer, key string, offset, length int64) error {
	r, err := l.Store.Open(ctx, key, offset, length)
	if err != nil {
		return err
	}
	defer r.Close()
	data.Grow(int(min(max(length, 0), 8*maxRange)) + bytes.MinRead)
	_, err = data.ReadFrom(r)
	return err
}

// Matcher is a filter of datoms that knows where to look.
type Matcher interface {
	Entities() []int64 // ascending
	Attributes() []string
}

// Select returns the selection that holds every datom that a filter can match.
func Select(filter Matcher) *segment.Selection {
	return segment.NewSelection(filter.Entities(), filter.Attributes())
}

// Histories returns the cached history of each of the entities, which are
// sorted, in t order.
func (l Lake) Histories(ctx context.Context, cache *Cache, entities []int64) (map[int64][]datom.Datom, error) {
	histories := make(map[int64][]datom.Datom, len(entities))
	selection := segment.NewSelection(entities, nil)
	for _, file := range cache.Files() {
		if i, _ := slices.BinarySearch(entities, file.MinE); i == len(entities) || entities[i] > file.MaxE {
			continue
		}
		for d, err := range l.Search(ctx, file, selection) {
			if err != nil {
				return nil, err
			}
			if _, own := slices.BinarySearch(entities, d.E); own {
				histories[d.E] = append(histories[d.E], d)
			}
		}
	}
	return histories, nil
}
