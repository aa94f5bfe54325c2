package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
)

// relation is a table, a partition or a view, as the server has it.
type relation struct {
	oid          uint32
	schema, name string
	// kind is pg_class.relkind.
	kind string
	// visible means that the role's search path finds it.
	visible, partition bool
	// rows is the planner's estimate.
	rows     int
	parents  []*relation
	children []*relation

	// columns and key are known only after describe.
	columns []*column
	key     []*column
}

// The kinds of relation that matter here.
const (
	ordinary     = "r"
	partitioned  = "p"
	materialized = "m"
	foreign      = "f"
)

func (r *relation) sql() string { return quote(r.schema, r.name) }

// String returns its name as the settings may have it.
func (r *relation) String() string {
	if r.visible {
		return written(r.name)
	}
	return written(r.schema) + "." + written(r.name)
}

// family returns it with its partitions and the tables that inherit from it.
func (r *relation) family() []*relation {
	all := []*relation{r}
	for _, child := range r.children {
		all = append(all, slices.DeleteFunc(child.family(), func(known *relation) bool { return slices.Contains(all, known) })...)
	}
	return all
}

// withAncestors adds to some relations those that they are partitions of, or inherit from.
func withAncestors(all []*relation) []*relation {
	for i := 0; i < len(all); i++ {
		all = append(all, slices.DeleteFunc(slices.Clone(all[i].parents), func(p *relation) bool { return slices.Contains(all, p) })...)
	}
	return all
}

// whole returns the table that it is a partition of, or itself.
func (r *relation) whole() *relation {
	for r.partition && len(r.parents) > 0 {
		r = r.parents[0]
	}
	return r
}

// size estimates the rows of its whole family.
func (r *relation) size() (rows int) {
	for _, member := range r.family() {
		if member.kind == ordinary {
			rows += member.rows
		}
	}
	return rows
}

func (r *relation) column(name string) (*column, bool) {
	return named(r.columns, func(c *column, equal func(a, b string) bool) bool { return equal(c.name, name) })
}

// column is one of a relation's. A domain counts as its base type.
type column struct {
	name string
	// category is pg_type.typcategory, and modifier what stands in brackets after the type, plus 4.
	typeName, typeSchema, category string
	modifier                       int
	// required, unique and indexed hold if they do for any of the relation's family. computed means that it cannot be written.
	required, computed, hasDefault bool
	// unique means that it is part of a unique index, alone that it is all of one, and oneNull that even NULL counts there.
	unique, alone, oneNull, indexed bool
}

func (c *column) isJSON() bool  { return c.typeName == "json" || c.typeName == "jsonb" }
func (c *column) isArray() bool { return c.category == "A" }
func (c *column) isText() bool  { return c.category == "S" }
func (c *column) isTime() bool {
	return slices.Contains([]string{"date", "timestamp", "timestamptz"}, c.typeName)
}
func (c *column) isInteger() bool {
	return slices.Contains([]string{"int2", "int4", "int8"}, c.typeName)
}

// equals returns the operator that compares its values. Outside the search path, citext's would be taken for text's.
func (c *column) equals() string {
	if c.typeName == "citext" {
		return " operator(" + quote(c.typeSchema) + ".=) "
	}
	return " = "
}

// foreignKey is a constraint. One on a partition counts for the whole table, whose other partitions may lack it.
type foreignKey struct {
	name             string
	from, to         *relation
	columns, targets []string
	// acts means that it changes the rows that refer, where another would refuse.
	acts bool
}

// schema is what a database has, outside the server's own schemas.
type schema struct {
	relations   []*relation
	byOID       map[uint32]*relation
	foreignKeys []foreignKey
}

func (s *schema) relation(name string) (*relation, bool) {
	parts := splitName(name)
	return named(s.relations, func(r *relation, equal func(a, b string) bool) bool {
		return equal(r.name, parts[len(parts)-1]) && (len(parts) == 1 && r.visible || len(parts) == 2 && equal(r.schema, parts[0]))
	})
}

// columnNames is SQL for the names of some of a relation's columns, in order, as JSON.
func columnNames(relation, numbers string) string {
	return fmt.Sprintf(`(select json_agg(attname order by k.n) from unnest(%s) with ordinality k(number, n)
		join pg_attribute on attrelid = %s and attnum = k.number)`, numbers, relation)
}

func list(text string) (names []string) {
	_ = json.Unmarshal([]byte(text), &names) // the server wrote it, and NULL is no names
	return names
}

func readSchema(ctx context.Context, tx *session) (*schema, error) {
	s := &schema{byOID: map[uint32]*relation{}}
	rows, err := tx.query(ctx, `select c.oid, nspname, relname, relkind, pg_table_is_visible(c.oid), relispartition, greatest(reltuples, 0)::bigint
		from pg_class c join pg_namespace n on n.oid = relnamespace
		where relkind in ('r', 'p', 'm', 'f', 'v') and nspname !~ '^pg_' and nspname <> 'information_schema' order by 2, 3`)
	if err != nil {
		return nil, err
	}
	for _, v := range rows {
		r := &relation{oid: v.oid(0), schema: v[1], name: v[2], kind: v[3], visible: v.is(4), partition: v.is(5), rows: v.number(6)}
		s.relations, s.byOID[r.oid] = append(s.relations, r), r
	}
	if rows, err = tx.query(ctx, "select inhrelid, inhparent from pg_inherits order by 1, inhseqno"); err != nil {
		return nil, err
	}
	for _, v := range rows {
		if child, parent := s.byOID[v.oid(0)], s.byOID[v.oid(1)]; child != nil && parent != nil {
			child.parents, parent.children = append(child.parents, parent), append(parent.children, child)
		}
	}
	rows, err = tx.query(ctx, `select conname, conrelid, confrelid, `+columnNames("conrelid", "conkey")+`, `+columnNames("confrelid", "confkey")+`,
		confdeltype not in ('a', 'r') or confupdtype not in ('a', 'r') from pg_constraint where contype = 'f' and conparentid = 0 order by 1, 2`)
	for _, v := range rows {
		if from, to := s.byOID[v.oid(1)], s.byOID[v.oid(2)]; from != nil && to != nil {
			s.foreignKeys = append(s.foreignKeys, foreignKey{v[0], from.whole(), to.whole(), list(v[3]), list(v[4]), v.is(5)})
		}
	}
	return s, err
}

func oids(relations []*relation) string {
	texts := make([]string, len(relations))
	for i, r := range relations {
		texts[i] = fmt.Sprint(r.oid)
	}
	return array(texts)
}

// describe reads the columns and the indexes of some relations.
func (s *schema) describe(ctx context.Context, tx *session, relations []*relation) error {
	const families = `with recursive family(root, member) as (
		select r, r from unnest($1::oid[]) r union select root, inhrelid from family join pg_inherits on inhparent = member)`
	relations = slices.DeleteFunc(slices.Clone(relations), func(r *relation) bool { return r.columns != nil })
	if len(relations) == 0 {
		return nil
	}
	rows, err := tx.query(ctx, families+`, based(owner, number, base, modifier, required) as (
			select attrelid, attnum, atttypid, atttypmod, false from pg_attribute where attrelid = any($1::oid[]) and attnum > 0 and not attisdropped
			union all select owner, number, typbasetype, greatest(modifier, typtypmod), required or typnotnull from based join pg_type t on t.oid = base where typtype = 'd')
		select owner, attname, typname, nspname, typcategory, modifier,
			required or (owner, attname) in (select root, attname from family join pg_attribute on attrelid = member where attnotnull),
			attgenerated <> '' or attidentity = 'a', atthasdef or attidentity <> ''
		from based join pg_type t on t.oid = base and typtype <> 'd' join pg_namespace n on n.oid = typnamespace
		join pg_attribute on attrelid = owner and attnum = number order by owner, number`, oids(relations))
	if err != nil {
		return err
	}
	for _, v := range rows {
		r := s.byOID[v.oid(0)]
		r.columns = append(r.columns, &column{name: v[1], typeName: v[2], typeSchema: v[3], category: v[4], modifier: v.number(5), required: v.is(6), computed: v.is(7), hasDefault: v.is(8)})
	}
	// An expression's columns are among those that its index depends on.
	rows, err = tx.query(ctx, families+`select root, indisprimary and root = member, indisunique, (to_jsonb(i) ->> 'indnullsnotdistinct')::bool,
			indisvalid and indpred is null and indkey[0] <> 0, `+columnNames("indrelid", "(indkey::int2[])[:indnkeyatts - 1]")+`,
			case when indexprs is not null then `+columnNames("indrelid", "array(select refobjsubid from pg_depend where classid = 'pg_class'::regclass and objid = indexrelid and refobjid = indrelid)")+` end
		from family join pg_index i on indrelid = member`, oids(relations))
	for _, v := range rows {
		r, plain := s.byOID[v.oid(0)], list(v[5])
		for i, name := range slices.Concat(plain, list(v[6])) {
			if c, has := r.column(name); has {
				c.unique, c.oneNull, c.indexed = c.unique || v.is(2), c.oneNull || v.is(3), c.indexed || i == 0 && v.is(4)
				if c.alone = c.alone || v.is(2) && v.is(4) && len(plain) == 1 && v[6] == null; v.is(1) {
					r.key = append(r.key, c)
				}
			}
		}
	}
	return err
}
