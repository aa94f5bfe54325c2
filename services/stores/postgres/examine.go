package postgres

import (
	"context"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Examine implements store.Examiner.
func (d *database) Examine(ctx context.Context, verifies bool) ([]catalog.Problem, error) {
	var found problems
	err := d.transact(ctx, reading, func(tx *session) error {
		server, err := tx.one(ctx, `select current_setting('server_version_num'), current_user, pg_is_in_recovery(), current_setting('track_counts')::bool,
			has_function_privilege('pg_switch_wal()', 'execute') and has_function_privilege('pg_ls_waldir()', 'execute')
				and (select bool_or(pg_has_role(oid, 'usage') and (rolname = 'pg_checkpoint' or rolsuper)) from pg_roles),
			`+mayForget)
		if err != nil {
			return err
		} else if server.number(0) < 140000 {
			found.fail("url", "the server is older than PostgreSQL 14; upgrade it")
			return nil
		}
		l, err := d.bind(ctx, tx)
		if err == nil {
			err = l.examineGrants(ctx, tx, &found, server[1], verifies)
		}
		if err != nil || verifies {
			return err
		}
		if server.is(2) {
			found.fail("url", "the server is a replica; give the primary's address, or those of all the servers")
		}
		if !server.is(3) {
			found.fail("url", "track_counts is off, so no erasure can check what it changed; set it to on")
		}
		if !server.is(4) && d.Reclaim != reclaimNever {
			found.warn("wal", "a server that writes little keeps its old write-ahead log, and no request is completed meanwhile; "+
				"to let %s write over it, grant it pg_monitor, pg_checkpoint and EXECUTE on pg_switch_wal()", server[1])
		}
		if !slices.Contains(server[5:], "t") && d.Reclaim != reclaimNever {
			found.warn("reclaim", "the statistics of a table that is empty cannot be renewed, and would stall a request; %s", forgetCure)
		}
		for _, advice := range l.advice(d.Catalog) {
			found.warn("tables", "%s", advice)
		}
		return d.examineReclaiming(ctx, tx, l, &found)
	})
	return found, plain(err)
}

// examineGrants checks what the role may do to each table, and whether it sees all the rows.
func (l *layout) examineGrants(ctx context.Context, tx *session, found *problems, role string, verifies bool) error {
	check := func(r *relation, privileges ...string) error {
		v, err := tx.one(ctx, `select string_agg(p, ', ') filter (where not has_table_privilege($1::oid, p)), row_security_active($1::oid),
			(select has_schema_privilege(relnamespace, 'usage') from pg_class where oid = $1::oid) from unnest($2::text[]) p`, fmt.Sprint(r.oid), array(privileges))
		if err != nil {
			return err
		} else if !v.is(2) {
			found.fail("tables", "%s may not use the schema of %s; run: GRANT USAGE ON SCHEMA %s TO %s", role, r, quote(r.schema), quote(role))
		}
		if v[0] != null {
			found.fail("tables", "%s lacks a privilege on %s; run: GRANT %s ON %s TO %s", role, r, v[0], r.sql(), quote(role))
		}
		if v.is(1) {
			found.fail("tables", "row-level security may hide rows of %s from %s; run: ALTER ROLE %s BYPASSRLS", r, role, quote(role))
		}
		return nil
	}
	var outside []*relation
	for _, t := range l.tables {
		privileges := []string{"SELECT"}
		if t.Erase == eraseRow && !verifies {
			privileges = append(privileges, "DELETE")
		}
		if !verifies && (len(t.Tags) > 0 || t.Erase == eraseRow && t.sides.Several()) {
			privileges = append(privileges, "UPDATE")
		}
		if err := check(t.relation, privileges...); err != nil {
			return err
		}
		for _, key := range t.outsiders {
			if !slices.Contains(outside, key.from) {
				outside = append(outside, key.from)
			}
		}
	}
	for _, r := range outside { // they are read to see whether a row is shared
		if err := check(r, "SELECT"); err != nil {
			return err
		}
	}
	return nil
}

func (d *database) examineReclaiming(ctx context.Context, tx *session, l *layout, found *problems) error {
	c, err := readCopies(ctx, tx)
	if c.logged {
		found.warn("url", "the server's log records statements with their values, and no erasure reaches it; set log_parameter_max_length to 0 for this role, and keep the log briefly")
	}
	if c.subscribers > 0 {
		found.warn("url", "logical replication sends its rows elsewhere, and holds back the rewrite of its statistics while it lags; list each copy as a store of its own")
	}
	if err != nil || d.Reclaim == reclaimNever {
		return err
	}
	views, err := l.dependentViews(ctx, tx)
	if err != nil {
		return err
	}
	lacking, err := l.unmaintainable(ctx, tx, views)
	for _, text := range lacking {
		found.fail("reclaim", "%s", text)
	}
	return err
}
