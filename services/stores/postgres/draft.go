package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// draft implements store.Factory.Draft. It never guesses `erase: row`, nor an erasure of what people share.
func draft(ctx context.Context, source string) (string, error) {
	s := defaults()
	s.URL = store.Secret(source)
	address, err := url.Parse(s.URL.Value())
	switch variable, indirect := strings.CutPrefix(source, "env:"); {
	case indirect && s.URL.Value() == "":
		return "", fmt.Errorf("--source names the variable %s, which is not set", variable)
	case !strings.HasPrefix(s.URL.Value(), "postgres://") && !strings.HasPrefix(s.URL.Value(), "postgresql://"):
		return "", nil
	}
	opened, failure := s.Open(ctx, store.Resources{})
	if failure != nil {
		return "", failure
	}
	d := opened.(*database)
	defer d.Close()
	k := &sketch{kinds: map[string]catalog.Match{}, of: map[*relation]*sketched{}}
	if err := k.read(ctx, d); err != nil {
		return "", plain(err)
	} else if k.guess(); len(k.kinds) == 0 {
		return "", errors.New("no table looks as if it held a person's id, e-mail address or CPF; write the store by hand, as docs/guides/postgres.md shows")
	}
	config, _ := pgconn.ParseConfig(s.URL.Value()) // Open has read it
	name := looks.StoreName(config.Database, "postgres")
	setting := looks.YAML(source)
	if _, secret := address.User.Password(); err != nil || !strings.HasPrefix(source, "env:") && (secret || address.Query().Has("password")) {
		setting = "env:" + strings.ToUpper(strings.ReplaceAll(name, "-", "_")) + "_URL  # set this variable to the URL, which has a password"
	}
	return k.text(name, setting), nil
}

// sketch is a draft in the making.
type sketch struct {
	*schema
	kinds  map[string]catalog.Match
	tables []*sketched
	of     map[*relation]*sketched
	// closed lists the tables that the role may not read.
	closed []string
}

// sketched is one table of it.
type sketched struct {
	*relation
	rows   int
	person bool
	// identifiers has the column of each kind, and tags the tag of each column, with why.
	identifiers map[string]string
	tags        map[string][2]string
	via         *sketched
	// inward means that the rows of via refer to its own.
	inward bool
}

// sampleSize is how many rows of each table are looked at.
const sampleSize = 1000

func (k *sketch) read(ctx context.Context, d *database) error {
	err := d.transact(ctx, reading, func(tx *session) (err error) {
		if k.schema, err = readSchema(ctx, tx); err != nil {
			return err
		}
		return k.describe(ctx, tx, k.stored())
	})
	if err != nil {
		return err
	}
	for _, r := range k.stored() {
		if len(r.parents) > 0 { // it is covered with its parent
			continue
		}
		t := &sketched{relation: r, person: ofPeople(r), identifiers: map[string]string{}, tags: map[string][2]string{}}
		if err := d.transact(ctx, reading, func(tx *session) error { return k.sample(ctx, tx, t) }); code(err) == "42501" {
			k.closed = append(k.closed, r.String())
		} else if err != nil {
			return err
		}
		k.tables, k.of[r] = append(k.tables, t), t
	}
	return nil
}

// sample tags a table's columns by their names, or else by their first values.
func (k *sketch) sample(ctx context.Context, tx *session, t *sketched) error {
	var unnamed []*column
	var selected []string
	for _, c := range t.columns {
		keyed := slices.ContainsFunc(k.foreignKeys, func(key foreignKey) bool { return key.from == t.relation && slices.Contains(key.columns, c.name) })
		if _, replaceable := (&cell{column: c}).blank(); c.computed || keyed || !replaceable {
			continue
		} else if tag := t.suggested(c, t.person); tag != "" {
			t.tags[c.name] = [2]string{tag, "by its name"}
		} else if c.maySpell() && !slices.Contains(t.key, c) {
			unnamed, selected = append(unnamed, c), append(selected, (&cell{column: c, kinds: []string{""}}).sql("t"))
		}
	}
	rows, err := tx.query(ctx, fmt.Sprint("select ", strings.Join(selected, ", "), " from ", t.sql(), " t limit ", sampleSize))
	t.rows = max(len(rows), t.size())
	for i, c := range unnamed {
		seen := looks.Of(c.name)
		for _, v := range rows {
			if v[i] != null {
				seen.Add(v[i])
			}
		}
		if found := slices.Sorted(maps.Keys(seen.Found())); len(found) > 0 {
			t.tags[c.name] = [2]string{looks.TagOfLook[found[0]], "by its values; all of the column is cleared"}
		}
	}
	return err
}

// idMatch returns the rule for a column that may be an id, by its type.
func idMatch(c *column) catalog.Match {
	switch {
	case c.isInteger():
		return catalog.Integer
	case c.typeName == "uuid":
		return catalog.UUID
	case c.isText():
		return catalog.Exact
	}
	return ""
}

func (k *sketch) guess() {
	// An order is its customer's, and not its clerk's. So those who work here come last, and otherwise the most numerous first.
	weight := func(t *sketched) int {
		if slices.Contains([]string{"staff", "employee"}, singular(t.relation)) {
			return -1
		}
		return t.rows
	}
	people := slices.DeleteFunc(slices.Clone(k.tables), func(t *sketched) bool { return !t.person })
	slices.SortStableFunc(people, func(a, b *sketched) int { return cmp.Compare(weight(b), weight(a)) })
	for _, t := range k.tables {
		k.identify(t, looks.Identifier)
	}
	for _, p := range people {
		kind := singular(p.relation) + "-id"
		if len(p.key) != 1 || idMatch(p.key[0]) == "" || !looks.ValidKind(kind) || k.kinds[kind] != "" || p.tags[p.key[0].name][0] != "" {
			p.person = len(p.identifiers) > 0
			continue
		}
		k.kinds[kind] = idMatch(p.key[0])
		for _, t := range k.tables {
			if columns := k.references(t, p, kind); len(columns) > 0 && (t == p || !t.person && !t.owned()) {
				t.identifiers[kind] = strings.Join(columns, " | ")
			}
		}
	}
	for grown := true; grown; {
		grown = false
		for _, t := range k.tables {
			if !t.reached() && k.link(t, people) {
				grown = true
			}
		}
	}
	for _, t := range k.tables {
		if !t.person && !t.inward { // a person's row would make such an address theirs in every store
			k.identify(t, looks.Sender)
		}
	}
}

// identify gives a table the columns that a rule finds by their names, of each kind that it has none of yet.
func (k *sketch) identify(t *sketched, rule func(name string) catalog.Match) {
	had := maps.Clone(t.identifiers)
	for _, c := range t.columns {
		if match := rule(looks.Hyphenated(c.name)); match != "" && (c.isText() || match == catalog.CPF && c.isInteger()) && had[match.String()] == "" {
			kind := match.String()
			t.identifiers[kind], k.kinds[kind] = strings.TrimPrefix(t.identifiers[kind]+" | "+written(c.name), " | "), match
			if t.tags[c.name][0] == "" { // a foreign key is not tagged yet
				t.tags[c.name] = [2]string{kind, "by its name"}
			}
		}
	}
}

func (t *sketched) reached() bool { return len(t.identifiers) > 0 || t.via != nil }

func (t *sketched) owned() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(t.identifiers)), func(kind string) bool { return strings.HasSuffix(kind, "-id") })
}

// references returns the columns of a table that hold a person's id: the one that is named for it, with a foreign key or
// without, and each foreign key that may say whose a personal column is. A row that only mentions someone, as its
// manager or its author, has nothing of theirs.
func (k *sketch) references(t, p *sketched, kind string) (columns []string) {
	for _, c := range t.columns {
		named := looks.Hyphenated(c.name) == kind && idMatch(c) == k.kinds[kind]
		refers := slices.ContainsFunc(k.foreignKeys, func(key foreignKey) bool {
			return key.from == t.relation && key.to == p.relation && key.columns[0] == c.name && slices.Equal(key.targets, []string{p.key[0].name})
		})
		holds := named || refers && len(t.tags) > 0
		if t == p { // guardian_id then counts only beside guardian_name or the like
			role := strings.TrimSuffix(looks.Hyphenated(c.name), "id")
			holds = c == p.key[0] || refers && slices.ContainsFunc(slices.Collect(maps.Keys(t.tags)), func(tagged string) bool { return strings.HasPrefix(looks.Hyphenated(tagged), role) })
		}
		if holds {
			columns = append(columns, written(c.name))
		}
	}
	return columns
}

// link gives a table with personal columns the one that its rows belong to: one that it refers to, or else a person's that refers to it.
func (k *sketch) link(t *sketched, people []*sketched) bool {
	for _, key := range k.foreignKeys {
		if to := k.of[key.to]; key.from == t.relation && to != nil && to != t && to.reached() && !to.inward && len(t.tags) > 0 {
			t.via = to
			return true
		}
	}
	for _, p := range people {
		if p.person && len(t.tags) > 0 && slices.ContainsFunc(k.foreignKeys, func(key foreignKey) bool { return key.from == p.relation && key.to == t.relation }) {
			t.via, t.inward = p, true
			return true
		}
	}
	return false
}
