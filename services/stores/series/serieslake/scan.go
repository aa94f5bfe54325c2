package serieslake

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// The limits of one file. The second bounds the memory that its index takes.
const (
	MaxFile        = 5 << 30
	maxIdentifiers = 16 << 20
)

// ErrOversized is the fault of a file past MaxFile.
var ErrOversized = avro.Faultf("it is larger than the limit of %d GiB; split it", MaxFile>>30)

var errCrowded = avro.Faultf("it has more identifiers than the limit of %d; split it", maxIdentifiers)

// coarse reports whether a block is too large to be rewritten as one, or for a span to tell its rows apart.
func coarse(b *avro.Block) bool { return len(b.Data) > 1<<20 || b.Count >= farRow }

// Reader reads a file's header, and finds the configured paths in its schema.
func (s *Store) Reader(file io.Reader) (*avro.Reader, *sifting.Layout, error) {
	reader, err := avro.NewReader(file)
	if err != nil {
		return nil, nil, err
	}
	layout, err := s.Layout(reader.Schema)
	return reader, layout, err
}

// scan decodes an object whole. It returns its index, and the CRC of its rows end to end.
func (s *Store) scan(ctx context.Context, object blob.Info) (ix *Index, crc uint32, err error) {
	work := func(l *sifting.Layout, b *avro.Block, d *digest) error {
		if err := b.Decode(b.Count); err != nil {
			return err
		}
		d.dates = datesOf(l, b.Rows)
		d.read(l, b, allRows)
		return nil
	}
	ix, err = s.indexBlocks(ctx, object, work, func(ix *Index, b *avro.Block, d *digest) error {
		for _, path := range d.unread {
			ix.Unread[path]++
		}
		crc = crc32.Update(crc, crc32.IEEETable, b.Data)
		return nil
	})
	return ix, crc, err
}

// indexBlocks reads an object, and makes an index of what work finds in each block. A fault is put in the index.
func (s *Store) indexBlocks(ctx context.Context, object blob.Info, work func(*sifting.Layout, *avro.Block, *digest) error, use func(*Index, *avro.Block, *digest) error) (ix *Index, err error) {
	defer func() {
		if fault, is := errors.AsType[avro.Fault](err); is {
			ix, err = &Index{Fault: string(fault)}, nil
		}
	}()
	if object.Size > MaxFile {
		return nil, ErrOversized
	}
	file, err := s.Files.Open(ctx, object.Name(), 0, -1)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	sum, t := sha256.New(), &table{}
	reader, layout, err := s.Reader(io.TeeReader(file, sum))
	if err != nil {
		return nil, err
	}
	ix = &Index{Layout: s.Fingerprint(), Size: object.Size, Shape: reader.Shape(), Sync: reader.Sync(), Unread: map[string]int{}, table: t}
	err = avro.Process(ctx, reader, workers(layout, work), func(b *avro.Block, d *digest) error {
		if len(t.entries)+len(d.entries) > maxIdentifiers {
			return errCrowded
		}
		if cap(t.entries)-len(t.entries) < len(d.entries) { // append would grow it in many small steps
			t.entries = slices.Grow(t.entries, min(len(t.entries)+len(d.entries), maxIdentifiers-len(t.entries)))
		}
		t.places, t.entries = append(t.places, place{b.Offset, b.First}), append(t.entries, d.entries...)
		ix.Rows, ix.Coarse = ix.Rows+b.Count, ix.Coarse || coarse(b)
		ix.add(d.dates)
		return use(ix, b, d)
	})
	if err != nil {
		return nil, err
	}
	ix.SHA256, ix.Blocks, ix.Entries = hex.EncodeToString(sum.Sum(nil)), len(t.places), len(t.entries)
	t.places, t.entries = append(t.places, place{ix.Size, ix.Rows}), sorted(t.entries)
	return ix, nil
}

// workers gives each of avro.Process's workers a layout of its own.
func workers[T any](layout *sifting.Layout, work func(*sifting.Layout, *avro.Block, *T) error) func() func(*avro.Block, *T) error {
	return func() func(*avro.Block, *T) error {
		own := layout.Fresh()
		return func(b *avro.Block, result *T) error { return work(own, b, result) }
	}
}
