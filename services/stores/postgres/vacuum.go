package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// pass returns a transaction that is later than every erasure so far, once nothing on the server can see what came before it.
// A rewrite would copy the dead rows until then, and report success. Logical replication holds back only the server's catalogs.
func (r *reclamation) pass(ctx context.Context, catalogs bool) (barrier string, _ error) {
	now, err := r.one(ctx, "select xid(pg_current_xact_id())")
	if err != nil {
		return "", err
	}
	for began := time.Now(); ; {
		// The server leaves its own vacuum workers out of account.
		rows, err := r.query(ctx, `select 'process ' || pid || ' has a transaction that is older than the erasure; let it finish, or end it'
				from pg_stat_activity where pid <> pg_backend_pid() and pid not in (select pid from pg_stat_progress_vacuum)
				and (age(backend_xid) >= age($1::xid) or age(backend_xmin) >= age($1::xid) and coalesce(datname, current_database()) = current_database())
			union all select 'the prepared transaction ' || transaction || ' is older than the erasure; commit it, or roll it back' from pg_prepared_xacts where age(transaction) >= age($1::xid)
			union all select 'the replication slot ' || slot_name || ' still needs the old rows; let its consumer catch up, or drop it' from pg_replication_slots
				where age(xmin) >= age($1::xid) or $2 and age(catalog_xmin) >= age($1::xid) limit 3`, now[0], fmt.Sprint(catalogs))
		if err != nil || len(rows) == 0 {
			return now[0], err
		} else if time.Since(began) > r.LockTimeout {
			return "", errors.New(strings.Join(slices.Concat(rows...), ". Also, "))
		} else if err := pause(ctx, 50*time.Millisecond); err != nil {
			return "", err
		}
	}
}

// rewrite gives a relation new files, with its TOAST table and its indexes, and proves that the dead rows were left out.
// VACUUM FULL freezes up to the oldest transaction that it had to allow for, so relfrozenxid says which that was.
func (r *reclamation) rewrite(ctx context.Context, name, barrier string) error {
	const look = "select pg_relation_filenode(oid), age(relfrozenxid) < age($2::xid) from pg_class where oid = $1::regclass"
	before, err := r.one(ctx, look, name, barrier)
	if err == nil {
		err = r.script(ctx, "vacuum full "+name)
	}
	if code(err) == "55P03" {
		return fmt.Errorf("%s could not be locked within lock_timeout", name)
	} else if err != nil {
		return err
	}
	switch after, err := r.one(ctx, look, name, barrier); {
	case err != nil:
		return err
	case after[0] == before[0]:
		return fmt.Errorf("the server skipped %s, as it does for a role that is not its owner", name)
	case !after.is(1):
		return fmt.Errorf("the server kept dead rows in %s for an older transaction, here or on a replica", name)
	}
	return nil
}

// dependentViews returns the filled materialized views that may have rows of the tables, each after those that it reads.
// The server does not know what a function reads, so a view that calls one of the database's own is among them.
func (l *layout) dependentViews(ctx context.Context, s *session) (views []*relation, _ error) {
	rows, err := s.query(ctx, `with recursive reads(reader, class, source) as (
			select distinct ev_class, refclassid, refobjid from pg_rewrite w join pg_depend on classid = 'pg_rewrite'::regclass and objid = w.oid where ev_type = '1' and refobjid <> ev_class),
		reached(reader, depth) as (
			select reader, 1 from reads where class = 'pg_class'::regclass and source = any($1::oid[])
				or class = 'pg_proc'::regclass and source >= 16384 and not exists (select from pg_depend where classid = class and objid = source and deptype = 'e')
			union select reads.reader, depth + 1 from reached join reads on class = 'pg_class'::regclass and source = reached.reader where depth < 64)
		select reader from reached join pg_class c on c.oid = reader where relkind = 'm' and relispopulated group by 1 order by max(depth), 1`, oids(withAncestors(l.erasable())))
	for _, v := range rows {
		if l.byOID[v.oid(0)] == nil {
			return nil, errMoved
		}
		views = append(views, l.byOID[v.oid(0)])
	}
	return views, err
}

// unmaintainable says what the role may not rewrite. The server would only warn of that.
func (l *layout) unmaintainable(ctx context.Context, s *session, views []*relation) (lacking []string, _ error) {
	rows, err := s.query(ctx, `select c.oid::regclass, relowner::regrole, relnamespace = 'pg_catalog'::regnamespace, datdba::regrole from pg_class c, pg_database
		where datname = current_database() and (c.oid = any($1::oid[]) or c.oid = any($2::regclass[]))
			and not pg_has_role(relowner, 'usage') and (relkind = 'm' or not pg_has_role(datdba, 'usage'))
			and case when current_setting('server_version_num')::int >= 170000 then not has_table_privilege(c.oid, 'maintain') else true end
		order by 3, c.oid`, oids(slices.Concat(l.erasable(), views)), array(l.catalogs()))
	var owners []string
	names := map[string][]string{}
	for _, v := range rows {
		owner := v[1]
		if v.is(2) {
			owner = v[3]
		}
		if names[owner] == nil {
			owners = append(owners, owner)
		}
		names[owner] = append(names[owner], v[0])
	}
	for _, owner := range owners {
		lacking = append(lacking, fmt.Sprintf("the role may not rewrite %s: make it a member of the owner, %s, or from PostgreSQL 17 on of pg_maintain", some(names[owner]), owner))
	}
	return lacking, err
}

// some names the first few.
func some(names []string) string {
	if len(names) > 4 {
		return fmt.Sprint(strings.Join(names[:3], ", "), " and ", len(names)-3, " more")
	}
	return strings.Join(names, ", ")
}

// renewStatistics replaces the sampled values of some relations, and of those that have their rows as children.
func (r *reclamation) renewStatistics(ctx context.Context, relations []*relation) error {
	for _, member := range r.erasable() { // an earlier try may have rewritten it, and stopped there
		if !slices.Contains(relations, member) {
			relations = append(relations, member)
		}
	}
	relations = withAncestors(relations)
	for _, member := range relations {
		if !member.partition { // it is analysed with its table
			if err := r.script(ctx, "analyze "+member.sql()); err != nil {
				return err
			}
		}
	}
	return r.dropStale(ctx, relations)
}

// dropStale removes the statistics that ANALYZE leaves as they were: those of a table that is now empty, and of a column that is no longer sampled.
func (r *reclamation) dropStale(ctx context.Context, relations []*relation) error {
	const stale = `select s.schemaname, s.tablename, s.attname, s.inherited, a.attrelid, c.oid::regclass from pg_class c
		cross join lateral (select c.oid union all select indexrelid from pg_index where indrelid = c.oid and indexprs is not null) sampled(oid)
		join pg_class x on x.oid = sampled.oid join pg_namespace n on n.oid = x.relnamespace join pg_attribute a on a.attrelid = x.oid
		join pg_stats s on s.schemaname = nspname and s.tablename = x.relname and s.attname = a.attname
		where c.oid = any($1::oid[]) and (s.most_common_vals::text, s.histogram_bounds::text, s.most_common_elems::text) is distinct from (null, null, null)
			and (a.attstattarget = 0 or c.oid = any(case when s.inherited then $2::oid[] else $3::oid[] end))`
	var barren, empty []*relation
	for _, member := range relations {
		has, err := r.one(ctx, "select exists (select from "+member.sql()+"), exists (select from only "+member.sql()+")")
		if err != nil {
			return err
		} else if !has.is(0) {
			barren = append(barren, member)
		}
		if !has.is(1) {
			empty = append(empty, member)
		}
	}
	rows, err := r.query(ctx, stale, oids(relations), oids(barren), oids(empty))
	if err != nil {
		return err
	}
	extended, err := r.query(ctx, `select distinct stxrelid, stxrelid::regclass from pg_statistic_ext join pg_namespace n on n.oid = stxnamespace
		join pg_stats_ext on statistics_schemaname = nspname and statistics_name = stxname
		where stxrelid = any($1::oid[]) and (most_common_vals is not null or exprs is not null)`, oids(barren))
	if err != nil || len(rows)+len(extended) == 0 {
		return err
	}
	may, err := r.one(ctx, "select "+mayForget)
	forget := func(oid, name string, clear ...string) {
		switch {
		case err != nil:
		case may.is(0):
			_, err = r.query(ctx, `with x as (delete from pg_statistic_ext_data where stxoid in (select oid from pg_statistic_ext where stxrelid = $1::oid))
				delete from pg_statistic where starelid = $1::oid`, oid)
		case may.is(1):
			_, err = r.query(ctx, "select expunge_forget_statistics($1::oid)", oid)
		case may.is(2) && clear != nil:
			_, err = r.query(ctx, "select pg_clear_attribute_stats($1, $2, $3, $4)", clear...)
		default:
			err = fmt.Errorf("ANALYZE leaves the old statistics of %s, which is empty or not sampled; %s", name, forgetCure)
		}
	}
	for _, v := range rows {
		forget(v[4], v[5], v[:4]...)
	}
	for _, v := range extended {
		forget(v[0], v[1])
	}
	renewed := map[string]bool{}
	for _, v := range rows { // the statistics of its other columns may have gone too
		if err == nil && !renewed[v[5]] {
			renewed[v[5]], err = true, r.script(ctx, "analyze "+v[5])
		}
	}
	return err
}

// mayForget is SQL for the three ways to remove statistics: as a superuser, through a function that one has made, and PostgreSQL 18's own.
const (
	mayForget  = `has_table_privilege('pg_statistic', 'delete'), to_regprocedure('expunge_forget_statistics(oid)') is not null, current_setting('server_version_num')::int >= 180000`
	forgetCure = "only a superuser can remove them, so have one create the function expunge_forget_statistics, as docs/guides/postgres.md shows"
)
