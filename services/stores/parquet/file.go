package parquet

import (
	"cmp"
	"context"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// file is an object that is open. It is not safe for concurrent use.
type file struct {
	*parquet.File
	object *object
	view   *parquet.View
	layout *sifting.Layout
}

// fields says which fields of the top level to read.
type fields func(name string) bool

func everything(string) bool { return true }

// needed returns the fields that the settings name, or some rules do.
func (s *folder) needed(sets ...*sifting.Rules) fields {
	paths := append(s.Personal(), s.Time, s.Keep.From, s.Keep.Key)
	for _, rules := range sets {
		paths = append(paths, rules.Paths()...)
	}
	paths = slices.Compact(slices.Sorted(slices.Values(paths)))
	return func(name string) bool {
		return slices.ContainsFunc(paths, func(path string) bool { return strings.EqualFold(firstStep(path), name) })
	}
}

func (s *folder) footer(ctx context.Context, o *object) (*parquet.File, error) {
	f, err := parquet.Open(func(offset, length int64) (io.ReadCloser, error) {
		return s.files.Open(ctx, o.Info.Name(), offset, length)
	}, o.Size)
	if err != nil {
		return nil, err
	}
	return f, ofTable(f)
}

// openFile returns one that has no layout yet.
func (s *folder) openFile(ctx context.Context, o *object, wanted fields) (f *file, err error) {
	f = &file{object: o}
	if f.File, err = s.footer(ctx, o); err == nil {
		f.view, err = f.View(wanted, constantsOf(o.Key))
	}
	return f, err
}

// with opens an object, and works on it once there is room in memory.
func (s *folder) with(ctx context.Context, o *object, wanted fields, work func(*file) error) error {
	f, err := s.openFile(ctx, o, wanted)
	if err != nil {
		return err
	} else if f.Rows == 0 { // whatever its schema lacks, no row does
		f.layout = s.Part(f.view.Schema)
	} else if f.layout, err = s.Layout(f.view.Schema); err != nil {
		return err
	}
	weight := min(f.Weight(), memory)
	if err := s.room.Acquire(ctx, weight); err != nil {
		return err
	}
	defer s.room.Release(weight)
	return work(f)
}

// span is the rows of a file from one up to another.
type span struct{ from, to int64 }

// places says where in a file some people may be.
type places struct {
	spans []span
	// strays means that they may be outside its rows too, and mentioned that they may be in its key-value metadata.
	strays, mentioned bool
}

var allRows = []span{{0, 1 << 62}}

func (p places) none() bool { return len(p.spans) == 0 && !p.strays }

// joined sorts some spans, and makes one of those that meet.
func joined(spans []span) []span {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	out := spans[:0]
	for _, next := range spans {
		if n := len(out) - 1; n >= 0 && next.from <= out[n].to {
			out[n].to = max(out[n].to, next.to)
		} else {
			out = append(out, next)
		}
	}
	return out
}

// rowsIn returns the numbers, within a row group, of the rows of some joined spans.
func rowsIn(g parquet.Group, spans []span) iter.Seq[int] {
	return func(yield func(int) bool) {
		first, _ := slices.BinarySearchFunc(spans, g.First, func(s span, row int64) int { return cmp.Compare(s.to, row) })
		for _, s := range spans[first:] {
			if s.from >= g.First+int64(g.Rows) {
				return
			}
			for row := max(s.from-g.First, 0); row < min(s.to-g.First, int64(g.Rows)); row++ {
				if !yield(int(row)) {
					return
				}
			}
		}
	}
}

// rows visits those of some spans.
func (f *file) rows(ctx context.Context, spans []span, visit func(group int, row parquet.Row) error) error {
	for group, g := range f.Groups {
		if err := ctx.Err(); err != nil {
			return err
		} else if err := f.view.Rows(group, rowsIn(g, spans), func(row parquet.Row) error { return visit(group, row) }); err != nil {
			return err
		}
	}
	return nil
}

// arrival returns when a row came. Other writers merge and copy files, so its own time counts if that is earlier than its file's.
func (f *file) arrival(row []byte) sifting.Arrival {
	a := f.object.arrival()
	if written, has, _ := f.layout.Dated(row); has && catalog.Dated(written) && written.UnixMicro() > 0 && written.UnixMicro() < a.At {
		if a.At = written.UnixMicro(); a.At < a.Bound() {
			a.Number = a.At * int64(cmp.Compare(a.Number, 0))
		}
	}
	return a
}

// uses returns, by a column's number in the file, how it holds identifiers.
func (f *file) uses() map[int][]sifting.Use {
	uses := map[int][]sifting.Use{}
	for i, its := range f.layout.Uses() {
		if i < len(f.view.Columns) {
			uses[f.view.Columns[i].Number] = its
		}
	}
	return uses
}

// reader returns the function that gives the short hashes of a column's values. It may pass over those that no plan spells.
func (f *file) reader(c *parquet.Column, uses []sifting.Use, spelt sifting.Spellings) parquet.Reader {
	if len(uses) == 0 {
		return nil
	}
	own, excludes := f.layout.Fresh(), spelt.Excludes(uses)
	var buffer []byte
	return func(shorts []uint64, value []byte) []uint64 {
		if excludes != nil && c.Whole() {
			if buffer = strconv.AppendInt(buffer[:0], parquet.Number(value), 10); excludes(buffer) {
				return shorts
			}
		} else if excludes != nil && c.Text() && excludes(value) {
			return shorts
		}
		buffer = c.AppendAvro(buffer[:0], value)
		return own.Shorts(shorts, uses, buffer)
	}
}

// survey decodes the whole file, and returns what it has outside its rows.
func (f *file) survey(ctx context.Context, surveyor parquet.Surveyor) (found findings, err error) {
	found.Residue, err = f.Survey(ctx, surveyor)
	uses := f.uses()
	for _, column := range slices.Concat(found.Residue.Strays, found.Residue.Stale) {
		if c := f.Columns[column]; !c.Ordered || slices.Contains(found.Residue.Stale, column) {
			found.Loose = append(found.Loose, c.Path)
		}
	}
	for _, c := range f.Columns {
		if c.Categorical {
			found.Categorical, found.Ordered = append(found.Categorical, c.Path), found.Ordered || c.Ordered
		}
	}
	found.Blind = slices.ContainsFunc(found.Residue.Blind, func(column int) bool { return uses[column] != nil })
	return found, err
}
