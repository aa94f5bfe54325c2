package serieslake

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// rangedBlocks is the most blocks that are fetched one by one, rather than with the whole file.
const rangedBlocks = 16

// errEnough ends a search that has found what it was for.
var errEnough = errors.New("enough was found")

// Search counts what rules take from an object, in the rows that its index points to. With brief,
// and no hold to report, it stops once any row would change. A fault that shows is put in o.
func (s *Store) Search(ctx context.Context, o *Object, rules *sifting.Rules, brief bool) (sifting.Found, error) {
	if o.Fault != "" {
		return nil, nil
	}
	found, err := s.search(ctx, o, rules, brief && !rules.Holds())
	if errors.Is(err, blob.ErrArchived) {
		o.Archived = true
		err = s.await(ctx, o, rules.All(), err.Error())
	}
	if s.Condemn(o, err) {
		return nil, nil
	} else if err != nil && !errors.Is(err, errEnough) {
		return nil, fmt.Errorf("read %s: %w", o.Label(), err)
	}
	return found, nil
}

func (s *Store) search(ctx context.Context, o *Object, rules *sifting.Rules, brief bool) (sifting.Found, error) {
	where, err := s.lookUp(ctx, o, rules)
	if err != nil || !where.all && len(where.spans) == 0 {
		return nil, err
	}
	runs, err := s.Arrivals(ctx, o.File)
	if err != nil || len(runs) == 0 {
		return nil, err
	}
	whole, length := where.all || len(where.spans) > rangedBlocks, int64(-1)
	if !whole {
		length = where.places[0].offset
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
	f := finder{Sieve{Rules: rules, Found: sifting.Found{}}, where, layout, runs.timeline(), brief}
	if whole {
		err = f.read(ctx, reader, 0, o.Index.Blocks)
		o.Decoded = o.Decoded || where.all && err == nil
		return f.Found, err
	}
	for _, i := range slices.Sorted(maps.Keys(where.spans)) {
		from, to := where.places[i].offset, where.places[i+1].offset
		part, err := s.Files.Open(ctx, o.Name(), from, to-from)
		if err != nil {
			return nil, err
		}
		err = f.read(ctx, reader.Resume(part, from), int(i), int(i)+1)
		if part.Close(); err != nil {
			return f.Found, err
		}
	}
	return f.Found, nil
}

// finder is one search of one file.
type finder struct {
	Sieve
	where    sought
	layout   *sifting.Layout
	arrivals timeline
	brief    bool
}

// read searches the blocks from one up to another, which must be all that a reader has.
func (f *finder) read(ctx context.Context, reader *avro.Reader, first, end int) error {
	places, read := f.where.places[first:end+1], 0
	work := func(l *sifting.Layout, b *avro.Block, changes *[]change) error {
		if *changes = (*changes)[:0]; b.Number >= end-first || b.Count != places[b.Number+1].row-places[b.Number].row {
			return ErrChanged
		}
		rows, some := f.where.in(first + b.Number)
		if !some {
			return nil
		}
		from, to := rows.within(b.Count)
		if err := b.Decode(to); err != nil {
			return err
		}
		for row := from; row < to; row++ {
			if c, notable := f.judge(l, b.Rows[row], f.arrivals.row(places[b.Number].row+row)); notable {
				c.row = row
				*changes = append(*changes, c)
			}
		}
		return nil
	}
	err := avro.Process(ctx, reader, workers(f.layout, work), func(b *avro.Block, changes *[]change) error {
		for _, c := range *changes {
			if f.note(c); f.Rules.Each == nil {
				continue
			} else if err := f.Rules.Each(f.layout, b.Rows[c.row]); err != nil {
				return err
			}
		}
		if read++; f.brief && f.Taken > 0 {
			return errEnough
		}
		return nil
	})
	if err == nil && read != end-first {
		return ErrChanged
	}
	return err
}

// ErrChanged is the fault of a file whose bytes are not what its index or the manifest says.
const ErrChanged = avro.Fault("it is not the file that was recorded")
