package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
)

// counts is how many rows were inserted, updated and deleted.
type counts struct{ inserted, updated, deleted int }

// readActivity returns what the connection has done to each table, cascades and triggers included. The server
// may still be counting earlier transactions, so only the difference between two readings means anything.
func readActivity(ctx context.Context, tx *session) (map[uint32]counts, error) {
	rows, err := tx.query(ctx, `select relid, n_tup_ins, n_tup_upd, n_tup_del from pg_stat_xact_user_tables
		where n_tup_ins + n_tup_upd + n_tup_del > 0 and schemaname !~ '^pg_'`)
	activity := map[uint32]counts{}
	for _, v := range rows {
		activity[v.oid(0)] = counts{v.number(1), v.number(2), v.number(3)}
	}
	return activity, err
}

// check fails unless a statement did all that its steps say, and nothing else.
func (e *erasure) check(ctx context.Context, tx *session, steps []*step, results []values, before map[uint32]counts) error {
	made := make([]counts, len(steps))
	for _, v := range results {
		if s := steps[v.number(0)]; v[2] == null {
			made[v.number(0)].deleted = v.number(1)
		} else if made[v.number(0)].updated++; s.updates[v.number(1)-1].survives(v[2], v[3]) {
			return refusef("%s keeps a value that was cleared, or copies it to another column, so nothing was changed; %s", e.meddlers(ctx, tx, s), triggerCure)
		}
	}
	for i, s := range steps {
		if made[i] != (counts{0, len(s.updates), len(s.deletes)}) {
			return e.explainMissing(ctx, tx, s)
		}
	}
	after, err := readActivity(ctx, tx)
	if err != nil {
		return err
	} else if len(after) == 0 {
		return errors.New("the server does not count what a transaction changes, so nothing was changed; set track_counts to on")
	}
	extra := map[*relation]counts{}
	add := func(oid uint32, c counts) {
		r := e.byOID[oid].whole()
		extra[r] = counts{extra[r].inserted + c.inserted, extra[r].updated + c.updated, extra[r].deleted + c.deleted}
	}
	for oid, c := range after {
		if was := before[oid]; e.byOID[oid] == nil && c != was {
			return errMoved
		} else if c != was {
			add(oid, counts{c.inserted - was.inserted, c.updated - was.updated, c.deleted - was.deleted})
		}
	}
	for _, s := range steps {
		for _, p := range s.deletes {
			add(p.relation, counts{deleted: -1})
		}
		for _, u := range s.updates {
			add(u.relation, counts{updated: -1})
		}
	}
	for _, r := range slices.SortedFunc(maps.Keys(extra), func(a, b *relation) int { return strings.Compare(a.sql(), b.sql()) }) {
		c := extra[r]
		if moved := -c.updated; r.kind == partitioned && moved > 0 { // a row that changes its partition is deleted and inserted
			c = counts{c.inserted - moved, 0, c.deleted - moved}
		}
		if c != (counts{}) && (c.deleted != 0 || !e.among(e.MayChange, r)) {
			return e.explainExtra(ctx, tx, steps, r, c, extra)
		}
	}
	return e.checkLocks(ctx, tx, steps)
}

// survives reports whether a row still has a value that its update was to take, given its cells and what else has changed in it.
func (u *update) survives(cells, changed string) bool {
	var texts []*string
	_ = json.Unmarshal([]byte(cells), &texts) // the server wrote it
	return slices.ContainsFunc(u.cuts, func(c cut) bool { return texts[c.position] != nil && len(c.left(*texts[c.position])) > 0 }) ||
		slices.ContainsFunc(u.gone, func(value string) bool {
			return len(value) >= 4 && strings.Contains(strings.ToLower(changed), strings.ToLower(value))
		})
}

const triggerCure = "make it pass over this role, as with WHEN (current_user <> 'expunge')"

// explainMissing says why a step changed too few rows: they had moved, or something would not let them go.
func (e *erasure) explainMissing(ctx context.Context, tx *session, s *step) error {
	culprit, places := e.meddlers(ctx, tx, s), slices.Clone(s.deletes)
	for _, u := range s.updates {
		places = append(places, u.place)
	}
	var q statement
	condition := s.at(&q, "t", places)
	if err := tx.script(ctx, "rollback to untouched"); err != nil {
		return err
	}
	there, err := tx.one(ctx, "select count(*) from "+s.from()+" t where "+condition, q.parameters...)
	if err != nil {
		return err
	} else if there.number(0) < len(places) {
		return errMoved
	}
	return refusef("%s keeps rows from being deleted or cleared, as a soft delete does, so nothing was changed; %s", culprit, triggerCure)
}

// cause returns the foreign keys that can have carried a change into a table.
func (e *erasure) cause(r *relation, touched map[*relation]counts) string {
	var names []string
	for _, key := range e.foreignKeys {
		if _, changed := touched[key.to]; key.acts && key.from == r && changed && touched[r].inserted <= 0 {
			names = append(names, key.name)
		}
	}
	return strings.Join(names, " or ")
}

func (e *erasure) explainExtra(ctx context.Context, tx *session, steps []*step, r *relation, c counts, touched map[*relation]counts) error {
	if names := e.cause(r, touched); names != "" {
		return refusef("the constraint %s would cascade into %d rows of %s that the plan does not take, so nothing was changed; %s", names, c.updated+c.deleted, r, widerCure)
	}
	what := "writes to " + r.String() + ", and may be copying what is erased"
	if c.deleted > 0 {
		what = "deletes rows of " + r.String() + " that the plan does not take"
	}
	return refusef("%s %s, so nothing was changed; %s. If it only writes what is not personal, list %s under may_change", e.meddlers(ctx, tx, steps...), what, triggerCure, r)
}

// checkLocks notices what no count shows: a table that was truncated, and a write to another server.
func (e *erasure) checkLocks(ctx context.Context, tx *session, steps []*step) error {
	rows, err := tx.query(ctx, `select c.oid from pg_locks l join pg_class c on c.oid = l.relation where pid = pg_backend_pid() and relpersistence <> 't'
		and (relkind = 'f' and mode = 'RowExclusiveLock' or relkind = 'r' and mode = 'AccessExclusiveLock')`)
	for _, v := range rows {
		if r := e.byOID[v.oid(0)]; r == nil {
			return errMoved
		} else if r.kind != foreign || !e.among(e.MayChange, r) {
			return refusef("%s changes %s, so nothing was changed; %s", e.meddlers(ctx, tx, steps...), r, triggerCure)
		}
	}
	return err
}

// meddlers names the triggers and the rules of some steps' tables.
func (e *erasure) meddlers(ctx context.Context, tx *session, steps ...*step) string {
	var relations []*relation
	for _, s := range steps {
		relations = append(relations, s.family()...)
	}
	// 24 is the bits of a trigger on DELETE and on UPDATE.
	rows, _ := tx.query(ctx, `select 'the trigger ' || tgname || ' on ' || tgrelid::regclass from pg_trigger where tgrelid = any($1::oid[]) and not tgisinternal and tgparentid = 0 and tgtype & 24 > 0
		union select 'the rule ' || rulename || ' on ' || ev_class::regclass from pg_rewrite where ev_class = any($1::oid[]) order by 1 limit 5`, oids(relations)) // it only words an error
	names := []string{}
	for _, v := range rows {
		names = append(names, v[0])
	}
	if len(names) == 0 {
		return "a trigger"
	}
	return strings.Join(names, " or ")
}
