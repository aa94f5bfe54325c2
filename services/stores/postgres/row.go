package postgres

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// place is where one version of a row lies. It means that version for as long as the snapshot that saw it is open.
// The ctid alone would mean a row in each partition.
type place struct {
	relation, block uint32
	item            uint16
}

func readPlace(v values) place {
	block, item, _ := strings.Cut(strings.Trim(v[1], "()"), ",")
	b, _ := strconv.ParseUint(block, 10, 32) // the server wrote it
	i, _ := strconv.ParseUint(item, 10, 16)
	return place{v.oid(0), uint32(b), uint16(i)}
}

// from names the table in a query. If it had no children when the schema was read, one that it has gained is left out.
func (t *table) from() string {
	if len(t.children) == 0 {
		return "only " + t.sql()
	}
	return t.sql()
}

// arrays returns some places as two parameters: their relations, and their ctids.
func arrays(places []place) (relations, ctids string) {
	r, c := []byte{'{'}, []byte{'{'}
	for i, p := range places {
		if i > 0 {
			r, c = append(r, ','), append(c, ',')
		}
		r = strconv.AppendUint(r, uint64(p.relation), 10)
		c = strconv.AppendUint(append(c, `"(`...), uint64(p.block), 10)
		c = append(strconv.AppendUint(append(c, ','), uint64(p.item), 10), `)"`...)
	}
	return string(append(r, '}')), string(append(c, '}'))
}

// at returns the condition that a row of the table is at one of some places.
func (t *table) at(q *statement, alias string, places []place) string {
	relations, ctids := arrays(places)
	bound := q.bind(ctids) + "::tid[]"
	condition := alias + ".ctid = any(" + bound + ")"
	if len(t.children) > 0 {
		condition += fmt.Sprintf(" and (%s.tableoid, %[1]s.ctid) in (select * from unnest(%s::oid[], %s))", alias, q.bind(relations), bound)
	}
	return condition
}

// row is what is read of one.
type row struct {
	place
	// cells has the text of each cell's column.
	cells      values
	key, stamp string
	written    time.Time
	obligation store.Obligation
	parties    []party
	// strangers means that it is someone's too who is in none of the parties.
	strangers bool
	// bereft means that it belongs to someone who has been erased.
	bereft bool
}

// party is the identifiers that a row has of one person, in its own cells or from an owner.
type party struct {
	// side tells which columns are its own, and name is what a view calls it.
	side, name string
	fields     []store.Field
	// cells has the cell of each field, if they are the row's own. Otherwise link leads to the owner.
	cells []*cell
	link  *link
}

// The positions in a selection. The cells follow.
const (
	selectedKey = iota + 2
	selectedStamp
	selectedWritten
	selectedDate
	selectedOutsiders
	selectedCells
)

// selection returns the columns that parse takes, for the table under an alias.
func (t *table) selection(alias string, stamped bool) string {
	columns := []string{alias + ".tableoid", alias + ".ctid", t.keySQL(alias), "''", timeSQL(alias, t.written), timeSQL(alias, t.date), "false"}
	if stamped && t.written == nil {
		columns[selectedStamp] = t.stampSQL(alias)
	} else if stamped { // a row may lack its time
		columns[selectedStamp] = "case when " + columns[selectedWritten] + " is null then " + t.stampSQL(alias) + " else '' end"
	}
	for _, key := range t.outsiders {
		columns[selectedOutsiders] += " or exists (select from " + key.from.sql() + " o where " + t.referredBy(key, "o", alias) + ")"
	}
	for _, x := range t.cells {
		columns = append(columns, x.sql(alias))
	}
	return strings.Join(columns, ", ")
}

func digestSQL(alias string, columns []*column) string {
	return "encode(substr(sha256(convert_to(" + rowSQL(alias, columns) + ", 'UTF8')), 1, 16), 'base64')"
}

func rowSQL(alias string, columns []*column) string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = alias + "." + quote(c.name)
	}
	return "row(" + strings.Join(names, ", ") + ")::text"
}

// keySQL is the primary key. Without one it is the content, but for what an erasure may clear and leave the row.
func (t *table) keySQL(alias string) string {
	if len(t.key) > 0 {
		return rowSQL(alias, t.key)
	}
	return digestSQL(alias, slices.DeleteFunc(slices.Clone(t.columns), func(c *column) bool {
		return t.Erase == eraseTagged && slices.ContainsFunc(t.cells, func(x *cell) bool { return x.column == c && x.tag != "" && len(x.kinds) == 0 })
	}))
}

// stampSQL is what tells a row from a later one with its key: a database that was put back hands out the same serial
// numbers again, and an address passes to someone else. It takes as little as will do, so that an older copy of the row is known too.
func (t *table) stampSQL(alias string) string {
	var telling []*column
	var ids, drawn bool
	for _, x := range t.cells {
		if x.personal {
			telling = append(telling, x.column)
		}
		ids = ids || len(x.kinds) > 0 && !x.personal || x.link != nil
	}
	for _, c := range t.key {
		named := slices.ContainsFunc(t.cells, func(x *cell) bool { return x.column == c && (len(x.kinds) > 0 || x.link != nil) })
		if c.typeName == "uuid" && (!named || t.Person) && c.hasDefault {
			return "''" // it never comes back
		}
		drawn = drawn || !slices.Contains(telling, c) && (c.isInteger() || c.typeName == "uuid")
	}
	whole := digestSQL(alias, t.columns)
	switch {
	case drawn && len(telling) > 0:
		return "case when " + strings.TrimSuffix(rowSQL(alias, telling), "::text") + " is null then " + whole + " else " + digestSQL(alias, telling) + " end"
	case drawn || ids || slices.ContainsFunc(t.columns, func(c *column) bool { return c.required && strings.HasPrefix(c.typeName, "timestamp") }):
		return whole
	}
	// The next owner's row may be the same in every column. Only the transaction that wrote it tells.
	return whole + " || " + alias + ".xmin::text"
}

// timeSQL gives microseconds since 1970. A time with no zone is in UTC, and an infinite one is none.
func timeSQL(alias string, c *column) string {
	if c == nil {
		return "null"
	}
	return fmt.Sprintf("case when isfinite(%s.%s) then (extract(epoch from %[1]s.%[2]s::timestamptz) * 1e6)::bigint end", alias, quote(c.name))
}

func readTime(text string) time.Time {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return time.UnixMicro(n).UTC()
	}
	return time.Time{}
}

// parse reads a selection, with the parties that the row's own cells name.
func (l *layout) parse(t *table, v values) (*row, error) {
	r := &row{place: readPlace(v), cells: v[selectedCells:], stamp: v[selectedStamp], written: readTime(v[selectedWritten]), strangers: v.is(selectedOutsiders)}
	member := l.byOID[r.relation]
	if member == nil || l.tableOf[r.relation] == nil {
		return nil, errMoved // a partition is newer than the schema that was read
	}
	// A key is unique among partitions, and not among the tables that inherit from one.
	r.key = member.whole().schema + "." + member.whole().name + " " + v[selectedKey]
	if t.date != nil {
		r.obligation = store.Obligation{Keep: t.Keep, Date: readTime(v[selectedDate])}
	}
	for _, x := range t.cells {
		if len(x.kinds) == 0 {
			continue
		}
		for _, value := range x.held(r.cells[x.position]) {
			i := slices.IndexFunc(r.parties, func(p party) bool { return p.side == x.side })
			if i < 0 {
				i, r.parties = len(r.parties), append(r.parties, party{side: x.side})
			}
			for _, kind := range x.kinds {
				p := &r.parties[i]
				p.fields, p.cells = append(p.fields, store.Field{Kind: kind, Value: value}), append(p.cells, x)
			}
		}
	}
	return r, nil
}

func placesOf(rows []*row) []place {
	places := make([]place, len(rows))
	for i, r := range rows {
		places[i] = r.place
	}
	return places
}
