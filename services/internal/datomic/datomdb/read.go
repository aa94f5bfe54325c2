package datomdb

import (
	"context"
	"iter"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Log returns the transactions with from <= t < to, up to the basis at which
// the sequence starts. No read transaction is open while it yields.
func (db *DB) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		head := db.head.Load()
		end := max(min(to, head.basisT+1), 0)
		for t := min(max(from, datom.FirstT), end); ; {
			rows, err := read(ctx, db, func(q querier) ([]row, error) { return logPage(q, t, end) })
			if !head.catalog.yield(yield, rows, err) || len(rows) < pageSize {
				return
			}
			t = rows[len(rows)-1].t() + 1
		}
	}
}

// logPage reads a page of datoms and the rest of its last transaction, so that
// an indexing job never falls between the halves of one.
func logPage(q querier, from, to int64) ([]row, error) {
	const between = `WHERE pos >= ? AND pos < ? ORDER BY pos LIMIT ?`
	rows, err := selectRows(q, between, firstPos(from), firstPos(to), pageSize)
	if err != nil || len(rows) < pageSize {
		return rows, err
	}
	last := rows[len(rows)-1]
	rest, err := selectRows(q, between, last.pos+1, firstPos(last.t()+1), maxDatoms)
	return append(rows, rest...), err
}

// History returns the datoms that q selects, in log order, the bootstrap's
// too. It first finds their positions, then reads them page by page.
func (db *DB) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		head := db.head.Load()
		attributes, err := head.catalog.findAll(q.Attributes)
		var positions []int64
		if err == nil {
			positions, err = read(ctx, db, func(tx querier) ([]int64, error) {
				return selection{q.Entities, q.RefsTo, attributes}.positions(tx, head.basisT)
			})
		}
		if err != nil {
			yield(datom.Datom{}, err)
			return
		}
		for page := range slices.Chunk(positions, pageSize) {
			if rows, err := db.readAt(ctx, page); !head.catalog.yield(yield, rows, err) {
				return
			}
		}
	}
}

func (db *DB) readAt(ctx context.Context, positions []int64) ([]row, error) {
	return read(ctx, db, func(q querier) ([]row, error) { return rowsAt(q, positions) })
}

// yield passes on a page or its error, and reports whether to go on.
func (c *catalog) yield(yield func(datom.Datom, error) bool, rows []row, err error) bool {
	if err != nil {
		yield(datom.Datom{}, err)
		return false
	}
	for _, r := range rows {
		if !yield(c.datom(r), nil) {
			return false
		}
	}
	return true
}
