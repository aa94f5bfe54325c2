package postgres

import (
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// link ties the rows of a table to those that they belong to.
type link struct {
	table, owner *table
	// columns are the table's, and targets the owner's.
	columns, targets []*column
	// outward means that the row refers to its one owner, as a line to its invoice. Otherwise its owners refer to it, as customers to an address.
	outward bool
	// single means that the constraint lets a row have only one owner by it.
	single bool
	// side is the party of the row that it stands for.
	side string
}

// condition joins the table, as t, with the owner, as u.
func (k *link) condition() string {
	pairs := make([]string, len(k.columns))
	for i, c := range k.columns {
		pairs[i] = "t." + quote(c.name) + c.equals() + "u." + quote(k.targets[i].name)
	}
	return strings.Join(pairs, " and ")
}

// referredBy returns the condition that a row of a foreign key's table, as from, refers to one of this table, as to.
func (t *table) referredBy(key foreignKey, from, to string) string {
	pairs := make([]string, len(key.columns))
	for i, name := range key.columns {
		target, _ := t.column(key.targets[i]) // the caller has checked that it has them
		pairs[i] = from + "." + quote(name) + target.equals() + to + "." + quote(target.name)
	}
	return strings.Join(pairs, " and ")
}

// ownerSQL names the owner's table. A foreign key does not reach the tables that inherit from it.
func (k *link) ownerSQL() string {
	if k.single && k.owner.kind == ordinary {
		return "only " + k.owner.sql()
	}
	return k.owner.from()
}

// dependsOn reports whether a table's rows belong, by any number of links, to those of another.
func (t *table) dependsOn(other *table) bool {
	return t == other || slices.ContainsFunc(t.owners, func(k *link) bool { return k.owner.dependsOn(other) })
}

// idKinds returns the kinds of id by which its rows are found, be they its own or its owners'.
func (t *table) idKinds(c *catalog.Catalog) []string {
	kinds := slices.DeleteFunc(slices.Collect(maps.Keys(t.Identifiers)), func(kind string) bool { return !c.Identifiers[kind].IsID() })
	for _, k := range t.owners {
		kinds = append(kinds, k.owner.idKinds(c)...)
	}
	return kinds
}

// attach adds a link, unless the table has it, as it does where each partition repeats a foreign key.
func (t *table) attach(k *link, columns, targets []string) error {
	for i := range columns {
		c, err := t.needs(columns[i])
		if err != nil {
			return err
		}
		target, err := k.owner.needs(targets[i])
		if err != nil {
			return err
		}
		k.columns, k.targets = append(k.columns, c), append(k.targets, target)
	}
	if slices.ContainsFunc(t.owners, func(known *link) bool { return known.owner == k.owner && known.condition() == k.condition() }) {
		return nil
	}
	k.table, t.owners, k.owner.dependents = t, append(t.owners, k), append(k.owner.dependents, k)
	return nil
}

// has reports whether a table has some columns. A foreign key of a table that inherits may be on columns of its own.
func (t *table) has(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { _, has := t.column(name); return !has })
}

// follow makes a link of a foreign key that runs between a table and an owner, in either direction.
func (l *layout) follow(t, owner *table, key foreignKey) error {
	from, to := l.tableOf[key.from.oid], l.tableOf[key.to.oid]
	switch {
	case from == t && to == owner && t.has(key.columns) && owner.has(key.targets):
		return t.attach(&link{owner: owner, outward: true, single: key.to == owner.relation}, key.columns, key.targets)
	case from == owner && to == t && owner.has(key.columns) && t.has(key.targets):
		return t.attach(&link{owner: owner}, key.targets, key.columns)
	}
	return nil
}

// bindVia adds the links that the settings name.
func (l *layout) bindVia(t *table) error {
	for _, name := range alternatives(t.Via) {
		r, _ := l.relation(name) // it is spelt as a listed one is
		owner, before := l.tableOf[r.oid], len(t.owners)
		if len(t.Join) > 0 {
			return t.join(owner)
		}
		for _, key := range l.foreignKeys {
			if err := l.follow(t, owner, key); err != nil {
				return err
			}
		}
		if len(t.owners) == before {
			return drifted("no foreign key runs between %s and %s; give the columns that tie them, as in `join: {%s_id: id}`", t.Name, name, owner.name)
		}
	}
	return nil
}

func (t *table) join(owner *table) error {
	var columns, targets []string
	for _, own := range slices.Sorted(maps.Keys(t.Join)) {
		columns, targets = append(columns, splitName(own)[0]), append(targets, splitName(t.Join[own])[0])
	}
	k := &link{owner: owner}
	err := t.attach(k, columns, targets)
	k.outward = err == nil && (slices.ContainsFunc(k.targets, func(c *column) bool { return c.alone }) ||
		len(owner.key) > 0 && !slices.ContainsFunc(owner.key, func(c *column) bool { return !slices.Contains(k.targets, c) }))
	return err
}

// bindOthers adds the links that the settings leave unsaid, and without which a row would pass for one person's alone.
// A row that its owners refer to belongs to whoever else refers to it. And one that refers to a second person of its owner's
// sort, as a payment for someone else's rental does, is that one's too.
func (l *layout) bindOthers(c *catalog.Catalog, t *table) error {
	referredTo, kinds := slices.ContainsFunc(t.owners, func(k *link) bool { return !k.outward }), t.idKinds(c)
	for _, key := range l.foreignKeys {
		var err error
		from, to := l.tableOf[key.from.oid], l.tableOf[key.to.oid]
		t.blocks = t.blocks || from == t && to != nil && to.Erase == eraseRow
		switch {
		case t.Via == "":
		case to == t && referredTo && from == nil:
			if t.has(key.targets) && !slices.ContainsFunc(t.outsiders, func(known foreignKey) bool { return known.from == key.from && slices.Equal(known.columns, key.columns) }) {
				t.outsiders = append(t.outsiders, key)
			}
		case to == t && referredTo && !from.dependsOn(t):
			err = l.follow(t, from, key)
		case from == t && to != nil && to.Person && slices.ContainsFunc(to.idKinds(c), func(kind string) bool { return slices.Contains(kinds, kind) }):
			err = l.follow(t, to, key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// bindSides tells the parties of a row apart by the names of its columns, and settles what each cell can be replaced with.
func (l *layout) bindSides(c *catalog.Catalog, t *table) error {
	var fields []person.Field
	kinds := slices.Sorted(maps.Keys(t.Identifiers))
	for _, x := range t.cells {
		for _, kind := range x.kinds {
			fields = append(fields, person.Field{Name: x.field, Kind: kind})
		}
	}
	// So user_id, beside assignee_id, is the main party of a row that belongs to users, as it would be under identifiers.
	owners := "id"
	for _, k := range t.owners {
		owners += " " + singular(k.owner.relation) + " " + k.owner.name
	}
	kinds = append(kinds, owners)
	for _, k := range t.owners {
		for _, kind := range kinds { // an owner may have an identifier of any kind
			fields = append(fields, person.Field{Name: k.label(), Kind: kind})
		}
	}
	t.sides = person.Shape{Parties: t.Parties, Person: t.Person, Catalog: c}.Sides(fields)
	if err := t.checkSides(); err != nil {
		return err
	}
	for _, k := range t.owners {
		if k.side = t.sides.Of(person.Field{Name: k.label(), Kind: kinds[0]}); k.outward {
			for _, c := range k.columns {
				x, _ := t.cell(quote(c.name)) // the column is there
				x.link = k
			}
		}
	}
	for _, x := range t.cells {
		f := person.Field{Name: x.field}
		if len(x.kinds) > 0 {
			f.Kind = x.kinds[0]
		}
		x.side, x.common = t.sides.Of(f), len(x.kinds) == 0 && t.sides.Common(f)
		refers := func(key foreignKey) bool { return l.tableOf[key.from.oid] == t && slices.Contains(key.columns, x.name) }
		x.fixed = x.required && x.replacement == nil && (x.link != nil || slices.ContainsFunc(l.foreignKeys, func(key foreignKey) bool { return refers(key) && l.tableOf[key.to.oid] != nil }))
		if x.tag == "" || len(x.path) > 0 || x.replacement != nil {
			continue
		} else if x.required && slices.ContainsFunc(l.foreignKeys, refers) {
			return drifted("%s of %s is a foreign key that cannot be null, so it cannot be cleared; remove its tag, or name under `replace` a row that is nobody's", x.field, t.Name)
		} else if _, known := x.blank(); !known {
			return drifted("%s of %s cannot be null, and its type has no blank value; give it one under `replace`", x.field, t.Name)
		}
	}
	return nil
}

// checkSides refuses a wrong `parties`, and notes the guesses.
func (t *table) checkSides() error {
	configured := slices.Collect(maps.Keys(t.Tags))
	for _, fields := range t.Identifiers {
		configured = append(configured, alternatives(fields)...)
	}
	for _, problem := range t.sides.Check(configured) {
		if !problem.Warning {
			return drifted("in %s, %s", t.Name, problem.Message)
		}
		t.guesses = append(t.guesses, "in "+t.Name+", "+problem.Message)
	}
	return nil
}

// label is the name by which a link's party is known.
func (k *link) label() string {
	if k.outward {
		return k.columns[0].name
	}
	return k.owner.name
}
