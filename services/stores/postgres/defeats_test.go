//go:build postgres

package postgres_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func trigger(name, when, body string) string {
	return fmt.Sprintf("create function %s() returns trigger language plpgsql as $$ begin %s; end $$; create trigger %[1]s %[3]s for each row execute function %[1]s();", name, body, when)
}

// In each case the request stalls with its cause, and nothing at all is changed. After the cure it goes through.
func TestWhatWouldEraseTooMuchOrTooLittleIsNoticed(t *testing.T) {
	const reviews = `create table review (about int references customer %s, author text); insert into review values (1, 'Bo-Review');`
	for name, c := range map[string]struct{ schema, table, admin, cause, cure string }{
		"a cascade into others' rows": {schema: fmt.Sprintf(reviews, "on delete cascade"), cause: "review_about_fkey would cascade into 1 rows of review", cure: "update review set about = null"},
		"a cascade through row-level security": {
			schema: fmt.Sprintf(reviews, "on delete cascade") + "alter table review enable row level security, force row level security",
			cause:  "review_about_fkey", cure: "update review set about = null",
		},
		"a cascade that sets others' columns": {schema: fmt.Sprintf(reviews, "on delete set null"), cause: "review_about_fkey would cascade", cure: "update review set about = null"},
		"a foreign key that restricts":        {schema: fmt.Sprintf(reviews, "on delete restrict"), cause: "review_about_fkey of review has rows", cure: "update review set about = null"},
		"a deferred foreign key":              {schema: fmt.Sprintf(reviews, "deferrable initially deferred"), cause: "review_about_fkey of review", cure: "update review set about = null"},
		"row-level security": {
			schema: "alter table customer enable row level security, force row level security; create policy few on customer using (id = 2)",
			cause:  "BYPASSRLS", cure: "alter role expunge bypassrls; alter role reader bypassrls",
		},
		"a trigger that soft-deletes": {
			schema: "alter table customer add gone bool;" + trigger("soften", "before delete on customer", "update customer set gone = true where id = old.id; return null"),
			cause:  "the trigger soften on customer keeps rows", cure: "drop trigger soften on customer",
		},
		"a rule that soft-deletes": {
			schema: "alter table customer add gone bool; create rule soften as on delete to customer do instead update customer set gone = true where id = old.id",
			cause:  "rule", cure: "drop rule soften on customer",
		},
		"a trigger that puts the row back": {
			schema: trigger("undo", "after delete on customer", "insert into customer values (old.*); return null"),
			cause:  "the trigger undo on customer writes to customer", cure: "drop trigger undo on customer",
		},
		"a trigger that keeps the value": {
			schema: trigger("keep", "before update on customer", "new.name = old.name; return new"), table: clearCustomer,
			cause: "the trigger keep on customer keeps a value", cure: "drop trigger keep on customer",
		},
		"a trigger that moves the value": {
			schema: "alter table customer add former text;" + trigger("move", "before update on customer", "new.former = old.email; return new"), table: clearCustomer,
			cause: "copies it to another column", cure: "drop trigger move on customer",
		},
		"an audit trigger": {
			schema: "create table history (old jsonb);" + trigger("audit", "after delete on customer", "insert into history values (to_jsonb(old)); return null"),
			cause:  "the trigger audit on customer writes to history", cure: "create or replace trigger audit after delete on customer for each row when (current_user <> 'expunge') execute function audit()",
		},
		"an audit trigger that waits for the commit": {
			schema: `create table history (old jsonb); create function audit() returns trigger language plpgsql as $$ begin insert into history values (to_jsonb(old)); return null; end $$;
				create constraint trigger audit after delete on customer initially deferred for each row execute function audit()`,
			cause: "writes to history", cure: "drop trigger audit on customer",
		},
		"a trigger that truncates": {
			schema: "create table cache (v text); insert into cache values ('Bo-Cache');" + trigger("flush", "after delete on customer", "truncate cache; return null"),
			cause:  "changes cache", cure: "drop trigger flush on customer",
		},
		"a trigger whose error quotes the person": {
			schema: trigger("refuse", "before delete on customer", "raise 'not %', old.email using errcode = '42501'"), cause: "SQLSTATE 42501", cure: "drop trigger refuse on customer",
		},
		"a constraint that refuses the replacement": {
			schema: "alter table customer add constraint capital check (name ~ '^[A-Z]')", table: clearCustomer, cause: "capital of customer", cure: "alter table customer drop constraint capital",
		},
		"a server that counts nothing": {admin: "alter database shop set track_counts = off", cause: "track_counts", cure: "alter database shop reset track_counts; select pg_terminate_backend(pid) from pg_stat_activity where usename = 'expunge'"},
		"a renamed column":             {schema: "alter table customer rename email to mail", cause: "has no column email", cure: "alter table customer rename mail to email"},
		"a renamed table":              {schema: "alter table customer rename to client", cause: "there is no table customer", cure: "alter table client rename to customer"},
		"a detached partition": {
			schema: `create table visit (email text, year int) partition by list (year); create table visit_2020 partition of visit for values in (2020);
				insert into visit values ('ana@example.com', 2020); alter table visit detach partition visit_2020; alter table visit add page text`,
			table: deleteCustomer + ", {name: visit, identifiers: {email: email}, erase: row}",
			cause: "visit_2020 has the columns of visit", cure: "alter table visit_2020 add page text; alter table visit attach partition visit_2020 for values in (2020)",
		},
	} {
		t.Run(name, func(t *testing.T) {
			if c.table == "" {
				c.table = deleteCustomer
			}
			s := open(t, customers+c.schema, "tables: ["+c.table+"]")
			s.admin(c.admin)
			before, r := s.dump(), s.Submit(ana)
			if s.stalls(r.ID, c.cause); s.dump() != before {
				t.Errorf("the database has changed to:\n%s", s.dump())
			}
			s.admin(c.cure)
			s.Expect(r.ID, ledger.Erased)
			s.is("select name from customer where name <> 'erased'", "Bo-Name")
			if left := s.inFiles("base", `Ana-\w+|ana@example\.com`); len(left) > 0 {
				t.Errorf("the files still have %q", left)
			}
		})
	}
}

func TestOneRefusedRequestHoldsUpNoOther(t *testing.T) {
	s := open(t, customers+`create table review (about int references customer on delete cascade); insert into review values (1);
		insert into customer select n, 'c' || n || '@example.com', 'C-Name' from generate_series(3, 9) n`, "tables: ["+deleteCustomer+"]")
	if plan := s.plan(ana); !strings.Contains(fmt.Sprint(plan.Warnings), "review_about_fkey") || fmt.Sprint(plan.Details) != "map[shop:[customer: 1 deleted]]" || len(s.plan(bo).Warnings) > 0 {
		t.Errorf("her plan warns of %q, and has %v", plan.Warnings, plan.Details)
	}
	var requests []string
	for _, id := range []int{3, 4, 5, 1, 6, 7, 8} {
		requests = append(requests, s.Submit(fmt.Sprint("customer-id=", id)).ID)
	}
	s.stalls(requests[3], "review_about_fkey")
	s.Expect(requests[6], ledger.Erased)
	s.is("select id from customer order by 1; table review", "1; 2; 9; 1")
}

func TestATriggerMayChangeWhatTheSettingsAllow(t *testing.T) {
	s := open(t, customers+`alter table customer add orders int default 1; create table purchase (customer_id int); insert into purchase values (1), (2);`+
		trigger("tally", "after delete on purchase", "update customer set orders = orders - 1 where id = old.customer_id; return null"),
		"may_change: [customer], tables: ["+clearCustomer+", {name: purchase, identifiers: {customer-id: customer_id}, erase: row}]")
	s.erase(ana)
	s.is("select name, orders from customer order by id; table purchase", "erased|0; Bo-Name|1; 2")
}

// The rows go, and the request is not erased while their bytes cannot. Its receipt then counts them all the same.
func TestWhatDefeatsARewriteIsNoticed(t *testing.T) {
	for name, c := range map[string]struct{ database, session, admin, cause, cure string }{
		"an older snapshot":                    {database: "shop", session: "begin isolation level repeatable read; select 1", cause: "has a transaction that is older"},
		"an older writer in another database":  {database: "postgres", session: "begin; select pg_current_xact_id()", cause: "has a transaction that is older"},
		"a lock":                               {database: "shop", session: "begin; lock table customer in access share mode", cause: "could not be locked"},
		"a prepared transaction":               {admin: "begin; select pg_current_xact_id(); prepare transaction 'p'", cause: "the prepared transaction", cure: "rollback prepared 'p'"},
		"a logical replication slot":           {admin: "select pg_create_logical_replication_slot('feed', 'pgoutput')", cause: "the replication slot feed", cure: "select pg_drop_replication_slot('feed')"},
		"a role that owns no table":            {admin: "alter table customer owner to postgres; alter database shop owner to postgres; grant select, update, delete on customer to expunge", cause: "may not rewrite customer", cure: "alter database shop owner to expunge"},
		"a role that may not touch statistics": {admin: "alter database shop owner to postgres", cause: "may not rewrite pg_statistic", cure: "alter database shop owner to expunge"},
	} {
		t.Run(name, func(t *testing.T) {
			s, end := open(t, customers+"analyze customer", "tables: ["+deleteCustomer+"]", "wal_level=logical", "max_prepared_transactions=1"), func() {}
			if s.admin(c.admin); c.session != "" {
				end = s.session(c.database, c.session)
			}
			r := s.Submit(ana)
			if s.stalls(r.ID, c.cause); len(s.inFiles("base", "Ana-Name")) == 0 {
				t.Error("nothing stood in the way")
			}
			end()
			s.admin(c.cure)
			if s.Expect(r.ID, ledger.Erased); len(s.inFiles("base", "Ana-Name")) > 0 {
				t.Error("the files still have the name")
			}
			if stores := s.receipt(r.ID).Stores; fmt.Sprintf("%s %d", stores[len(stores)-1].Store, stores[len(stores)-1].Records) != "shop 1" {
				t.Errorf("the receipt has %+v", stores)
			}
			s.is("select name from customer", "Bo-Name")
		})
	}
}

func TestTheStatisticsOfAnEmptiedTableGo(t *testing.T) {
	s := open(t, `create table note (email text, text text); insert into note select 'ana@example.com', 'Ana-Note' from generate_series(1, 5); create index on note (lower(text)); analyze note`,
		"tables: [{name: note, identifiers: {email: email}, erase: row}]")
	s.admin("alter function expunge_forget_statistics rename to hidden")
	r := s.Submit(ana)
	if s.admin("select current_setting('server_version_num')::int < 180000") == "t" {
		s.stalls(r.ID, "old statistics of note")
		s.admin("alter function hidden rename to expunge_forget_statistics")
	}
	if s.Expect(r.ID, ledger.Erased); len(s.inFiles("base", "(?i:Ana-Note)|ana@example")) > 0 {
		t.Error("the files still have her values")
	}
}

func TestARowThatChangesOrArrivesDuringTheErasureGoesToo(t *testing.T) {
	s := open(t, customers+`create table purchase (customer_id int references customer, item text); insert into purchase values (1, 'Ana-a'), (2, 'Bo-a')`,
		"tables: ["+deleteCustomer+", {name: purchase, via: customer, erase: row}]")
	end := s.session("shop", "begin; select from customer where id = 1 for key share")
	r := s.Submit(ana)
	s.stalls(r.ID, "lock_timeout")
	s.sql("insert into purchase values (1, 'Ana-late'), (2, 'Bo-late'); update purchase set item = 'Ana-b' where item = 'Ana-a'; update customer set name = 'Ana-New' where id = 1")
	end()
	s.Expect(r.ID, ledger.Erased)
	s.is("select name from customer; select item from purchase order by 1", "Bo-Name; Bo-a; Bo-late")
}

func TestADeadlockIsTriedAgain(t *testing.T) {
	s := open(t, customers+"create sequence tries;"+trigger("collide", "before delete on customer", "if nextval('tries') = 1 then raise deadlock_detected; end if; return old"), "tables: ["+deleteCustomer+"]")
	r := s.erase(ana)
	if s.is("select name from customer; select last_value from tries", "Bo-Name; 2"); r.Stalled {
		t.Errorf("it is %+v", r)
	}
}

func TestAnErasureFollowsAFailover(t *testing.T) {
	s := open(t, customers+"insert into customer values (3, 'cy@example.com', 'Cy-Name')", "tables: ["+deleteCustomer+"]")
	started, err := s.Replica()
	s.Must(err)
	replica := server{started, t}
	t.Cleanup(func() { s.Must(replica.Close()) })
	s.reconfigure("expunge@"+s.Address, "expunge@"+replica.Address+","+s.Address) // the first is not the primary
	s.reconfigure("reader@"+s.Address, "reader@"+s.Address+","+replica.Address)
	if _, dated := s.remains(s.erase(ana).ID, "replicas (1)").Time(); !dated {
		t.Error("the replica has no date")
	}
	for position := s.admin("select pg_current_wal_lsn()"); replica.admin("select pg_last_wal_replay_lsn() >= '"+position+"'") != "t"; {
		time.Sleep(10 * time.Millisecond)
	}
	s.Crash()
	replica.admin("select pg_promote()")
	s.erase(bo)
	if replica.is("select name from customer", "Cy-Name"); len(replica.inFiles("base", "Ana-Name|Bo-Name")) > 0 {
		t.Error("the new primary's files still have a name")
	}
}
