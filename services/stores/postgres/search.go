package postgres

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

// search finds, in one snapshot, the rows that may concern a batch. It holds a few thousand at a time.
type search struct {
	*layout
	store.Batch
	catalog *catalog.Catalog
	tx      *session
	// needed has the rows that a kept row refers to, or belongs to.
	needed map[place]bool
	// stamped means that the rows' stamps are needed: to make a plan, or for a request that has been erased.
	stamped bool
	// whole has the tables of which every row is shown.
	whole map[*table]bool

	wanted func(*table) bool
	visit  func(*table, []*row) error
	seen   map[place]bool
}

// searching opens a snapshot for work.
func (d *database) searching(ctx context.Context, batch store.Batch, work func(*search) error) error {
	return d.transact(ctx, reading, func(tx *session) error {
		l, err := d.bind(ctx, tx)
		if err != nil {
			return err
		}
		s := &search{layout: l, Batch: batch, catalog: d.Catalog, tx: tx, whole: map[*table]bool{}}
		for _, t := range l.tables {
			if batch.Releases && l.keeps(t) {
				s.readWhole(t)
			}
		}
		return work(s)
	})
}

// readWhole has every row of a table shown, and of those that its rows can need.
func (s *search) readWhole(t *table) {
	s.whole[t] = true
	for _, k := range s.ties(t) {
		if !s.whole[k.owner] && k.owner.Erase == eraseRow {
			s.readWhole(k.owner)
		}
	}
}

// each visits, once, every row of the wanted tables that has a sought identifier, or that belongs to one that has.
func (s *search) each(ctx context.Context, wanted func(*table) bool, visit func(*table, []*row) error) error {
	s.wanted, s.visit, s.seen = wanted, visit, map[place]bool{}
	for _, t := range s.tables {
		if len(t.Identifiers) == 0 && !s.whole[t] || !s.leadsOn(t) {
			continue
		}
		var q statement
		var err error
		if s.whole[t] {
			err = s.fetch(ctx, t, q, "", nil, nil)
		} else if condition, trusted := s.lookUp(&q, t); !trusted {
			err = s.sift(ctx, t)
		} else {
			err = s.fetch(ctx, t, q, "where "+condition, nil, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// byHashes reports whether any of the requests has no identifiers to search by, as one has that is erased already.
func (s *search) byHashes() bool {
	return slices.ContainsFunc(s.Requests, func(r store.Request) bool { return r.Identifiers == nil })
}

func (s *search) leadsOn(t *table) bool {
	return s.wanted(t) || slices.ContainsFunc(t.dependents, func(k *link) bool { return s.leadsOn(k.table) })
}

// trusted reports whether the server can compare a cell: its type or the settings say that it has one spelling for each value.
func (x *cell) trusted(c *catalog.Catalog) bool {
	return x.scalar() && (x.canonical || !slices.ContainsFunc(x.kinds, func(kind string) bool {
		match := c.Identifiers[kind].Match
		return !(x.isInteger() && match != catalog.Phone || x.typeName == "uuid") //nolint:staticcheck // it reads better so
	}))
}

// lookUp returns a condition that finds every row with one of the batch's identifiers, if there is one that can be trusted to.
// It may find more, as under a collation that ignores accents. The matcher has the last word.
func (s *search) lookUp(q *statement, t *table) (_ string, trusted bool) {
	if s.Deep || s.byHashes() {
		return "", false
	}
	conditions := []string{"false"}
	for _, x := range t.cells {
		if len(x.kinds) == 0 {
			continue
		} else if !x.trusted(s.catalog) {
			return "", false
		}
		var sought []string
		for _, r := range s.Requests {
			for _, kind := range x.kinds {
				sought = append(append(sought, r.Identifiers[kind]...), r.Unsure[kind]...)
			}
		}
		name, elements := "t."+quote(x.name), "text"
		fits := func(value string) bool { return !strings.Contains(value, null) }
		switch {
		case x.isInteger():
			elements, fits = "int8", func(value string) bool { _, err := strconv.ParseInt(value, 10, 64); return err == nil }
		case x.typeName == "uuid":
			elements, fits = "uuid", func(value string) bool { return len(value) == 36 && uuid.Validate(value) == nil }
		case x.typeName == "numeric":
			elements, fits = "numeric", func(value string) bool {
				return value != "" && strings.Trim(strings.TrimPrefix(value, "-"), digits) == "" && value != "-"
			}
		case x.typeName == "citext" || x.typeName == "bpchar":
			elements = quote(x.typeSchema, x.typeName)
		case !x.isText():
			name = x.sql("t")
		}
		if sought = slices.DeleteFunc(sought, func(value string) bool { return !fits(value) }); len(sought) > 0 {
			conditions = append(conditions, fmt.Sprintf("%s%sany(%s::%s[])", name, x.equals(), q.bind(array(sought)), elements))
		}
	}
	return strings.Join(conditions, " or "), true
}

// sift reads the identifiers of every row, and then the whole of each row that has a sought one.
func (s *search) sift(ctx context.Context, t *table) error {
	cells := slices.DeleteFunc(slices.Clone(t.cells), func(x *cell) bool { return len(x.kinds) == 0 })
	scan := statement{sql: "select t.tableoid, t.ctid"}
	for _, x := range cells {
		scan.sql += ", " + x.sql("t")
	}
	scan.sql += " from " + t.from() + " t"
	var passed []place
	flush := func() (err error) {
		if q := (statement{}); len(passed) > 0 {
			condition := t.at(&q, "t", passed)
			passed, err = nil, s.fetch(ctx, t, q, "where "+condition, nil, nil)
		}
		return err
	}
	err := s.tx.stream(ctx, scan, func(rows []values) error {
		for _, v := range rows {
			if s.seeksAny(cells, v[2:]) {
				passed = append(passed, readPlace(v))
			}
		}
		if len(passed) < fetchSize {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

func (s *search) seeksAny(cells []*cell, texts values) bool {
	for i, x := range cells {
		for _, value := range x.held(texts[i]) {
			if slices.ContainsFunc(x.kinds, func(kind string) bool { return s.Seeks(store.Field{Kind: kind, Value: value}) }) {
				return true
			}
		}
	}
	return false
}

// fetch reads the rows of a table that the end of a query selects, visits them, and goes on to those that belong to them.
// If they were reached through a link, that query has the owner as u, and it is among some rows.
func (s *search) fetch(ctx context.Context, t *table, q statement, end string, through *link, owners map[place]*row) error {
	q.sql = "select " + t.selection("t", s.stamped)
	if through != nil && through.single {
		q.sql += ", u.tableoid, u.ctid"
	}
	q.sql += " from " + t.from() + " t " + end
	once := s.whole[t] || len(t.owners) == 0 || len(t.owners) == 1 && len(t.Identifiers) == 0 && t.owners[0].single
	return s.tx.stream(ctx, q, func(selected []values) error {
		var rows []*row
		for _, v := range selected {
			r, err := s.parse(t, v)
			if err != nil {
				return err
			} else if s.seen[r.place] && s.tableOf[r.relation] == t {
				continue
			} else if rows = append(rows, r); !once && s.tableOf[r.relation] == t {
				s.seen[r.place] = true
			}
			if through != nil && through.single {
				r.inherit(through, owners[readPlace(v[len(v)-2:])])
			}
		}
		if err := s.addOwners(ctx, t, rows, through); err != nil || len(rows) == 0 {
			return err
		}
		return s.pass(ctx, t, rows)
	})
}

func (s *search) pass(ctx context.Context, t *table, rows []*row) error {
	// A table that inherits, and has an entry of its own, is visited under that.
	if own := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return s.tableOf[r.relation] != t }); s.wanted(t) && len(own) > 0 {
		if err := s.visit(t, own); err != nil {
			return err
		}
	}
	if s.whole[t] {
		rows = slices.DeleteFunc(rows, func(r *row) bool { return !s.sought(r) })
	}
	for _, k := range t.dependents {
		if !s.leadsOn(k.table) || s.whole[k.table] || len(rows) == 0 {
			continue
		}
		var q statement
		end := "join " + k.ownerSQL() + " u on " + k.condition() + " where " + t.at(&q, "u", placesOf(rows))
		if err := s.fetch(ctx, k.table, q, end, k, byPlace(rows)); err != nil {
			return err
		}
	}
	return nil
}

func byPlace(rows []*row) map[place]*row {
	all := make(map[place]*row, len(rows))
	for _, r := range rows {
		all[r.place] = r
	}
	return all
}
