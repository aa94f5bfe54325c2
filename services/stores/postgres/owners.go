package postgres

import (
	"cmp"
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// addOwners gives some rows the parties of all the rows that they belong to, but for a single link that is known already.
func (s *search) addOwners(ctx context.Context, t *table, rows []*row, known *link) error {
	for _, k := range t.owners {
		if k == known && k.single || len(rows) == 0 {
			continue
		}
		var q statement
		at, condition := byPlace(rows), t.at(&q, "t", placesOf(rows))
		q.sql = "select " + k.owner.selection("u", false) + ", t.tableoid, t.ctid from " + t.from() + " t join " + k.ownerSQL() + " u on " + k.condition() + " where " + condition
		err := s.tx.stream(ctx, q, func(pairs []values) error {
			var owners []*row
			distinct := map[place]*row{}
			for _, v := range pairs {
				if owner, err := s.parse(k.owner, v); err != nil {
					return err
				} else if distinct[owner.place] == nil {
					owners, distinct[owner.place] = append(owners, owner), owner
				}
			}
			err := s.addOwners(ctx, k.owner, owners, nil)
			for _, v := range pairs {
				switch r, owner := at[readPlace(v[len(v)-2:])], distinct[readPlace(v)]; {
				case s.sought(owner), s.whole[t] && k.single:
					r.inherit(k, owner)
				case k.owner.erased(owner), owner.bereft && !owner.strangers && len(owner.parties) == 0:
					r.bereft = true
				case k.outward && k.single && k.owner.Person && slices.ContainsFunc(owner.parties, func(p party) bool { return p.side == "" }):
					r.inherit(k, owner) // as if the row had their id, so that its columns can be told apart
				default: // all that matters of them is that they exist, and they may be millions
					r.strangers = true
				}
			}
			return err
		})
		if err != nil {
			return err
		}
		for _, r := range rows {
			if twin := at[r.place]; twin != r { // it was selected twice
				*r = *twin
			}
		}
	}
	return nil
}

func (s *search) sought(r *row) bool {
	return slices.ContainsFunc(r.parties, func(p party) bool { return slices.ContainsFunc(p.fields, s.Seeks) })
}

// keeps reports whether the law may require a table's rows, or those that they are parts of.
func (l *layout) keeps(t *table) bool {
	return slices.ContainsFunc(l.tables, func(other *table) bool { return other.date != nil && t.dependsOn(other) })
}

// inherit gives a row the parties of one that it belongs to. If the law requires that one, it requires its parts.
func (r *row) inherit(k *link, owner *row) {
	for _, p := range owner.parties {
		if k.owner.hasMain() && p.side != "" {
			continue // whoever referred a customer has no part in their orders
		} else if !slices.ContainsFunc(r.parties, func(known party) bool { return known.link == k && slices.Equal(known.fields, p.fields) }) {
			r.parties = append(r.parties, party{side: k.side, fields: p.fields, link: k})
		}
	}
	r.strangers = r.strangers || owner.strangers
	if o := owner.obligation; k.outward && !o.IsZero() && k.table.date == nil && (r.obligation.IsZero() || outlasts(o, r.obligation)) {
		r.obligation, r.obligation.Of = o, cmp.Or(o.Of, owner.key)
	}
}

func outlasts(a, b store.Obligation) bool {
	return !b.Date.IsZero() && (a.Date.IsZero() || a.Until(a.Date).After(b.Until(b.Date)))
}

// hasMain reports whether a row stands for one person, whoever else it names.
func (t *table) hasMain() bool {
	return t.Person && slices.ContainsFunc(t.cells, func(x *cell) bool { return len(x.kinds) > 0 && x.side == "" })
}

// erased reports whether a row is what an erasure has left of a person: it has a replacement, and no tagged value.
// It shares nothing with anyone, so an address goes with the last of those who lived there.
func (t *table) erased(r *row) (replaced bool) {
	for _, x := range t.cells {
		text := r.cells[x.position]
		if x.tag != "" && len(x.held(text)) > 0 {
			return false
		}
		replaced = replaced || x.tag != "" && x.isText() && text != null && text != ""
	}
	return replaced && t.Person
}

// findNeeded finds the rows that cannot be deleted yet: those that a kept row refers to or belongs to, and so on.
func (s *search) findNeeded(ctx context.Context) error {
	s.needed = map[place]bool{}
	if !slices.ContainsFunc(s.tables, s.keeps) {
		return nil
	}
	return s.each(ctx, s.keeps, func(t *table, rows []*row) error {
		return s.need(ctx, t, placesOf(slices.DeleteFunc(rows, func(r *row) bool {
			return r.obligation.IsZero() || !slices.ContainsFunc(s.views(t, r), func(v view) bool {
				return slices.ContainsFunc(s.Matcher.Match(v.Record), func(m store.Match) bool { return m.Action == store.Retain })
			})
		})))
	})
}

func (s *search) need(ctx context.Context, t *table, places []place) error {
	for _, k := range s.ties(t) {
		if len(places) == 0 {
			break
		}
		var q statement
		condition := t.at(&q, "t", places)
		q.sql = "select distinct u.tableoid, u.ctid from " + t.from() + " t join " + k.ownerSQL() + " u on " + k.condition() + " where " + condition
		err := s.tx.stream(ctx, q, func(rows []values) error {
			var more []place
			for _, v := range rows {
				if p := readPlace(v); !s.needed[p] {
					more, s.needed[p] = append(more, p), true
				}
			}
			return s.need(ctx, k.owner, more)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// ties returns a table's links, and its foreign keys to listed tables in the same form.
func (l *layout) ties(t *table) []*link {
	all := slices.Clone(t.owners)
	for _, key := range l.foreignKeys {
		to := l.tableOf[key.to.oid]
		if l.tableOf[key.from.oid] != t || to == nil || !t.has(key.columns) || !to.has(key.targets) {
			continue
		}
		k := &link{table: t, owner: to, outward: true}
		for i, name := range key.columns {
			c, _ := t.column(name)
			target, _ := to.column(key.targets[i])
			k.columns, k.targets = append(k.columns, c), append(k.targets, target)
		}
		if !slices.ContainsFunc(all, func(known *link) bool { return known.owner == to && known.condition() == k.condition() }) {
			all = append(all, k)
		}
	}
	return all
}
