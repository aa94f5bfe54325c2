package parquet

import (
	"context"
	"errors"
	"slices"
)

// Edits gives those of a row group, in order. It may be asked more than once.
type Edits func(group int) ([]Edit, error)

// NoEdits leaves every row as it is.
func NoEdits(int) ([]Edit, error) { return nil, nil }

func (edits Edits) of(ctx context.Context, group int) []Edit {
	some, err := edits(group)
	check(errors.Join(err, ctx.Err()))
	return some
}

// revised returns a column of a row group, with some edits made.
func (f *File) revised(group, column int, edits []Edit) *revision {
	r := &revision{pages: f.load(f.chunks(group)[column])}
	r.apply(touching(edits, column))
	return r
}

// Taken calls visit with each value that some edits take from a column of a row group, and with a row that had it.
func (f *File) Taken(group, column int, edits []Edit, visit func(value []byte, row int)) (err error) {
	defer catch(&err)
	if slices.ContainsFunc(edits, func(e Edit) bool { return e.Changes(column) }) {
		for value, row := range f.revised(group, column, edits).taken {
			visit([]byte(value), row)
		}
	}
	return nil
}

// Categories calls visit with each value that a row has in a categorical column, once some edits are made. A value may come again.
func (f *File) Categories(ctx context.Context, edits Edits, visit func(c *Column, value []byte)) (err error) {
	defer catch(&err)
	for _, c := range f.Columns {
		for group := 0; c.Categorical && group < len(f.Groups); group++ {
			f.revised(group, c.Number, edits.of(ctx, group)).inUse(func(value []byte) { visit(c, value) })
		}
	}
	return nil
}

// inUse visits the values that its rows have, and those of the dictionary only once.
func (r *revision) inUse(visit func(value []byte)) {
	seen := make([]bool, r.dictionary().len())
	for i := range r.data {
		ct := r.content(i)
		for n := range ct.present() {
			if !ct.indexed {
				visit(ct.values.at(n))
			} else if entry := ct.indices[n]; !seen[entry] {
				seen[entry] = true
				visit(r.value(ct, n))
			}
		}
	}
}

// strays returns the values that a column's dictionaries have, and that none of its rows has once some edits are made.
func (f *File) strays(ctx context.Context, column int, edits Edits) map[string]struct{} {
	strays := map[string]struct{}{}
	for group := range f.Groups {
		r := f.revised(group, column, edits.of(ctx, group))
		for _, entry := range r.unused(true) {
			strays[string(r.dictionary().at(int(entry)))] = struct{}{}
		}
	}
	for group := 0; group < len(f.Groups) && len(strays) > 0; group++ {
		f.revised(group, column, edits.of(ctx, group)).inUse(func(value []byte) { delete(strays, string(value)) })
	}
	return strays
}
