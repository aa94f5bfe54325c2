package serieslake

import (
	"context"
	"hash/crc32"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// smallBlock is the size under which Repack packs blocks together.
const smallBlock = 16 << 10

// Sieve copies rows into a new file, less what the rules of the erasures take, and counts both.
type Sieve struct {
	Rules  *sifting.Rules
	Writer *avro.Writer
	// Has, if set, says which rows the series has already. It is called from every core.
	Has    func(Run) bool
	Repack bool

	// Runs describes the Rows that were written.
	Runs                    Runs
	Rows, Taken, Duplicates int
	Found                   sifting.Found

	crc      uint32    // of the rows, end to end, unless there is a revision
	revision *revision // if it only rewrites one file, by its index
}

// change is a row that does not simply pass.
type change struct {
	row       int // in its block
	arrived   sifting.Arrival
	duplicate bool
	sifting.Verdict
}

func (c change) alters() bool { return c.duplicate || len(c.By) > 0 }

// judge decides on a row, and reports whether there is anything to note.
func (sv *Sieve) judge(l *sifting.Layout, row []byte, run Run) (change, bool) {
	if sv.Has != nil && sv.Has(run) {
		return change{duplicate: true}, true
	}
	v := sv.Rules.Apply(l, row, run.Arrival)
	return change{arrived: run.Arrival, Verdict: v}, v.Notable()
}

func (sv *Sieve) note(c change) {
	if sv.Found.Add(c.Verdict, c.arrived); c.duplicate {
		sv.Duplicates++
	} else if len(c.By) > 0 {
		sv.Taken++
	}
}

// Add adds an event's rows.
func (sv *Sieve) Add(e Event, run Run) error {
	arrivals := Runs{run}.timeline()
	for i, row := range e.Rows {
		c, _ := sv.judge(e.Layout, row, arrivals.row(i))
		if sv.note(c); c.Row == nil {
			continue
		}
		sv.Runs, sv.Rows, sv.crc = sv.Runs.Add(arrivals.row(i)), sv.Rows+1, crc32.Update(sv.crc, crc32.IEEETable, c.Row)
		if err := sv.Writer.Append(c.Row); err != nil {
			return err
		}
	}
	return nil
}

// sifted is what is left of a block.
type sifted struct {
	changes []change
	count   int
	altered bool
	// loose means that the rows are written one by one, and packed anew.
	loose bool
	// data and compressed are what is left, if it is altered and not loose.
	data, compressed []byte
	// unread has the path of each unreadable value that its altered rows had, and stillUnread of each that they have.
	unread, stillUnread []string
}

// Pour adds a file's rows, on all cores, and counts them. A block that loses nothing is copied as it is.
func (sv *Sieve) Pour(ctx context.Context, reader *avro.Reader, layout *sifting.Layout, runs Runs) (read int, err error) {
	return sv.pour(ctx, reader, layout, runs, sought{all: true})
}

func (sv *Sieve) pour(ctx context.Context, reader *avro.Reader, layout *sifting.Layout, runs Runs, where sought) (read int, err error) {
	arrivals := runs.timeline()
	work := func(l *sifting.Layout, b *avro.Block, out *sifted) error {
		*out = sifted{changes: out.changes[:0], count: b.Count, data: out.data[:0], compressed: out.compressed}
		rows, some := where.in(b.Number)
		if !some && sv.revision != nil {
			return nil
		}
		from, to := 0, 0
		if some {
			from, to = rows.within(b.Count)
		}
		needed := b.Count
		if sv.revision != nil {
			needed = to
		}
		if err := b.Decode(needed); err != nil {
			return err
		}
		for row := from; row < to; row++ {
			if c, notable := sv.judge(l, b.Rows[row], arrivals.row(b.First+row)); notable {
				c.row = row
				out.changes, out.altered = append(out.changes, c), out.altered || c.alters()
			}
		}
		if out.loose = sv.Repack && len(b.Data) < smallBlock || out.altered && coarse(b); out.altered && !out.loose {
			out.assemble(l, b)
		}
		return nil
	}
	err = avro.Process(ctx, reader, workers(layout, work), func(b *avro.Block, left *sifted) error {
		read += b.Count
		return sv.write(b, left, arrivals)
	})
	return read, err
}

// assemble makes one block of what is left of another, whose later rows need not have been found.
func (out *sifted) assemble(l *sifting.Layout, b *avro.Block) {
	copied, offset, row, same := 0, 0, 0, len(b.Data)
	for _, c := range out.changes {
		if !c.alters() {
			continue
		}
		for ; row < c.row; row++ {
			offset += len(b.Rows[row])
		}
		same = min(same, offset)
		out.data, copied = append(append(out.data, b.Data[copied:offset]...), c.Row...), offset+len(b.Rows[row])
		if out.unread = l.Unread(out.unread, b.Rows[row]); c.Row == nil {
			out.count--
		} else {
			out.stillUnread = l.Unread(out.stillUnread, c.Row)
		}
	}
	out.data = append(out.data, b.Data[copied:]...)
	out.compressed = b.Recompress(out.compressed, out.data, same)
}

func (sv *Sieve) write(b *avro.Block, left *sifted, arrivals timeline) (err error) {
	from := b.First
	for _, c := range left.changes {
		if sv.note(c); c.Row == nil {
			sv.Runs, from = arrivals.appendTo(sv.Runs, from, b.First+c.row), b.First+c.row+1
			sv.Rows--
		}
	}
	sv.Runs, sv.Rows = arrivals.appendTo(sv.Runs, from, b.First+b.Count), sv.Rows+b.Count
	if left.loose {
		for _, c := range left.changes {
			b.Rows[c.row] = c.Row
		}
		for _, row := range b.Rows {
			if row != nil {
				sv.crc, err = crc32.Update(sv.crc, crc32.IEEETable, row), sv.Writer.Append(row) // the first error stays
			}
		}
		return err
	}
	data, compressed := b.Data, b.Compressed()
	if left.altered {
		data, compressed = left.data, left.compressed
	}
	if sv.revision != nil {
		sv.revision.note(b, left)
	} else {
		sv.crc = crc32.Update(sv.crc, crc32.IEEETable, data)
	}
	if left.count == 0 {
		return nil
	}
	return sv.Writer.Copy(left.count, compressed)
}

// ReadBack reads the file that was written, and returns its index if it has the very rows that it was given.
func (s *Store) ReadBack(ctx context.Context, sv *Sieve, written blob.Info) (ix *Index, err error) {
	crc := sv.crc
	if sv.revision != nil {
		ix, err = s.revised(ctx, sv.revision, written)
		sv.revision = nil // its table is large
	} else {
		ix, crc, err = s.scan(ctx, written)
	}
	switch {
	case err != nil:
		return nil, err
	case ix.Fault != "":
		return nil, avro.Faultf("what was written of it cannot be used: %s", ix.Fault)
	case ix.Rows != sv.Rows || crc != sv.crc:
		return nil, errMiswritten
	}
	return ix, nil
}
