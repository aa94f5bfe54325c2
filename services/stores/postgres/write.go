package postgres

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// step is what one transaction does to one table.
type step struct {
	*table
	deletes []place
	updates []*update
	// objects are the large objects that those rows have.
	objects []string
}

// update is one row's.
type update struct {
	place
	cuts []cut
	// patch has the new value of each column, and gone the values that it takes.
	patch map[string]json.RawMessage
	gone  []string
}

// write makes some changes in one transaction, and commits only if they are all that happened.
//
// They are one statement. The server checks foreign keys, and runs cascades and triggers, at the end of
// it, when every planned row has gone. So no order among the tables can be wrong, even around a cycle.
func (e *erasure) write(ctx context.Context, changes []change) error {
	if len(changes) == 0 {
		return nil
	}
	steps := e.steps(changes)
	for _, s := range steps {
		if err := s.prepare(ctx, e.tx); err != nil {
			return err
		}
	}
	q := compose(steps)
	return e.transact(ctx, writing, func(tx *session) error {
		before, err := readActivity(ctx, tx)
		if err != nil {
			return err
		}
		var results []values
		if err = tx.script(ctx, "savepoint untouched"); err == nil {
			results, err = tx.query(ctx, q.sql, q.parameters...)
		}
		if err == nil {
			err = tx.script(ctx, "set constraints all immediate") // or a deferred trigger would run after the check
		}
		if err == nil {
			err = e.check(ctx, tx, steps, results, before)
		}
		if err == nil {
			err = e.unlinkObjects(ctx, tx, steps)
		}
		if err != nil {
			return cmp.Or(e.oweForUndone(ctx, tx, before), err)
		}
		return e.tx.script(ctx, "select") // the places meant those rows only if the snapshot has lasted
	})
}

// steps sorts changes by table. Where requests differ on a row, all of theirs apply.
func (e *erasure) steps(changes []change) (steps []*step) {
	deleted, updated, of := map[place]bool{}, map[place]*update{}, map[*table]*step{}
	stepOf := func(c change) *step {
		t := e.tableOf[c.relation]
		if of[t] == nil {
			of[t] = &step{table: t}
		}
		return of[t]
	}
	for _, c := range changes {
		if s := stepOf(c); c.cuts == nil && !deleted[c.place] {
			s.deletes, deleted[c.place] = append(s.deletes, c.place), true
		}
	}
	for _, c := range changes {
		if c.cuts == nil || deleted[c.place] {
			continue
		} else if s := stepOf(c); updated[c.place] == nil {
			updated[c.place] = &update{place: c.place, patch: map[string]json.RawMessage{}}
			s.updates = append(s.updates, updated[c.place])
		}
		updated[c.place].cuts = append(updated[c.place].cuts, *c.cuts...)
	}
	for _, t := range e.tables { // one order, so that two erasures do not deadlock
		if of[t] != nil {
			steps = append(steps, of[t])
		}
	}
	return steps
}

func (x *cell) isObject() bool { return x.typeName == "oid" }

func (t *table) cellsSQL(alias string) string {
	texts := []string{}
	for _, x := range t.cells {
		texts = append(texts, x.sql(alias))
	}
	return strings.Join(texts, ", ")
}

// prepare reads again the rows whose values it needs, and works out the new ones.
func (s *step) prepare(ctx context.Context, snapshot *session) error {
	var places []place
	updates := map[place]*update{}
	for _, u := range s.updates {
		places, updates[u.place] = append(places, u.place), u
	}
	if slices.ContainsFunc(s.cells, (*cell).isObject) {
		places = append(places, s.deletes...)
	}
	if len(places) == 0 {
		return nil
	}
	var q statement
	condition := s.at(&q, "t", places)
	q.sql = "select t.tableoid, t.ctid, " + s.cellsSQL("t") + " from " + s.from() + " t where " + condition
	return snapshot.stream(ctx, q, func(rows []values) error {
		for _, v := range rows {
			u, texts := updates[readPlace(v)], v[2:]
			for _, x := range s.cells {
				if x.isObject() && texts[x.position] != null && (u == nil || slices.ContainsFunc(u.cuts, func(c cut) bool { return c.cell == x })) {
					s.objects = append(s.objects, texts[x.position])
				}
			}
			if u != nil {
				u.work(texts)
			}
		}
		return nil
	})
}

func (u *update) work(texts values) {
	for _, c := range u.cuts {
		text := texts[c.position]
		u.gone = append(u.gone, c.left(text)...)
		if patched, has := u.patch[c.name]; has && (c.scalar() || patched[0] != '{' && patched[0] != '[') {
			continue // all of it has gone
		} else if has {
			text = string(patched)
		}
		u.patch[c.name] = c.without(text, c.only)
	}
}

// left returns what a cut would take from its column's text.
func (c cut) left(text string) []string {
	return slices.DeleteFunc(c.held(text), func(value string) bool { return len(c.only) > 0 && !slices.Contains(c.only, value) })
}

// compose returns the statement. Its rows are: a step, and the count of its deletes; or a step, one of its
// updates, that row's cells as they now are, and whatever else has changed in it.
func compose(steps []*step) (q statement) {
	var parts, results []string
	for i, s := range steps {
		if len(s.deletes) > 0 {
			parts = append(parts, fmt.Sprintf("d%d as (delete from %s t where %s returning 1)", i, s.from(), s.at(&q, "t", s.deletes)))
			results = append(results, fmt.Sprintf("select %d, count(*), null::text, null::text from d%[1]d", i))
		}
		if len(s.updates) > 0 {
			parts = append(parts, fmt.Sprintf("u%d as (%s)", i, s.updateSQL(&q)))
			results = append(results, fmt.Sprintf("select %d, * from u%[1]d", i))
		}
	}
	q.sql = "with " + strings.Join(parts, ", ") + " " + strings.Join(results, " union all ")
	return q
}

func (s *step) updateSQL(q *statement) string {
	places, patches, set := make([]place, len(s.updates)), make([]string, len(s.updates)), map[string]bool{}
	for i, u := range s.updates {
		patch, _ := json.Marshal(u.patch) // its values are JSON
		places[i], patches[i] = u.place, string(patch)
		for name := range u.patch {
			set[name] = true
		}
	}
	var targets []string
	changed := []string{"null::text"}
	for _, c := range s.columns {
		if name := quote(c.name); set[c.name] {
			targets = append(targets, name)
		} else if !c.computed && (c.isText() || c.isJSON() || c.isArray()) {
			changed = append(changed, fmt.Sprintf(`case when t.%s::text collate "C" is distinct from o.%[1]s::text then t.%[1]s::text end`, name))
		}
	}
	relations, ctids := arrays(places)
	return fmt.Sprintf(`update %[1]s t set (%[2]s) = (select %[2]s from json_populate_record(t.*, u.patch))
		from unnest(%[3]s::oid[], %[4]s::tid[], %[5]s::json[]) with ordinality u(relation, place, patch, n)
		where t.ctid = any(%[4]s::tid[]) and t.tableoid = u.relation and t.ctid = u.place
		returning u.n, to_json(array[%[6]s])::text, (select array_to_string(array[%[7]s], ' ') from %[1]s o where o.ctid = u.place and o.tableoid = u.relation)`,
		s.from(), strings.Join(targets, ", "), q.bind(relations), q.bind(ctids), q.bind(array(patches)), s.cellsSQL("t"), strings.Join(changed, ", "))
}

// unlinkObjects removes the large objects that no listed row has any more.
func (e *erasure) unlinkObjects(ctx context.Context, tx *session, steps []*step) error {
	var objects []string
	for _, s := range steps {
		objects = append(objects, s.objects...)
	}
	if len(objects) == 0 {
		return nil
	}
	sql := "select count(lo_unlink(m.oid)) from pg_largeobject_metadata m where m.oid = any($1::oid[])"
	for _, t := range e.tables {
		for _, c := range t.columns {
			if c.typeName == "oid" {
				sql += " and not exists (select from " + t.from() + " t where t." + quote(c.name) + " = m.oid)"
			}
		}
	}
	_, err := tx.query(ctx, sql, array(objects))
	return err
}
