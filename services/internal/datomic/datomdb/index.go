package datomdb

import (
	"context"
	"database/sql"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// excisionsAfter returns, in order, the Ts with an excision after a mark in head.
func excisionsAfter(q querier, mark string) ([]int64, error) {
	return selectInts(q, `SELECT DISTINCT pos >> ?1 FROM datoms WHERE a = ?2 AND added AND pos >= ((SELECT `+mark+` FROM head) + 1) << ?1 ORDER BY 1`,
		placeBits, idExcise)
}

// index is the indexing job. It returns the t up to which every excision has
// taken effect. Removing and scrubbing each leave their own mark, and only the
// second counts, so a crash between them leaves the job pending.
func (db *DB) index(ctx context.Context) (t int64, err error) {
	err = db.exclusively(ctx, func() error {
		head := db.head.Load()
		t = head.basisT
		if err := inTransaction(db.writer, func(tx *sql.Tx) error { return removePending(ctx, tx, head) }); err != nil {
			return err
		}
		if err := db.scrub(ctx); err != nil {
			return err
		}
		_, err := db.writer.Exec(`UPDATE head SET scrubbed_t = removed_t`)
		return err
	})
	return t, err
}

// removePending finds every cut before it removes anything, as Datomic does: one
// of them may remove a ref that leads another to its components.
func removePending(ctx context.Context, tx *sql.Tx, head *state) error {
	pending, err := excisionsAfter(tx, "removed_t")
	if err != nil {
		return err
	}
	schema, cuts := head.catalog.schema(), make([][]datom.Cut, len(pending))
	for i, t := range pending {
		if cuts[i], err = cutsAt(tx, head.catalog, schema, t); err != nil {
			return err
		}
	}
	for _, some := range cuts {
		if err := remove(ctx, tx, head.catalog, datom.NewFilter(some...), lastT(some)); err != nil {
			return err
		}
	}
	_, err = tx.Exec(`UPDATE head SET removed_t = ?`, head.basisT)
	return err
}

// lastT returns the last t from which any of the cuts removes a datom.
func lastT(cuts []datom.Cut) (t int64) {
	for _, c := range cuts {
		if c.BeforeT != 0 {
			c.T = min(c.T, datom.ToT(c.BeforeT)-1)
		}
		t = max(t, c.T)
	}
	return t
}

// cutsAt returns the cuts of transaction t.
func cutsAt(q querier, c *catalog, schema datom.Schema, t int64) ([]datom.Cut, error) {
	if err := rewindComponents(q, c, schema, t); err != nil {
		return nil, err
	}
	rows, err := selectRows(q, `WHERE pos >= ? AND pos < ? ORDER BY pos`, firstPos(t), firstPos(t+1))
	if err != nil {
		return nil, err
	}
	var links []int64
	for _, a := range schema {
		if a.Component {
			links = append(links, a.ID)
		}
	}
	history := func(entities []int64) ([]datom.Datom, error) {
		rows, err := selectRows(q, `INDEXED BY by_entity WHERE e IN `+inList+` AND +a IN `+inList, list(entities), list(links))
		return c.datoms(rows), err
	}
	var cuts []datom.Cut
	for _, record := range c.records(rows) {
		cut, err := datom.NewCut(record.Excision, t, schema, history)
		if err != nil {
			return nil, err
		}
		cuts = append(cuts, cut)
	}
	return cuts, nil
}

// rewindComponents makes schema say which attributes were components at t.
func rewindComponents(q querier, c *catalog, schema datom.Schema, t int64) error {
	rows, err := selectRows(q, `WHERE a = ? ORDER BY pos`, idIsComponent)
	component := map[int64]bool{}
	for _, r := range rows {
		if r.t() <= t {
			component[r.e] = r.added && r.v == "true"
		}
		a := schema[c.names[r.e]]
		a.Component = component[r.e]
		schema[a.Name] = a
	}
	return err
}

func remove(ctx context.Context, tx *sql.Tx, c *catalog, filter *datom.Filter, t int64) error {
	attributes, err := c.findAll(filter.Attributes())
	if err != nil {
		return err
	}
	entities := filter.Entities()
	candidates, err := selection{entities, entities, attributes}.positions(tx, t)
	if err != nil {
		return err
	}
	removed := map[int64][]int64{}
	for page := range slices.Chunk(candidates, pageSize) {
		rows, err := rowsAt(tx, page)
		if err != nil {
			return err
		}
		var matched []int64
		for _, r := range rows {
			if filter.Matches(c.datom(r)) {
				matched, removed[r.a] = append(matched, r.pos), append(removed[r.a], r.pos)
			}
		}
		if _, err := tx.Exec(`DELETE FROM datoms WHERE pos IN `+inList, list(matched)); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return forget(tx, removed)
}
