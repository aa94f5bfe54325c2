package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// reclamation is one pass that removes dead rows from the files, for every request that waits.
type reclamation struct {
	*database
	*layout
	*session
}

// state is the store's own record.
type state struct {
	Format int               `json:"format"`
	Clean  map[uint32]string `json:"clean"`
}

// reclaim rewrites the files if any debt is due. That pays them all, but for the log.
func (d *database) reclaim(ctx context.Context, due func(debt) bool) error {
	open, err := d.debts(ctx)
	if open = slices.DeleteFunc(open, func(one debt) bool { return !one.Reclaimed.IsZero() }); err != nil || !slices.ContainsFunc(open, due) {
		return err
	}
	r, position := &reclamation{database: d}, ""
	err = d.retry(ctx, func() error {
		if err := d.transact(ctx, reading, func(tx *session) (err error) { r.layout, err = d.bind(ctx, tx); return err }); err != nil {
			return err
		}
		return d.apart(ctx, func(s *session) (err error) {
			r.session = s
			position, err = r.run(ctx, open)
			return err
		})
	})
	if err != nil {
		return fmt.Errorf("the rows are gone, but their bytes are still in the files: %w", err)
	}
	waiting := make([]debt, len(open))
	for i, one := range open {
		waiting[i] = debt{ID: one.ID, Requests: one.Requests, Format: debtFormat, Since: one.Since, Reclaimed: d.Now().UTC(), Position: position}
	}
	return d.settle(ctx, nil, waiting...)
}

// apart gives work a connection outside any transaction, as VACUUM needs, with a limit on waiting for locks but not on working.
func (d *database) apart(ctx context.Context, work func(*session) error) error {
	return d.connected(ctx, func(s *session) error {
		if err := s.script(ctx, fmt.Sprint("set statement_timeout = 0; set lock_timeout = ", d.LockTimeout.Milliseconds())); err != nil {
			return err
		}
		defer func() { _ = s.script(ctx, "reset statement_timeout; reset lock_timeout") }() // every transaction sets its own
		return work(s)
	})
}

// run goes in the order in which values pass on: from tables to materialized views, and from both to the statistics.
func (r *reclamation) run(ctx context.Context, debts []debt) (position string, _ error) {
	views, err := r.dependentViews(ctx, r.session)
	if err != nil {
		return "", err
	}
	if lacking, err := r.unmaintainable(ctx, r.session, views); err != nil {
		return "", err
	} else if len(lacking) > 0 {
		return "", fmt.Errorf("%s", strings.Join(lacking, "; "))
	}
	dirty, standing, err := r.dirty(ctx, debts)
	if err != nil {
		return "", err
	}
	barrier, err := r.pass(ctx, false)
	analysed := slices.Clone(dirty)
	for _, member := range dirty {
		if err == nil {
			err = r.rewrite(ctx, member.sql(), barrier)
		}
		if err == nil {
			err = r.remember(ctx, member, standing[member.oid])
		}
	}
	for _, view := range views {
		if analysed = append(analysed, view); err == nil {
			err = r.script(ctx, "refresh materialized view "+view.sql()) // CONCURRENTLY would leave every byte
		}
	}
	if err == nil {
		err = r.renewStatistics(ctx, analysed)
	}
	if err == nil {
		barrier, err = r.pass(ctx, true)
	}
	for _, catalog := range r.catalogs() {
		if err == nil {
			err = r.rewrite(ctx, catalog, barrier)
		}
	}
	if err != nil {
		return "", err
	}
	now, err := r.one(ctx, "select pg_current_wal_insert_lsn()")
	if err != nil {
		return "", err
	}
	return now[0], nil
}

// erasable returns the relations of the tables that anything is erased from.
func (l *layout) erasable() (all []*relation) {
	for _, r := range l.relations {
		if t := l.tableOf[r.oid]; t != nil && t.Erase != "" {
			all = append(all, r)
		}
	}
	return all
}

// catalogs returns the server's own tables in which values end up.
func (l *layout) catalogs() []string {
	all := []string{"pg_catalog.pg_statistic", "pg_catalog.pg_statistic_ext_data"}
	if slices.ContainsFunc(l.tables, func(t *table) bool { return slices.ContainsFunc(t.cells, (*cell).isObject) }) {
		all = append(all, "pg_catalog.pg_largeobject")
	}
	return all
}

// A relation that is smaller than this, in bytes, is rewritten every time. And countsLag is how long the server may take to count a change.
const (
	small     = 8 << 20
	countsLag = 11 * time.Second
)

// dirty returns the relations to rewrite, and how each stands. An earlier version of the person's rows may be in any
// of the tables, so it leaves out only a large one in which nothing has been updated or deleted since its last rewrite.
func (r *reclamation) dirty(ctx context.Context, debts []debt) (dirty []*relation, standing map[uint32]string, err error) {
	var kept state
	err = r.State(ctx, func(old []byte) ([]byte, error) {
		if json.Unmarshal(old, &kept) != nil || kept.Format != 1 {
			kept = state{} // that only costs rewrites
		}
		return old, nil
	})
	candidates, newest := r.erasable(), time.Time{}
	for _, d := range debts {
		for oid := range d.Files { // it may have left the catalog since
			if member := r.byOID[oid]; member != nil && !slices.Contains(candidates, member) {
				candidates = append(candidates, member)
			}
		}
		if d.Since.After(newest) {
			newest = d.Since
		}
	}
	for waited := false; err == nil; waited = true {
		var rows []values
		rows, err = r.query(ctx, `select oid, relfilenode, pg_total_relation_size(oid), concat_ws(' ', pg_stat_get_tuples_updated(oid), pg_stat_get_tuples_deleted(oid),
				extract(epoch from pg_postmaster_start_time()), (select extract(epoch from stats_reset) from pg_stat_database where datname = current_database()))
			from pg_class where oid = any($1::oid[]) and relkind = 'r' order by 3`, oids(candidates))
		dirty, standing = nil, map[uint32]string{}
		for _, v := range rows {
			changed := slices.ContainsFunc(debts, func(d debt) bool { return d.Files[v.oid(0)] == v.oid(1) })
			if v.number(2) >= small {
				standing[v.oid(0)] = v[3]
			}
			if changed || v.number(2) < small || kept.Clean[v.oid(0)] != v[1]+" "+v[3] {
				dirty = append(dirty, r.byOID[v.oid(0)])
			}
		}
		if waited || len(dirty) == len(rows) {
			break
		}
		err = pause(ctx, min(countsLag, newest.Add(countsLag).Sub(r.Now())))
	}
	return dirty, standing, err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// remember notes how a large relation stood before it was rewritten, and the file that it has now.
func (r *reclamation) remember(ctx context.Context, member *relation, stood string) error {
	if stood == "" {
		return nil
	}
	files, err := filesOf(ctx, r.session, map[uint32]uint32{member.oid: 0})
	if err != nil {
		return err
	}
	return r.State(ctx, func(old []byte) ([]byte, error) {
		var kept state
		_ = json.Unmarshal(old, &kept) // what cannot be read only costs rewrites
		now := state{1, map[uint32]string{member.oid: fmt.Sprint(files[member.oid], " ", stood)}}
		for oid, text := range kept.Clean {
			if oid != member.oid && r.byOID[oid] != nil && kept.Format == 1 {
				now.Clean[oid] = text
			}
		}
		return json.Marshal(now)
	})
}
