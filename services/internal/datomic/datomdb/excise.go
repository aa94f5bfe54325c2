package datomdb

import (
	"context"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Excise records the excisions in one transaction and returns its t.
func (db *DB) Excise(ctx context.Context, excisions []source.Record) (int64, error) {
	if len(excisions) == 0 {
		return 0, refuse(0, "there is no excision to record")
	}
	loaded, err := db.write(ctx, func(b *batch) error {
		forms := make([]edn.Value, len(excisions))
		for i, x := range excisions {
			var err error
			if forms[i], err = b.catalog.excisionForm(x); err != nil {
				return err
			}
		}
		return b.transact(edn.Vector(forms...))
	})
	return loaded.BasisT, err
}

// excisionForm returns the map that transacts x.
func (c *catalog) excisionForm(x source.Record) (edn.Value, error) {
	attrs, err := c.findAll(x.Attrs)
	if err != nil {
		return edn.Value{}, err
	}
	target := x.Entity
	switch {
	case x.Entity < 0 || (x.Entity == 0) == (x.Attribute == ""):
		return edn.Value{}, refuse(0, "an excision needs one target: an entity or an attribute")
	case x.Attribute != "" && len(attrs) > 0:
		return edn.Value{}, refuse(0, "attrs can limit only the excision of an entity")
	case !utf8.ValidString(x.Request):
		return edn.Value{}, refuse(0, "an excision's request is not valid UTF-8")
	case x.Attribute != "":
		a, err := c.find(x.Attribute)
		if err != nil {
			return edn.Value{}, err
		}
		target = a.id
	case c.attributes[x.Entity] != nil && len(attrs) == 0:
		// Excising a schema entity does nothing. Without attrs, its record would
		// read as the excision of all the attribute's values.
		attrs = []int64{idIdent}
	}
	form := edn.Map(edn.Int(idExcise), edn.Int(target))
	put := func(a int64, v edn.Value) { form.Items = append(form.Items, edn.Int(a), v) }
	for _, id := range attrs {
		put(idExciseAttrs, edn.Int(id))
	}
	if x.BeforeT != 0 {
		put(idExciseBeforeT, edn.Int(x.BeforeT))
	}
	if !x.Before.IsZero() {
		// Rounded up, the limit has the same whole milliseconds before it.
		put(idExciseBefore, literal(datom.Instant, instantText(x.Before.Add(time.Millisecond-1))))
	}
	if x.Request != "" {
		put(idRequest, edn.String(x.Request))
	}
	return form, nil
}

// checkExcisions makes sure that a record is written whole, and never added to.
// A retraction does not change it, since it is read from the transaction that made it.
func (tx *transaction) checkExcisions() error {
	if slices.ContainsFunc(tx.changes, func(c change) bool { return c.a == idExcise && c.added }) {
		tx.excisions = append(tx.excisions, tx.t)
	}
	for _, c := range tx.changes {
		if !slices.Contains([]int64{idExcise, idExciseAttrs, idExciseBeforeT, idExciseBefore, idRequest}, c.a) || !c.added && c.a != idRequest {
			continue
		}
		_, hasTarget := tx.single[slot{c.e, idExcise}]
		_, hasBeforeT := tx.single[slot{c.e, idExciseBeforeT}]
		earlier, err := selectInts(tx.sql, `SELECT 1 FROM datoms INDEXED BY by_entity WHERE e = ? AND a = ?`, c.e, idExcise)
		switch {
		case err != nil:
			return err
		case len(earlier) > 0:
			return refuse(c.line, "the record of an excision cannot be changed")
		case !hasTarget && c.a != idRequest:
			return refuse(c.line, ":%s needs :db/excise on the same entity", tx.catalog.names[c.a])
		case c.a == idExciseBefore && hasBeforeT:
			return refuse(c.line, "an excision takes :db.excise/before or :db.excise/beforeT, not both")
		case c.a == idExciseAttrs && tx.catalog.attributes[c.ref()] == nil:
			return refuse(c.line, "a value of :db.excise/attrs is not an attribute")
		}
	}
	return nil
}

// Excisions returns the records made for a request, or all of them, in t order.
func (db *DB) Excisions(ctx context.Context, request string) ([]source.Record, error) {
	head := db.head.Load()
	rows, err := read(ctx, db, func(q querier) ([]row, error) {
		query, args := `SELECT e FROM datoms WHERE a = ?`, []any{idExcise}
		if request != "" {
			query, args = `SELECT e FROM datoms INDEXED BY by_value WHERE a = ? AND v = ? AND keyed`, []any{idRequest, request}
		}
		entities, err := selectInts(q, query, args...)
		if err != nil {
			return nil, err
		}
		positions, err := selection{entities: entities}.positions(q, head.basisT)
		if err != nil {
			return nil, err
		}
		return rowsAt(q, positions)
	})
	if err != nil {
		return nil, err
	}
	var records []source.Record
	for _, transaction := range byTransaction(rows) {
		records = append(records, head.catalog.records(transaction)...)
	}
	return slices.DeleteFunc(records, func(r source.Record) bool { return request != "" && r.Request != request }), nil
}

// records returns the excisions that the datoms of one transaction record.
func (c *catalog) records(rows []row) []source.Record {
	var records []source.Record
	places := map[int64]int{}
	for _, r := range rows {
		if r.a == idExcise && r.added {
			places[r.e] = len(records)
			records = append(records, source.Record{Excision: datom.Excision{Entity: r.ref()}, T: r.t()})
		}
	}
	for _, r := range rows {
		i, ok := places[r.e]
		if !ok {
			continue
		}
		// In an Excision zero means no limit, so a limit that was given as zero
		// becomes BeforeT 1, which nothing is before.
		switch x := &records[i]; r.a {
		case idExciseAttrs:
			x.Attrs = append(x.Attrs, c.names[r.ref()])
		case idExciseBeforeT:
			x.BeforeT = max(parseID(r.v), 1)
		case idExciseBefore:
			if x.Before = parseInstant(r.v); x.Before.IsZero() {
				x.BeforeT = 1
			}
		case idRequest:
			x.Request = r.v
		}
	}
	for i, x := range records {
		if a := c.attributes[x.Entity]; a != nil && len(x.Attrs) == 0 {
			records[i].Entity, records[i].Attribute = 0, a.name
		}
	}
	return records
}
