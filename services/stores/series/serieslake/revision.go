package serieslake

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

var errMiswritten = errors.New("the new file does not read back as it was written")

// PourFile adds the rows of one of the series' files, and checks that they were the ones on record.
// So its index holds for them, and only the rows that it points to are judged. If the file is
// to be alone in the sieve, no other row is even looked at, and the new index is made from the old.
func (s *Store) PourFile(ctx context.Context, sv *Sieve, o *Object, alone bool) error {
	runs, err := s.Arrivals(ctx, o.File)
	if err != nil {
		return err
	}
	where, err := s.lookUp(ctx, o, sv.Rules)
	if err != nil {
		return err
	}
	if sv.Repack = !alone; alone && !o.Index.Coarse {
		sv.revision = &revision{old: o}
	}
	file, err := s.Files.Open(ctx, o.Name(), 0, -1)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := sha256.New()
	reader, layout, err := s.Reader(io.TeeReader(file, sum))
	if err != nil {
		return err
	}
	read, err := sv.pour(ctx, reader, layout, runs, where)
	if checksum := hex.EncodeToString(sum.Sum(nil)); err == nil && (read != o.File.Rows || checksum != o.File.SHA256 || checksum != o.Index.SHA256) {
		err = ErrChanged
	}
	if r := sv.revision; err == nil && r != nil && sv.Rows > 0 {
		r.table, r.shared, err = s.wholeTable(ctx, o)
	}
	return err
}

// revision is how a new file differs from an old one, block for block.
type revision struct {
	old    *Object
	table  *table // the old file's
	shared bool

	fates   []fate    // of each old block
	written []written // each new block
	unread  map[string]int
}

// fate is what became of a block.
type fate struct {
	number uint32 // in the new file
	// edits has its altered rows in order, and then farRow. It is empty if none is, or if the block is gone.
	edits []edit
	gone  bool
}

type edit struct {
	row, shift uint16 // shift counts the rows that were removed before it
	removed    bool
}

// written is what a new block must read back as.
type written struct {
	count   int
	altered bool
	crc     uint32 // of its rows if it is altered, and else of them compressed
}

func (r *revision) note(b *avro.Block, left *sifted) {
	f := fate{number: uint32(len(r.written)), gone: left.count == 0}
	switch {
	case f.gone:
	case !left.altered:
		r.written = append(r.written, written{b.Count, false, crc32.ChecksumIEEE(b.Compressed())})
	default:
		r.written = append(r.written, written{left.count, true, crc32.ChecksumIEEE(left.data)})
		var shift uint16
		for _, c := range left.changes {
			if c.alters() {
				f.edits = append(f.edits, edit{uint16(c.row), shift, c.Row == nil})
			}
			if c.Row == nil {
				shift++
			}
		}
		f.edits = append(f.edits, edit{farRow, shift, false})
	}
	if r.fates = append(r.fates, f); r.unread == nil {
		r.unread = map[string]int{}
	}
	for _, path := range left.unread {
		r.unread[path]--
	}
	for _, path := range left.stillUnread {
		r.unread[path]++
	}
}

// next returns the first edit at or after a row.
func (f *fate) next(row uint16) edit {
	i := 0
	for n := len(f.edits); n > 1; n -= n / 2 {
		// With no branch, since entries come in the order of their hashes, and none could be foretold.
		i += n / 2 & ((int(f.edits[i+n/2-1].row) - int(row)) >> 31)
	}
	return f.edits[i]
}

// carry returns the old entries that hold for the new file, renumbered, and the rows of it that are to be read again.
// An entry holds if its first and last rows are unaltered. Otherwise the rest of its rows must say what is left of it.
func (r *revision) carry() (kept []entry, reread spans) {
	kept, reread = r.table.entries[:0], spans{}
	if r.shared {
		kept = make([]entry, 0, len(r.table.entries))
	}
	for _, e := range r.table.entries {
		f := &r.fates[e.block]
		if e.block = f.number; len(f.edits) == 0 {
			if !f.gone {
				kept = append(kept, e)
			}
			continue
		}
		first, last := f.next(e.first), f.next(e.last)
		moved := span{e.first - first.shift, e.last - last.shift}
		if first.row != e.first && last.row != e.last {
			kept = append(kept, entry{e.hash, e.block, moved})
		} else if e.first != e.last {
			reread.add(e.block, moved) // a row too many does no harm
		}
	}
	for _, f := range r.fates {
		for _, e := range f.edits {
			if !e.removed && e.row != farRow {
				reread.add(f.number, rowSpan(int(e.row-e.shift)))
			}
		}
	}
	return kept, reread
}

// revised reads a revision back, and returns the index that scan would make. Each altered block
// is decoded and compared. Each other must be, byte for byte, the one that was decoded for the old index.
func (s *Store) revised(ctx context.Context, r *revision, file blob.Info) (*Index, error) {
	kept, reread := r.carry()
	work := func(l *sifting.Layout, b *avro.Block, d *digest) error {
		if b.Number >= len(r.written) {
			return errMiswritten
		}
		want, compared := r.written[b.Number], b.Compressed()
		if want.altered || l.Timed() {
			if err := b.Decode(b.Count); err != nil {
				return err
			}
		}
		if want.altered {
			compared = b.Data
		}
		if b.Count != want.count || crc32.ChecksumIEEE(compared) != want.crc {
			return errMiswritten
		}
		d.entries, d.dates = d.entries[:0], datesOf(l, b.Rows)
		if rows, some := reread[uint32(b.Number)]; some {
			d.read(l, b, rows)
		}
		return nil
	}
	ix, err := s.indexBlocks(ctx, file, work, func(*Index, *avro.Block, *digest) error { return nil })
	if err != nil || ix.Fault != "" {
		return ix, err
	}
	maps.Copy(ix.Unread, r.old.Index.Unread)
	for path, more := range r.unread {
		if ix.Unread[path] += more; ix.Unread[path] == 0 {
			delete(ix.Unread, path)
		}
	}
	ix.table.entries = merged(kept, ix.table.entries)
	if ix.Entries = len(ix.table.entries); ix.Entries > maxIdentifiers {
		return &Index{Fault: errCrowded.Error()}, nil
	}
	return ix, nil
}

// merged adds sorted entries to others, in the memory of those. Two for one hash and block become one.
func merged(entries, more []entry) []entry {
	if len(more) == 0 {
		return entries
	}
	i := len(entries) - 1
	entries = slices.Grow(entries, len(more))[:len(entries)+len(more)]
	free := len(entries)
	for _, e := range slices.Backward(more) {
		for ; i >= 0 && compareEntries(entries[i], e) > 0; i-- {
			free--
			entries[free] = entries[i]
		}
		if i >= 0 && compareEntries(entries[i], e) == 0 {
			e.span = e.with(entries[i].span)
			i--
		}
		free--
		entries[free] = e
	}
	return slices.Delete(entries, i+1, free)
}
