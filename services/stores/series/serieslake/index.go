package serieslake

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// The limits of one file. The second bounds the memory that its index takes.
const (
	MaxFile        = 5 << 30
	maxIdentifiers = 16 << 20
)

// ErrOversized is the fault of a file past MaxFile.
var ErrOversized = avro.Faultf("it is larger than the limit of %d GiB; split it", MaxFile>>30)

// Index says which blocks of a file have which identifiers. It never misses one.
type Index struct {
	Layout string `json:"layout"`
	SHA256 string `json:"sha256"`
	Size   int64  `json:"size"`
	Shape  string `json:"shape"`
	Sync   string `json:"sync"`
	Rows   int    `json:"rows"`
	// CRC is that of all the rows, end to end.
	CRC uint32 `json:"crc"`
	// Oldest is the earliest time of any row, in seconds since 1970, if Dated.
	Oldest int64 `json:"oldest"`
	Dated  bool  `json:"dated"`
	// Undated means that the time of some row cannot be read.
	Undated bool    `json:"undated"`
	Blocks  []place `json:"blocks"`
	// Unread counts, by path, the values that are no identifier for certain.
	Unread map[string]int `json:"unread,omitempty"`

	// Fault says why the file cannot be searched. Nothing else counts then.
	Fault string `json:"-"`
	// Stored means that it was read from the lake, and not made from the file.
	Stored bool `json:"-"`

	entries []entry // sorted
}

type place struct {
	Offset int64 `json:"offset"`
	Row    int   `json:"row"`
}

type entry struct {
	hash  uint64 // the first half of an identifier's
	block uint32
}

func shorten(hash string) uint64 {
	short, _ := strconv.ParseUint(hash[:min(16, len(hash))], 16, 64) // anything else matches no row anyway
	return short
}

func (ix *Index) sort() {
	slices.SortFunc(ix.entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.block, b.block)) })
	ix.entries = slices.Clip(ix.entries)
}

// blocks returns the blocks that may have an identifier of any of the rules, in order.
func (ix *Index) blocks(rules *Rules) (blocks []uint32) {
	for hash := range rules.byHash {
		short := shorten(hash)
		i, _ := slices.BinarySearchFunc(ix.entries, short, func(e entry, short uint64) int { return cmp.Compare(e.hash, short) })
		for ; i < len(ix.entries) && ix.entries[i].hash == short; i++ {
			blocks = append(blocks, ix.entries[i].block)
		}
	}
	slices.Sort(blocks)
	return slices.Compact(blocks)
}

// expiring reports whether any row may be old enough for a retention rule.
func (ix *Index) expiring(rules *Rules) bool {
	return len(rules.retention) > 0 && ix.Dated && time.Unix(ix.Oldest, 0).Before(rules.oldRows)
}

// Scan decodes an object whole, and remembers its index.
func (s *Store) Scan(ctx context.Context, object blob.Info) (*Index, error) {
	ix := &Index{Layout: s.fingerprint(), Size: object.Size, Unread: map[string]int{}}
	err := s.scan(ctx, object, ix)
	if fault, is := errors.AsType[avro.Fault](err); is {
		ix, err = &Index{Fault: string(fault)}, nil
	}
	if err != nil {
		return nil, err
	}
	s.remember(object, ix)
	return ix, nil
}

func (s *Store) scan(ctx context.Context, object blob.Info, ix *Index) error {
	if object.Size > MaxFile {
		return ErrOversized
	}
	file, err := s.Files.Open(ctx, object.Name(), 0, -1)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := sha256.New()
	reader, layout, err := s.Reader(io.TeeReader(file, sum))
	if err != nil {
		return err
	}
	var marks []mark
	var hashes []uint64
	for block, err := range reader.Blocks() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		hashes = hashes[:0]
		for _, row := range block.Rows {
			marks = layout.marks(marks[:0], row)
			for _, m := range marks {
				for _, hash := range m.Keys {
					hashes = append(hashes, shorten(hash))
				}
				for _, hash := range m.Maybe {
					hashes = append(hashes, shorten(hash))
				}
				if m.unread {
					ix.Unread[m.of.text]++
				}
			}
			dated, has, readable := layout.dated(row)
			if ix.Undated = ix.Undated || !readable; has && (!ix.Dated || dated.Unix() < ix.Oldest) {
				ix.Oldest, ix.Dated = dated.Unix(), true
			}
		}
		slices.Sort(hashes)
		for _, hash := range slices.Compact(hashes) {
			ix.entries = append(ix.entries, entry{hash, uint32(len(ix.Blocks))})
		}
		if len(ix.entries) > maxIdentifiers {
			return avro.Faultf("it has more identifiers than the limit of %d; split it", maxIdentifiers)
		}
		ix.Blocks, ix.Rows = append(ix.Blocks, place{block.Offset, ix.Rows}), ix.Rows+len(block.Rows)
		ix.CRC = crc32.Update(ix.CRC, crc32.IEEETable, block.Data)
	}
	ix.Shape, ix.Sync, ix.SHA256 = reader.Shape(), reader.Sync(), hex.EncodeToString(sum.Sum(nil))
	ix.sort()
	return nil
}

// Reader reads a file's header, and finds the configured paths in its schema.
func (s *Store) Reader(file io.Reader) (*avro.Reader, *Layout, error) {
	reader, err := avro.NewReader(file)
	if err != nil {
		return nil, nil, err
	}
	layout, err := s.Layout(reader.Schema)
	return reader, layout, err
}
