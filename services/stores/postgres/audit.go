package postgres

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// audit is one reading of every table.
type audit struct {
	*layout
	catalog *catalog.Catalog
	gaps    []store.Gap
	values  int
}

// Audit implements store.Auditor. It reads each table in a transaction of its own.
func (d *database) Audit(ctx context.Context) ([]store.Gap, int, error) {
	a := &audit{catalog: d.Catalog}
	var relations []*relation
	err := d.transact(ctx, reading, func(tx *session) (err error) {
		if a.layout, err = d.bind(ctx, tx); err != nil {
			return err
		}
		relations = slices.DeleteFunc(a.stored(), func(r *relation) bool { return a.among(d.Ignore, r) })
		return a.describe(ctx, tx, relations)
	})
	for _, r := range relations {
		if err != nil {
			break
		}
		err = d.transact(ctx, reading, func(tx *session) error { return a.read(ctx, tx, r) })
		if code(err) == "42501" {
			a.gaps, err = append(a.gaps, store.Gap{Field: r.String(), Kind: api.Unreadable}), nil
		}
	}
	return a.gaps, a.values, plain(err)
}

// stored returns the tables that hold rows, a partitioned one standing for its partitions.
func (s *schema) stored() []*relation {
	return slices.DeleteFunc(slices.Clone(s.relations), func(r *relation) bool { return r.partition || r.kind != ordinary && r.kind != partitioned })
}

// ownRows names a table without those that inherit from it.
func (r *relation) ownRows() string {
	if r.kind == ordinary {
		return "only " + r.sql()
	}
	return r.sql()
}

// maySpell reports whether a column's type can spell a personal value.
func (c *column) maySpell() bool {
	return c.isText() || c.isJSON() || c.isArray() || c.typeName == "inet" || c.typeName == "int8" || c.typeName == "numeric"
}

var (
	birth      = regexp.MustCompile(`(^|-)(dob|birth|birthday|birthdate|born|nascimento)(-|$)`).MatchString
	partysName = regexp.MustCompile(`(^|-)(ship|shipping|bill|billing|sender|recipient|payer|payee|customer|client|contact|owner|user|legal|maiden|display)(-to)?-name$`).MatchString
)

// suggested returns the tag that a column's name suggests. A plain `name` is a person's if it stands beside a plain `email`.
func (r *relation) suggested(c *column, ofPerson bool) string {
	name := strings.TrimRight(looks.Hyphenated(c.name), digits+"-") // address2 is like address
	ofPerson = ofPerson || name == "name" && slices.ContainsFunc(r.columns, (*column).identifies)
	if birth(name) && c.typeName != "bool" || c.isText() && partysName(name) {
		return "name" // the usual action has no tag for a date of birth
	} else if !c.maySpell() && !c.isInteger() || strings.HasSuffix(name, "-id") && !c.isText() {
		return ""
	}
	return looks.Tag(name, !c.isInteger() && c.typeName != "numeric", ofPerson)
}

// tally is what one column's values are like.
type tally struct {
	*column
	// cells are the settings' for it, and covered means that an erasure takes all of it.
	cells   []*cell
	covered bool
	looks   looks.Field
	// left counts the values that an erasure would leave, and faults the identifiers by their kind of gap.
	values, left int
	faults       map[string]int
	// orphaned counts the values that an erasure would take, but that are in rows which lead to nobody.
	orphaned int
}

func (a *audit) read(ctx context.Context, tx *session, r *relation) error {
	t, selected := a.tableOf[r.oid], []string{}
	var tallies []*tally
	for _, c := range r.columns {
		one := &tally{column: c, looks: looks.Of(c.name), faults: map[string]int{}, covered: c.computed || t != nil && t.Erase == eraseRow}
		if t != nil {
			one.cells = slices.DeleteFunc(slices.Clone(t.cells), func(x *cell) bool { return x.name != c.name })
		}
		identifies := slices.ContainsFunc(one.cells, func(x *cell) bool { return len(x.kinds) > 0 || x.link != nil })
		one.covered = one.covered || slices.ContainsFunc(one.cells, func(x *cell) bool { return len(x.path) == 0 && (x.tag != "" || len(x.kinds) > 0 || x.link != nil) })
		if identifies || c.maySpell() || r.suggested(c, false) != "" {
			tallies, selected = append(tallies, one), append(selected, (&cell{column: c, kinds: []string{""}}).sql("t"))
		}
	}
	rows := 0
	err := tx.stream(ctx, statement{sql: "select " + strings.Join(selected, ", ") + " from " + r.ownRows() + " t"}, func(piece []values) error {
		rows += len(piece)
		for _, v := range piece {
			orphan := t != nil && a.leadsToNobody(t, tallies, v)
			for i, one := range tallies {
				if a.add(one, v[i]); orphan {
					one.addOrphan(v[i])
				}
			}
		}
		return nil
	})
	if err == nil {
		a.judge(r, t, tallies, rows)
	}
	return err
}

// leadsToNobody reports whether a row has neither an identifier nor an owner, as a guest's order with the customer 0 has not.
func (a *audit) leadsToNobody(t *table, tallies []*tally, row values) bool {
	if t.Person || slices.ContainsFunc(t.owners, func(k *link) bool { return !k.outward }) {
		return false
	}
	for i, one := range tallies {
		for _, x := range one.cells {
			kinds := x.kinds
			if x.link != nil && row[i] != null {
				target := slices.IndexFunc(x.link.owner.cells, func(y *cell) bool { return y.column == x.link.targets[0] && len(y.kinds) > 0 })
				if target < 0 {
					return false
				}
				kinds = x.link.owner.cells[target].kinds
			}
			for _, kind := range kinds {
				if slices.ContainsFunc(x.held(row[i]), func(value string) bool {
					reading := spelling.Of(a.catalog, kind).Read(value)
					return !reading.Blank && !a.catalog.Identifiers[kind].IsPlaceholder(reading.Value)
				}) {
					return false
				}
			}
		}
	}
	return true
}

// addOrphan counts a value of a row that leads to nobody, if it is tagged, or looks personal where whole rows are erased.
func (one *tally) addOrphan(text string) {
	if slices.ContainsFunc(one.cells, func(x *cell) bool { return x.tag != "" && len(x.kinds) == 0 && len(x.held(text)) > 0 }) {
		one.orphaned++
	} else if seen := looks.Of(one.name); one.covered && len(one.cells) == 0 && text != null {
		if seen.Add(text); seen.Found()["email"] > 0 {
			one.orphaned++
		}
	}
}

func (a *audit) add(one *tally, text string) {
	if text == null {
		return
	}
	a.values++
	one.values++
	for _, x := range one.cells {
		for _, kind := range x.kinds {
			for _, value := range x.held(text) {
				if reading := spelling.Of(a.catalog, kind).Read(value); reading.Unread() {
					one.faults[api.Malformed]++
				} else if x.canonical && !reading.Blank && reading.Value != value && (x.typeName != "citext" || reading.Value != strings.ToLower(value)) && !x.isInteger() {
					one.faults[api.Uncanonical]++
				}
			}
		}
	}
	for _, x := range one.cells {
		if len(x.path) > 0 && (x.tag != "" || x.personal) {
			text = string(x.without(text, nil))
		}
	}
	if !one.covered && text != "" {
		one.left++
		one.looks.Add(text)
	}
}

// judge adds the gaps of a table, which t covers unless it is nil.
func (a *audit) judge(r *relation, t *table, tallies []*tally, rows int) {
	tied := t != nil
	for _, key := range a.foreignKeys {
		if to := a.tableOf[key.to.oid]; t == nil && key.from == r && to != nil && (to.Person || to.Erase == eraseRow) && !tied {
			a.gaps, tied = append(a.gaps, store.Gap{Field: r.String(), Kind: api.Uncovered, Count: rows, Values: rows}), true
		}
	}
	for _, one := range tallies {
		found := one.looks.Found()
		if len(found) == 0 && one.left > 0 && r.suggested(one.column, t != nil && t.Person || t == nil && ofPeople(r)) != "" {
			found[api.Uncovered] = one.left
		}
		if maps.Copy(found, one.faults); one.orphaned > 0 {
			found[api.Unreached] = one.orphaned
		}
		for kind, count := range found {
			a.gaps = append(a.gaps, store.Gap{Field: r.String() + "." + written(one.name), Kind: kind, Count: count, Values: one.values})
		}
	}
	for _, field := range slices.Sorted(maps.Keys(tagsOf(t, r))) {
		if !someActionCovers(a.catalog, t.Tags[field]) {
			all := store.Gap{Field: r.String() + "." + field, Kind: api.Unreached, Count: rows, Values: max(rows, 1)}
			a.gaps = append(slices.DeleteFunc(a.gaps, func(some store.Gap) bool { return some.Field == all.Field && some.Kind == all.Kind }), all)
		}
	}
}

// tagsOf returns the tags by which a relation's own entry erases.
func tagsOf(t *table, r *relation) map[string]string {
	if t == nil || t.relation != r || t.Erase != eraseTagged {
		return nil
	}
	return t.Tags
}

// singular returns the last word of a table's name, without a plural's s.
func singular(r *relation) string { return looks.Singular(r.name) }

// ofPeople reports whether a table's name, or a unique address or CPF, suggests that each row stands for a person.
func ofPeople(r *relation) bool {
	return looks.Person(singular(r)) || slices.ContainsFunc(r.columns, func(c *column) bool { return c.alone && c.identifies() })
}

// identifies reports whether a column is named as a person's own address or CPF is.
func (c *column) identifies() bool { return looks.Identifier(looks.Hyphenated(c.name)) != "" }
