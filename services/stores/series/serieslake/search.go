package serieslake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// Count is what a rule has to take from some rows.
type Count struct {
	Rows int
	// Held of those rows stay for now, because of Hold.
	Held int
	Hold string
	// Late of those rows arrived after the rule's plan.
	Late int

	seen sight
}

// Found has a Count for each rule that takes anything.
type Found map[*Rule]Count

// Add counts one row.
func (f Found) Add(v Verdict, arrived time.Time) {
	if v.planned != nil {
		c := f[v.planned]
		c.seen.add(v.seen)
		f[v.planned] = c
	}
	for _, r := range v.By {
		c := f[r]
		if c.Rows++; arrived.After(r.Made) {
			c.Late++
		}
		f[r] = c
	}
	for _, r := range v.Held {
		c := f[r]
		c.Rows, c.Held, c.Hold = c.Rows+1, c.Held+1, v.Hold
		f[r] = c
	}
}

// Removable reports whether any row would change.
func (f Found) Removable() bool {
	for _, c := range f {
		if c.Rows > c.Held {
			return true
		}
	}
	return false
}

// rangedBlocks is the most blocks that are fetched one by one, rather than with the whole file.
const rangedBlocks = 16

// Search counts what rules take from an object: in the blocks that its index
// points to, or else in the whole of it. A fault that shows is put in o.
func (s *Store) Search(ctx context.Context, o *Object, rules *Rules, whole bool) (Found, error) {
	if o.Fault != "" {
		return nil, nil
	}
	blocks := o.Index.blocks(rules)
	if whole = whole || len(blocks) > rangedBlocks || o.Index.expiring(rules); !whole && len(blocks) == 0 {
		return nil, nil
	}
	found, err := s.search(ctx, o, rules, blocks, whole)
	if fault, is := errors.AsType[avro.Fault](err); is {
		s.Condemn(o, fault)
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("read %s: %w", o.Label(), err)
	}
	o.Decoded = o.Decoded || whole
	return found, nil
}

func (s *Store) search(ctx context.Context, o *Object, rules *Rules, blocks []uint32, whole bool) (Found, error) {
	runs, err := s.Arrivals(ctx, o.File)
	if err != nil || len(runs) == 0 {
		return nil, err
	}
	ix, length := o.Index, int64(-1)
	if !whole {
		length = ix.Blocks[0].Offset
	}
	file, err := s.Files.Open(ctx, o.Name(), 0, length)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	reader, layout, err := s.Reader(file)
	if err != nil {
		return nil, err
	}
	found, describe := Found{}, runs.Each()
	read := func(reader *avro.Reader, row, end int) error {
		for block, err := range reader.Blocks() {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			for _, data := range block.Rows {
				arrived := describe(row).Arrived()
				found.Add(rules.Apply(layout, data, arrived), arrived)
				row++
			}
		}
		if row != end {
			return ErrChanged
		}
		return nil
	}
	if whole {
		return found, read(reader, 0, ix.Rows)
	}
	for _, i := range blocks {
		from, to := ix.Blocks[i], place{ix.Size, ix.Rows}
		if int(i)+1 < len(ix.Blocks) {
			to = ix.Blocks[i+1]
		}
		part, err := s.Files.Open(ctx, o.Name(), from.Offset, to.Offset-from.Offset)
		if err != nil {
			return nil, err
		}
		err = read(reader.Resume(part, from.Offset), from.Row, to.Row)
		if part.Close(); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// ErrChanged is the fault of a file whose bytes are not what its index or the manifest says.
const ErrChanged = avro.Fault("it is not the file that was recorded")
