package postgres

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// view is a row as the matcher is shown it.
type view struct {
	store.Record
	parties []party
	// aside means that it is only a mention of someone, in a row that stands for another person.
	aside bool
}

// views returns one view of a row. A row that stands for a person is theirs, whoever else it names, so each of those has a view of their own.
func (s *search) views(t *table, r *row) []view {
	whole := view{Record: store.Record{
		Key: r.key, Stamp: r.stamp, Written: r.written, Person: t.Person, Strangers: r.strangers, Blocks: t.blocks,
		Shared: t.Shared, Divided: true, Obligation: r.obligation, Needed: t.Erase == eraseRow && s.needed[r.place],
	}}
	all, common := []view{whole}, !t.sides.Several()
	for _, x := range t.cells {
		tag := x.tag
		if tag == "" && x.personal && whole.Needed { // it would have gone with the row
			tag = cmp.Or(looks.TagOfLook[s.catalog.Identifiers[x.kinds[0]].Match.String()], x.kinds[0])
		}
		if tag != "" && len(x.held(r.cells[x.position])) > 0 {
			if common = common || x.common; !slices.Contains(all[0].Tags, tag) {
				all[0].Tags = append(all[0].Tags, tag)
			}
		}
	}
	// Nobody need be asked where each party's values lie in columns of their own.
	if t.Erase == eraseTagged && t.Shared != catalog.SharedErase && !common && !r.strangers && !slices.ContainsFunc(t.owners, func(k *link) bool { return !k.outward }) {
		all[0].Shared = catalog.SharedUnlink
	}
	for _, p := range r.parties {
		into := &all[0]
		if t.hasMain() && p.side != "" {
			all = append(all, view{Record: whole.Record, aside: true})
			into = &all[len(all)-1]
			into.Key, into.Person, into.Strangers, into.Needed, into.Shared = r.key+" "+p.side, false, true, false, catalog.SharedUnlink
			for _, x := range t.cells {
				if x.side == p.side && x.tag != "" && len(x.held(r.cells[x.position])) > 0 {
					into.Tags = append(into.Tags, x.tag)
				}
			}
		}
		p.name = partyName(len(into.parties))
		if own := slices.IndexFunc(into.parties, func(own party) bool { return own.link == nil && own.side == p.side }); own >= 0 && r.refersOnlyTo(p) {
			p.name = into.parties[own].name // the foreign key counts as a column with their id would
		}
		for _, f := range p.fields {
			f.Party = p.name
			into.Fields = append(into.Fields, f)
		}
		into.parties = append(into.parties, p)
	}
	return all
}

// refersOnlyTo reports whether a party comes by a foreign key of the row's, and no other owner is on its side.
func (r *row) refersOnlyTo(p party) bool {
	return p.link.outward && p.link.single && !slices.ContainsFunc(r.parties, func(other party) bool {
		return other.link != nil && other.side == p.side && !slices.Equal(other.fields, p.fields)
	})
}

func partyName(position int) string {
	if position == 0 {
		return ""
	}
	return strconv.Itoa(position)
}

// edit is what becomes of a row.
type edit struct {
	remove bool
	cuts   []cut
}

// cut takes some of a cell's values, or all if it names none.
type cut struct {
	*cell
	only []string
}

func (e edit) none() bool { return !e.remove && len(e.cuts) == 0 }

// taking is what one request does to one row.
type taking struct {
	request int
	edit
}

// judge calls take with each row that the batch's requests change. While planning, the matcher
// also sees the rows that stand for people and have nothing to take, so that it learns from them.
func (s *search) judge(ctx context.Context, planning bool, take func(*table, *row, []taking)) error {
	s.stamped = planning || s.byHashes()
	if err := s.findNeeded(ctx); err != nil {
		return err
	}
	covered := map[string]bool{}
	for _, r := range s.Requests {
		for _, tag := range r.Tags {
			covered[tag] = true
		}
	}
	covers := func(tag string) bool { return covered[tag] }
	learns := slices.ContainsFunc(s.Requests, func(r store.Request) bool { return r.Identifiers != nil }) // a catch-up would ask about such a row
	return s.each(ctx, func(t *table) bool { return t.Erase != "" || planning && t.Person }, func(t *table, rows []*row) error {
		for _, r := range rows {
			var takings []taking
			for _, v := range s.views(t, r) {
				// A row with nothing left would pass for one that was written late, or by a returning customer.
				if t.most(r, v, covers).none() && (!planning || !v.Needed && (!v.Person || !learns && t.Erase != "")) || !planning && s.unlinked(t, r, v, covers) {
					continue
				}
				for _, m := range s.Matcher.Match(v.Record) {
					if e := t.edit(r, v, m, s.Requests[m.Request]); !e.none() {
						takings = append(takings, taking{m.Request, e})
					}
				}
			}
			if len(takings) > 0 {
				take(t, r, takings)
			}
		}
		return nil
	})
}

// unlinked reports whether a row stays for someone else, and has nothing left of anyone who is sought.
func (s *search) unlinked(t *table, r *row, v view, covers func(tag string) bool) bool {
	if v.Shared != catalog.SharedUnlink || len(v.parties) < 2 && !v.Strangers || s.Releases {
		return false
	}
	var sought []bool
	others := v.Strangers
	for _, p := range v.parties {
		theirs := slices.ContainsFunc(v.Fields, func(f store.Field) bool { return f.Party == p.name && s.Seeks(f) })
		sought = append(sought, slices.Repeat([]bool{theirs}, len(p.fields))...)
		others = others || !theirs && slices.ContainsFunc(p.fields, func(f store.Field) bool {
			value, plain := s.catalog.Identifiers[f.Kind].Normalize(f.Value)
			return plain && !s.catalog.Identifiers[f.Kind].IsPlaceholder(value)
		})
	}
	return others && t.unlink(r, v, func(field int) bool { return sought[field] }, covers).none()
}

// most returns all that any request with some tags could take from a view of a row.
func (t *table) most(r *row, v view, covers func(tag string) bool) edit {
	switch {
	case v.aside:
		return t.unlink(r, v, func(int) bool { return true }, covers)
	case t.Erase == eraseRow && !v.Needed:
		return edit{remove: true}
	}
	return t.clear(r, func(x *cell) bool { return covers(x.tag) || x.personal && x.tag == "" })
}

func (t *table) edit(r *row, v view, m store.Match, request store.Request) edit {
	covers := func(tag string) bool { return tag != "" && slices.Contains(request.Tags, tag) }
	switch {
	case m.Action == store.Retain:
		return edit{}
	case m.Action == store.Unlink:
		e := t.unlink(r, v, func(field int) bool { return slices.Contains(m.Own, field) }, covers)
		e.cuts = slices.DeleteFunc(e.cuts, func(c cut) bool { return request.Narrow && !covers(c.tag) })
		return e
	case request.Narrow:
		return t.clear(r, func(x *cell) bool { return covers(x.tag) && (!v.aside || x.side == v.parties[0].side) })
	}
	return t.most(r, v, covers)
}

// clear takes the cells that pass a test, and that hold something.
func (t *table) clear(r *row, goes func(*cell) bool) (e edit) {
	for _, x := range t.cells {
		if t.Erase != "" && !x.fixed && !x.computed && goes(x) && len(x.held(r.cells[x.position])) > 0 {
			e.cuts = append(e.cuts, cut{cell: x})
		}
	}
	return e
}

// unlink takes the person's own identifiers, and from each side that is wholly theirs its tagged values and its reference to their row.
func (t *table) unlink(r *row, v view, own func(field int) bool, covers func(tag string) bool) edit {
	theirs, others, some, field := map[string]bool{}, map[string]bool{}, map[*cell][]string{}, 0
	for _, p := range v.parties {
		for i, f := range p.fields {
			if mine := own(field); !mine {
				others[p.side] = true
			} else if p.link == nil {
				theirs[p.side], some[p.cells[i]] = true, append(some[p.cells[i]], f.Value)
			} else if p.link.outward && p.link.single && t.sides.Several() {
				theirs[p.side] = true
			}
			field++
		}
	}
	e := t.clear(r, func(x *cell) bool {
		switch whole := theirs[x.side] && !others[x.side]; {
		case some[x] != nil:
			return t.Erase == eraseRow || x.personal || covers(x.tag)
		case x.link != nil && !covers(x.tag):
			return t.Erase == eraseRow && theirs[x.link.side] && !others[x.link.side]
		default:
			return whole && covers(x.tag) && !x.common
		}
	})
	for i, c := range e.cuts {
		if others[c.side] || c.scalar() { // a 0 in its place is then not taken for what was to go
			e.cuts[i].only = some[c.cell]
		}
	}
	return e
}
