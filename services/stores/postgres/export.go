package postgres

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// Export implements store.Exporter. It is not tried again, since some entries may have gone out.
func (d *database) Export(ctx context.Context, batch store.Batch, emit func(store.Entry) error) (unread int, _ error) {
	return 0, plain(d.searching(ctx, batch, func(s *search) error {
		return s.each(ctx, func(*table) bool { return true }, func(t *table, rows []*row) error {
			for some := range slices.Chunk(rows, 100) { // whole rows may be large
				if err := s.export(ctx, t, some, emit); err != nil {
					return err
				}
			}
			return nil
		})
	}))
}

func (s *search) export(ctx context.Context, t *table, rows []*row, emit func(store.Entry) error) error {
	matched := map[place][]view{}
	rows = slices.DeleteFunc(slices.Clone(rows), func(r *row) bool {
		matched[r.place] = slices.DeleteFunc(s.views(t, r), func(v view) bool { return len(s.Matcher.Match(v.Record)) == 0 })
		return len(matched[r.place]) == 0
	})
	if len(rows) == 0 {
		return nil
	}
	var q statement
	condition := t.at(&q, "t", placesOf(rows))
	whole, err := s.tx.query(ctx, "select t.tableoid, t.ctid, to_json(t.*) from "+t.from()+" t where "+condition, q.parameters...)
	for _, v := range whole {
		members, _ := jsonpath.Members([]byte(v[2])) // the server wrote it
		for _, seen := range matched[readPlace(v)] {
			entry := store.Entry{Part: t.Name, Record: seen.Record}
			for _, m := range members {
				if c, known := t.column(m.Name); known && string(m.Value) != "null" {
					entry.Values = append(entry.Values, t.value(seen, c, m.Value)...)
				}
			}
			if err == nil {
				err = emit(entry)
			}
		}
	}
	return err
}

// nobody is the party of a value that may be anyone's, so that no one is given it.
const nobody = "?"

// value says whose a column is. In a row of several people it is one's by its name. Of the rest, a number or a time describes the
// row, and a text may be about any of them.
func (t *table) value(v view, c *column, text json.RawMessage) []store.Value {
	value := store.Value{Name: c.name, Party: nobody}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	_ = decoder.Decode(&value.Value) // the server wrote it
	field := person.Field{Name: c.name}
	side, common, names := t.sides.Of(field), t.sides.Common(field), false
	for _, x := range t.cells {
		if x.column == c && len(x.kinds) > 0 {
			side, common = x.side, false
		} else if x.column == c && x.link != nil {
			side, common = x.link.side, !t.sides.Several()
		}
		names = names || x.column == c && (len(x.kinds) > 0 || x.tag != "")
	}
	own := slices.IndexFunc(v.parties, func(p party) bool { return p.side == side && (p.link == nil || t.sides.Several()) })
	switch {
	case t.hasMain() && (side != "") != v.aside, v.aside && own < 0:
		return nil
	case t.hasMain(), !slices.ContainsFunc(v.parties, func(p party) bool { return p.name != "" }) && !v.Strangers && (common || own >= 0 || !t.sides.Several()):
		value.Party = ""
	case own >= 0 && !common && !slices.ContainsFunc(v.parties[own+1:], func(p party) bool { return p.side == side && p.name != v.parties[own].name }) && (names || side != ""):
		value.Party = v.parties[own].name
	case !names && (common || side == "") && !c.isText() && !c.isJSON() && !c.isArray() && c.typeName != "bytea" && c.typeName != "inet":
		value.Joint = true
	}
	return []store.Value{value}
}
