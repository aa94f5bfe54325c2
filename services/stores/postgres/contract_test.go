//go:build postgres

package postgres_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/stores/postgres"
)

func TestTheContract(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	cfg, err := config.Parse("expunge.yaml", []byte("identifiers: {customer-id: {match: exact, role: id}, email: {match: email}}\n"+s.entry(`tables: [
		{name: record, identifiers: {customer-id: "customer_id | other_id", email: email}, erase: row, shared: unlink, tags: {marker: name}},
		{name: loan, identifiers: {customer-id: customer_id}, erase: row, tags: {marker: name}, keep: {basis: the suite's law, for: 5y, from: closed}}]`)))
	s.must(err)
	_, settings, err := cfg.Settings(cfg.Stores[0], []store.Factory{postgres.Factory}, false)
	s.must(err)
	text := func(value string) string { return strings.Replace("'"+value+"'", "''", "null", 1) }
	storetest.Run(t, func(t *testing.T) storetest.Subject {
		s := server{s.Server, t}
		s.admin("select pg_terminate_backend(pid) from pg_stat_activity where usename = 'expunge'") // an earlier trial's
		s.sql(`drop table if exists record, loan;
			create table record (marker text, customer_id text, email text, other_id text); create index on record (email);
			create table loan (id serial primary key, marker text, customer_id text, closed date)`)
		return storetest.Subject{
			Config: settings, Parties: true, Tagged: true, Keeps: true,
			Put: func(row storetest.Row) {
				if !row.Kept {
					s.sql(fmt.Sprintf("insert into record values (%s, %s, %s, %s)", text(row.Marker), text(row.ID), text(row.Email), text(row.OtherID)))
					return
				}
				s.sql(fmt.Sprintf("insert into loan values (default, %s, %s, nullif('%s'::date, '0001-01-01'))", text(row.Marker), text(row.ID), row.Closed.Format(time.DateOnly)))
			},
			// Dead rows are in it too, since it reads the files.
			Dump: func() string {
				return s.admin(`checkpoint; select string_agg(m[1], ' ' order by m[1]) from pg_class,
					regexp_matches(encode(pg_read_binary_file(pg_relation_filepath(oid)), 'escape'), '[-@.a-zA-Z0-9]{8,}', 'g') m
					where relnamespace = 'public'::regnamespace and relkind in ('r', 'i') and m[1] ~* 'marker|k7731|example'`)
			},
		}
	})
}
