package postgres

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// table is an entry of the settings, bound to what the database has now.
type table struct {
	entry
	*relation
	cells []*cell
	// written and date are the columns of `time` and of `keep.from`.
	written, date *column
	// owners are the links to the rows that its own belong to, and dependents the links of other tables to it.
	owners, dependents []*link
	// outsiders are the foreign keys by which tables that are not listed share its rows.
	outsiders []foreignKey
	// blocks means that it has a foreign key to a table whose rows are deleted.
	blocks bool
	sides  person.Sides
	// guesses says in words which columns were given to a party by their names alone.
	guesses []string
}

// layout is all of the settings' tables.
type layout struct {
	*schema
	tables []*table
	// tableOf has, by oid, the nearest entry of each relation that one covers.
	tableOf map[uint32]*table
}

// drifted is the error for a schema that is not as the settings say. Rows may be hiding there, so nothing goes on.
func drifted(format string, args ...any) error {
	return fmt.Errorf("the schema differs from the catalog: "+format, args...)
}

// bind reads the schema. Every call does so anew, since it may have changed.
func (d *database) bind(ctx context.Context, tx *session) (*layout, error) {
	s, err := readSchema(ctx, tx)
	if err != nil {
		return nil, err
	}
	l, relations := &layout{schema: s, tableOf: map[uint32]*table{}}, []*relation{}
	for _, e := range d.Tables {
		switch r, found := s.relation(e.Name); {
		case !found:
			return nil, drifted("there is no table %s, or more than one; check its name, and write schema.table for one outside the role's search path", e.Name)
		case r.kind != ordinary && r.kind != partitioned:
			return nil, drifted("%s is a view or a foreign table; list the tables that hold its rows", e.Name)
		case r.partition:
			return nil, drifted("%s is one partition; list the whole table, %s", e.Name, r.whole())
		case l.tableOf[r.oid] != nil:
			return nil, drifted("%s and %s are one table; keep one entry for it", e.Name, l.tableOf[r.oid].Name)
		default:
			t := &table{entry: e, relation: r}
			l.tables, l.tableOf[r.oid], relations = append(l.tables, t), t, append(relations, r)
		}
	}
	for _, t := range l.tables {
		if err := l.cover(t, t.relation); err != nil {
			return nil, err
		}
	}
	if err := s.describe(ctx, tx, relations); err != nil {
		return nil, err
	}
	for _, step := range []func(*table) error{func(t *table) error { return t.bindCells(d.Catalog) }, l.bindVia, func(t *table) error { return l.bindOthers(d.Catalog, t) }, func(t *table) error { return l.bindSides(d.Catalog, t) }} {
		for _, t := range l.tables {
			if err := step(t); err != nil {
				return nil, err
			}
		}
	}
	return l, l.findDetached(ctx, tx, d.Ignore)
}

// cover gives an entry the relations below one. A child with an entry of its own inherits the identifiers and the tags.
func (l *layout) cover(t *table, parent *relation) error {
	for _, child := range parent.children {
		if child.kind == foreign {
			return drifted("%s, a part of %s, is a foreign table, whose rows are on another server; detach it, and list that server as a store", child, t.Name)
		} else if own := l.tableOf[child.oid]; own == nil {
			l.tableOf[child.oid] = t
		} else if own.relation == child {
			own.Identifiers, own.Tags, own.Parties = merged(t.Identifiers, own.Identifiers), merged(t.Tags, own.Tags), merged(t.Parties, own.Parties)
		}
		if err := l.cover(l.tableOf[child.oid], child); err != nil {
			return err
		}
	}
	return nil
}

func merged(inherited, own map[string]string) map[string]string {
	all := map[string]string{}
	maps.Copy(all, inherited)
	maps.Copy(all, own)
	return all
}

func (t *table) needs(name string) (*column, error) {
	c, has := t.column(name)
	if !has {
		return nil, drifted("table %s has no column %s; if it was renamed, change the catalog", t.Name, name)
	}
	return c, nil
}

// cell returns the one for a column or a path, and adds it if it is new.
func (t *table) cell(field string) (*cell, error) {
	parts := splitName(field)
	c, err := t.needs(parts[0])
	if err != nil {
		return nil, err
	} else if len(parts) > 1 && !c.isJSON() {
		return nil, drifted("%s is a path, and column %s of %s is neither json nor jsonb", field, c.name, t.Name)
	}
	i := slices.IndexFunc(t.cells, func(known *cell) bool { return known.column == c && slices.Equal(known.path, parts[1:]) })
	if i < 0 {
		i, t.cells = len(t.cells), append(t.cells, &cell{column: c, field: field, path: parts[1:], position: len(t.cells)})
	}
	return t.cells[i], nil
}

func (t *table) bindCells(c *catalog.Catalog) error {
	for _, kind := range slices.Sorted(maps.Keys(t.Identifiers)) {
		for _, field := range alternatives(t.Identifiers[kind]) {
			x, err := t.cell(field)
			if err != nil {
				return err
			} else if x.typeName == "bytea" {
				return drifted("%s of %s is bytes, which no rule reads as %s", field, t.Name, kind)
			}
			x.kinds, x.personal = append(x.kinds, kind), x.personal || personal(c.Identifiers[kind])
			if x.canonical = slices.Contains(t.Canonical, field); x.canonical && !x.scalar() {
				return drifted("%s of %s is in an array or in JSON, so it cannot be canonical", field, t.Name)
			}
		}
	}
	for _, field := range slices.Sorted(maps.Keys(t.Tags)) {
		x, err := t.cell(field)
		if err != nil {
			return err
		} else if x.tag = t.Tags[field]; x.computed {
			return drifted("%s of %s is generated, and cannot be cleared; tag the columns that it is made of", field, t.Name)
		}
	}
	for _, c := range t.columns {
		if c.typeName == "oid" && t.Erase == eraseRow { // it may be a large object, which would outlive the row
			_, _ = t.cell(quote(c.name)) // the column is there
		}
	}
	for field, template := range t.Replace {
		x, err := t.cell(field)
		if err != nil {
			return err
		}
		x.replacement = &template
	}
	return t.bindDates()
}

func (t *table) bindDates() (err error) {
	for _, date := range []struct {
		field string
		into  **column
	}{{t.Time, &t.written}, {t.Keep.From, &t.date}} {
		if date.field == "" {
			continue
		} else if *date.into, err = t.needs(splitName(date.field)[0]); err != nil {
			return err
		} else if !(*date.into).isTime() {
			return drifted("%s of %s is neither a date nor a timestamp", date.field, t.Name)
		}
	}
	if t.date != nil && len(t.key) == 0 {
		return drifted("%s has `keep`, so it needs a primary key, by which a row is known again when its time is up", t.Name)
	}
	return nil
}

// findDetached fails if a table looks like a partition that has left a listed one. Its rows would be missed.
func (l *layout) findDetached(ctx context.Context, tx *session, ignored []string) error {
	for _, t := range l.tables {
		if t.kind != partitioned && len(t.children) == 0 {
			continue
		}
		var names, leading []string
		for _, c := range t.columns {
			names = append(names, c.name)
		}
		for _, x := range t.cells {
			if len(x.kinds) > 0 || x.link != nil {
				leading = append(leading, x.name)
			}
		}
		// One that left long ago lacks the columns that were added since.
		rows, err := tx.query(ctx, `select attrelid from pg_attribute join pg_class c on c.oid = attrelid
			where relkind in ('r', 'p') and not relispartition and attnum > 0 and not attisdropped
				and attrelid in (select attrelid from pg_attribute where attname = any($2::name[]))
			group by 1 having array_agg(attname) <@ $1::name[] and 3 * count(*) >= 2 * cardinality($1::name[])`, array(names), array(leading))
		if err != nil {
			return err
		}
		var strays []string
		for _, v := range rows {
			if r := l.byOID[v.oid(0)]; r != nil && l.tableOf[r.oid] == nil && !l.among(ignored, r) {
				strays = append(strays, r.String())
			}
		}
		if len(strays) > 0 {
			return drifted("%s has the columns of %s, and may be a detached partition; attach it, drop it, or list it under tables or under ignore", strings.Join(strays, " and "), t.Name)
		}
	}
	return nil
}

// among reports whether a list of the settings names a relation, or what it is a part of.
func (s *schema) among(names []string, r *relation) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		listed, found := s.relation(name)
		return found && slices.Contains(listed.family(), r)
	})
}
