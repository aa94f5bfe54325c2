//go:build postgres

package postgres_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// Every fiftieth of 10,000 people leaves. Their values begin with "gone", and the others' with "stay".
const crowd = `create function mark(n int, what text) returns text immutable language sql as $$ select case when n % 50 = 0 then 'gone' else 'stay' end || lpad(n::text, 5, '0') || what $$;
	create table customer (id int primary key, email text unique, name text not null, words text[], essay text, former text, photo oid);
	alter table customer alter essay set storage external, alter name set statistics 10000;
	insert into customer select n, mark(n, '@example.com'), mark(n, 'name'), array[mark(n, 'word')], case when n % 25 = 0 then repeat(mark(n, 'essay') || ' ', 300) end,
		mark(n, 'dropped'), case when n % 250 in (0, 1) then lo_from_bytea(0, mark(n, 'object')::bytea) end from generate_series(1, 10000) n;
	alter table customer drop former; create index on customer using gin (words); create index on customer using brin (name) with (pages_per_range = 1); create index on customer (lower(name));
	create table payment (customer_id int references customer, year int, note text) partition by list (year);
	create table payment_a partition of payment for values in (0); create table payment_b partition of payment default; create index on payment (customer_id); create index on payment (note);
	insert into payment select n, year, mark(n, 'note') from generate_series(1, 10000) n, generate_series(0, 1) year; create statistics pairs (mcv) on customer_id, note from payment;
	create table login (customer_id int, agent text); insert into login select n, mark(n, 'deleted') from generate_series(1, 10000) n; delete from login where customer_id % 50 = 0;
	create view names as select name from customer; create materialized view directory as select * from names; create materialized view digest as select name from directory;
	analyze customer, payment, login, directory, digest`

func TestNoMarkerOfTheErasedIsLeftInAnyFile(t *testing.T) {
	for _, reclaim := range []string{"now", "never"} {
		t.Run(reclaim, func(t *testing.T) {
			s := open(t, crowd, "reclaim: "+reclaim+`, tables: [`+customer+`canonical: [email], erase: tagged, tags: {email: email, name: name, words: name, essay: name, photo: name}},
				{name: payment, via: customer, erase: row}, {name: login, identifiers: {customer-id: customer_id}, erase: row}]`)
			const others = `select md5(string_agg(t::text, '' order by t::text)) from customer t where id % 50 > 0; select md5(string_agg(t::text, '' order by t::text)) from payment t where customer_id % 50 > 0;
				select md5(string_agg(t::text, '' order by t::text)) from login t; select count(lo_get(photo)) from customer where id % 50 > 0; select count(*) from digest where name like 'stay%'`
			before, requests := s.admin(others), []string{}
			for n := 50; n <= 10000; n += 50 {
				requests = append(requests, s.Submit(fmt.Sprintf("email=gone%05d@example.com", n)).ID)
			}
			s.Sync()
			for _, id := range requests {
				if r := s.Status(id); r.State != ledger.Erased {
					t.Fatalf("a request is %s: %+v", r.State, r.Stalls)
				}
			}
			s.is(others, before)
			// A compressed value is invisible in the files, so the server is asked too.
			left := func() (kinds []string, sampled string) {
				for _, marker := range s.inFiles("base", `gone\d{5}(@example|name|word|essay|dropped|object|note|deleted)`) {
					kinds = append(kinds, marker[len("gone00000"):])
				}
				slices.Sort(kinds)
				return slices.Compact(kinds), s.admin(`select exists (select from pg_stats t where t::text ~ 'gone\d'), exists (select from pg_stats_ext t where t::text ~ 'gone\d'), exists (select from digest where name ~ 'gone')`)
			}
			if reclaim == "never" {
				if kinds, sampled := left(); len(kinds) != 8 || sampled != "t|t|t" || s.remains(requests[0], "files of tables") != receipt.Unknown {
					t.Fatalf("without a rewrite, the files have %q, and the statistics and views %s", kinds, sampled)
				}
				s.Advance(30 * 24 * time.Hour)
				s.Expect(requests[0], ledger.Erased)
				s.reconfigure("reclaim: never", "reclaim: now")
				s.Sync()
			}
			if kinds, sampled := left(); len(kinds) > 0 || sampled != "f|f|f" {
				t.Errorf("the files have %q, and the statistics and views %s", kinds, sampled)
			}
			s.is(others, before)
		})
	}
}

func TestARequestCompletesOnlyOnceTheRewriteAndTheLogAreDone(t *testing.T) {
	s := open(t, customers, `reclaim: sunday 03:00, wal: 2d, tables: [`+deleteCustomer+`]`, "min_wal_size=4MB")
	s.Config += "backups: {elsewhere: [{name: nightly dumps, databases: [shop], retention: 1d}]}\n"
	s.Restart()
	r := s.erase(ana)
	rewritten, _ := s.remains(r.ID, "scheduled rewrite").Time()
	logged, _ := s.remains(r.ID, "write-ahead log").Time()
	if _, dated := s.remains(r.ID, "nightly dumps").Time(); !dated || rewritten.Weekday() != time.Sunday || rewritten.Hour() != 6 || logged.Sub(rewritten) != 48*time.Hour {
		t.Fatalf("the receipt has %+v", s.receipt(r.ID).Remains)
	}
	refuses := func(cause string) {
		t.Helper()
		if answer := s.Call("POST /v1/sync", nil); !strings.Contains(string(answer.Body), cause) || s.Status(r.ID).State != ledger.Erased {
			t.Fatalf("sync answers %s, want %q; the request is %s", answer.Body, cause, s.Status(r.ID).State)
		}
	}
	has := func(folder string) bool { return len(s.inFiles(folder, "Ana-Name")) > 0 }
	// Only the list of debts shows that anything is left to do, so the request must outlast the loss of either copy.
	lose := func(nth int) {
		t.Helper()
		if err := os.Remove(filepath.Join(s.Dir, "journal", journal.DebtsKeys("shop")[nth])); err != nil {
			t.Fatal(err)
		}
	}

	lose(0)
	end := s.session("shop", "begin; lock table customer in access share mode")
	s.Advance(rewritten.Add(-2 * time.Hour).Sub(s.Now()))
	refuses("could not be locked")
	end()
	s.Advance(4 * 24 * time.Hour) // both dates have passed, and the window was missed
	if s.Expect(r.ID, ledger.Erased); !has("base") {
		t.Error("it was rewritten outside its window")
	}
	s.admin("select pg_create_physical_replication_slot('standby', true)")
	s.Advance(3 * 24 * time.Hour)
	if s.Expect(r.ID, ledger.Erased); has("base") || !has("pg_wal") {
		t.Errorf("after the next window, the files have her: %t, and the log: %t", has("base"), has("pg_wal"))
	}
	lose(1)
	s.Advance(49 * time.Hour)
	refuses("the replication slot standby")
	s.admin("select pg_drop_replication_slot('standby')")
	refuses("too quiet")
	s.admin("grant pg_monitor, pg_checkpoint to expunge; grant execute on function pg_switch_wal to expunge")
	if s.Expect(r.ID, ledger.Completed); has("pg_wal") {
		t.Error("the log still has her")
	}
	s.is("select name from customer", "Bo-Name")
}

func TestALargeTableIsRewrittenOnlyIfItHasChanged(t *testing.T) {
	s := open(t, customers+`create table archive (customer_id int, text char(1000)); insert into archive select 9, 'old' from generate_series(1, 9000); insert into archive values (3, 'Cy-Old')`,
		"tables: ["+deleteCustomer+", {name: archive, identifiers: {customer-id: customer_id}, erase: row}]")
	const file = "select pg_relation_filenode('archive')"
	s.erase(ana)
	first := s.admin(file)
	s.erase(bo)
	s.is(file, first)
	s.sql("insert into customer values (3, 'cy@example.com', 'Cy-Name'); delete from archive where customer_id = 3")
	if s.erase("customer-id=3"); len(s.inFiles("base", "Cy-Old")) > 0 {
		t.Error("a row that the application deleted is still in the file")
	}
}

func TestALargePersonGoesInSeveralTransactions(t *testing.T) {
	s := open(t, customers+`create table purchase (id serial primary key, customer_id int references customer); create table line (purchase_id int references purchase);
		insert into purchase (customer_id) select 1 + (n % 100 = 0)::int from generate_series(1, 3000) n; insert into line select id from purchase, generate_series(1, 10); create index on line (purchase_id);
		create table seen (xid xid8); create function see() returns trigger language plpgsql as $$ begin insert into seen values (pg_current_xact_id()); return null; end $$;
		create trigger see after delete on line execute function see()`,
		"may_change: [seen], tables: ["+deleteCustomer+", {name: purchase, via: customer, erase: row}, {name: line, via: purchase, erase: row}]")
	if stores := s.receipt(s.erase(ana).ID).Stores; stores[len(stores)-1].Records != 1+2970*11 {
		t.Errorf("the receipt has %+v", stores)
	}
	s.is("select name from customer; select count(*) from purchase; select count(*) from line; select count(distinct xid) from seen", "Bo-Name; 30; 300; 2")
}
