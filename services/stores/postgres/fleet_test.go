//go:build postgres

package postgres_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestIdentifiersLearnedInOneStoreFindRowsInTheOther(t *testing.T) {
	t.Parallel()
	db := newServer(t)
	db.sql(`create table login (id int primary key, email text); insert into login values (2, 'second@example.com'), (3, 'third@example.com');
		create table payment (customer_id int); insert into payment values (1), (2), (3)`)
	s := shop{scenario.RunShop(t, db.entry(`tables: [{name: login, person: true, identifiers: {customer-id: id, email: email}, erase: row},
		{name: payment, identifiers: {customer-id: customer_id}, erase: row}]`), 3), db}
	s.erase(scenario.Customer(1).ByEmail()) // only Datomic has this address
	s.erase("email=second@example.com")     // and only PostgreSQL this one
	s.is("table login; table payment", "3|third@example.com; 3")
	s.Gone(append(scenario.Customer(1).Values(), scenario.Customer(2).Values()...)...)
	s.Intact(3)
}

func TestHoldsAndNarrowActionsAndACatchUp(t *testing.T) {
	s := open(t, customers+`create table transfer (payer_id int, payee_id int); insert into transfer values (1, 2);
		create table visit (email text, at timestamptz); insert into visit values ('ana@example.com', now()), ('bo@example.com', now())`,
		`tables: [`+clearCustomer+`, {name: transfer, identifiers: {customer-id: "payer_id | payee_id"}, erase: row, shared: erase}]`)
	s.Config += "actions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: unname, tags: [name]}]\n"
	s.Restart()
	s.Expect(scenario.Get[api.Request](s.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(ana), Action: "unname"}).ID, ledger.Erased)
	s.is("select * from customer order by id; table transfer", "1|ana@example.com|erased; 2|bo@example.com|Bo-Name; 1|2")

	hold := scenario.Get[api.Restriction](s.World, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs(bo), Reason: "a lawsuit"})
	his, hers := s.Expect(s.Submit("customer-id=2").ID, ledger.Held), s.Submit(ana)
	s.stalls(hers.ID, hold.ID)
	s.is("table transfer", "1|2")
	s.decide(his.ID, "cancel")
	s.Call("POST /v1/holds/"+hold.ID+"/release", map[string]string{"reason": "it is settled"})
	s.Expect(hers.ID, ledger.Erased)
	s.is("select * from customer order by id; table transfer", "1||erased; 2|bo@example.com|Bo-Name")

	s.sql("insert into visit values ('ana@example.com', now() + interval '1 minute')") // the address's next owner
	s.reconfigure("tables: [", "tables: [{name: visit, identifiers: {email: email}, erase: row, time: at}, ")
	s.Call("POST /v1/catch-up", map[string]bool{"take": true})
	s.Sync()
	s.is("select email, at > now() from visit order by 1", "ana@example.com|t; bo@example.com|f")
}

func TestAfterARestoreOnlyTheRowsThatAPlanNamedGoAgain(t *testing.T) {
	s := open(t, customers+`create table purchase (id int primary key, customer_id int references customer, item text); create table newsletter (email text primary key);
		insert into customer values (3, 'cy@example.com', 'Cy-Name'); insert into purchase values (1, 1, 'Ana-a'), (2, 2, 'Bo-a'), (3, 3, 'Cy-a'); insert into newsletter select email from customer;
		create schema backup; create table backup.c as table customer; create table backup.p as table purchase; update customer set name = 'Ana-Married' where id = 1`,
		"tables: ["+deleteCustomer+", {name: purchase, via: customer, erase: row}, {name: newsletter, identifiers: {email: email}, erase: row}]")
	hers, his := s.erase(ana), s.erase("email=cy@example.com")
	// The backup is from before Cy came, so a newcomer gets his numbers. And Ana's address has a new owner.
	s.sql(`insert into customer select * from backup.c where id = 1; insert into purchase select * from backup.p where id = 1;
		insert into customer values (3, 'di@example.com', 'Di-Name'); insert into purchase values (3, 3, 'Di-a');
		insert into customer values (4, 'ana@example.com', 'Next-Name'); insert into newsletter values ('ana@example.com')`)
	if s.Verify(hers.ID, false).Clean {
		t.Error("a verification does not see that she is back")
	}
	s.Call("POST /v1/verifications", nil)
	s.Sync()
	s.is("select name from customer order by id; select item from purchase order by id; select * from newsletter order by 1", "Bo-Name; Di-Name; Next-Name; Bo-a; Di-a; ana@example.com; bo@example.com")
	for _, r := range []api.Request{hers, his} {
		if report := s.Verify(r.ID, false); !report.Clean || !strings.Contains(report.NotCovered["shop"], "not the planned ones") {
			t.Errorf("the verification is %+v", report)
		}
	}
}

func TestALoanIsKeptUntilItsTimeIsUp(t *testing.T) {
	s := open(t, customers+`create table loan (id int primary key, customer_id int not null references customer, closed date, purpose text);
		create table instalment (loan_id int references loan, note text); create table offer (customer_id int references customer, text text);
		insert into loan values (1, 1, null, 'Ana-Open'), (2, 1, current_date - 365, 'Ana-Closed'), (3, 1, current_date - 3000, 'Ana-Old'), (4, 2, current_date - 3000, 'Bo-Old');
		insert into instalment select id, purpose || '-Part' from loan; insert into offer values (1, 'Ana-Offer'), (2, 'Bo-Offer')`,
		`wal: 1d, tables: [`+customer+`erase: row, tags: {name: name}}, {name: offer, via: customer, erase: row}, {name: instalment, via: loan, erase: row},
		{name: loan, identifiers: {customer-id: customer_id}, erase: row, keep: {basis: banking law, for: 5y, from: closed}}]`)
	s.admin("grant pg_monitor, pg_checkpoint to expunge; grant execute on function pg_switch_wal to expunge")
	const all, year = "select * from customer order by id; select purpose from loan order by id; select count(*) from instalment; select text from offer", 366 * 24 * time.Hour
	r := s.erase(ana)
	s.is(all, "1||erased; 2|bo@example.com|Bo-Name; Ana-Open; Ana-Closed; Bo-Old; 3; Bo-Offer")
	if kept := fmt.Sprint(s.receipt(r.ID).Retained); !strings.Contains(kept, "banking law") || !strings.Contains(kept, "open") {
		t.Errorf("the receipt retains %s", kept)
	}
	s.sql("update loan set closed = current_date + 365, purpose = 'Ana-Paid' where id = 1; insert into instalment values (1, 'Ana-Last')")
	s.Advance(3 * year)
	s.Sync()
	s.is(all, "1||erased; 2|bo@example.com|Bo-Name; Ana-Paid; Ana-Closed; Bo-Old; 4; Bo-Offer")
	s.Advance(year + 48*time.Hour)
	s.Restart()
	s.Expect(r.ID, ledger.Erased)
	s.is(all, "1||erased; 2|bo@example.com|Bo-Name; Ana-Paid; Bo-Old; 3; Bo-Offer")
	s.Advance(2 * year)
	s.Sync()
	s.is(all, "2|bo@example.com|Bo-Name; Bo-Old; 1; Bo-Offer")
	s.Advance(48 * time.Hour)
	if s.Expect(r.ID, ledger.Completed); len(s.inFiles(".", `Ana-\w+`)) > 0 {
		t.Errorf("the server still has %q", s.inFiles(".", `Ana-\w+`))
	}
}

func TestAPlanSaysWhatWouldSpareAScan(t *testing.T) {
	s := open(t, customers+`insert into customer select n, n || '@example.com', '' from generate_series(3, 100000) n; create table visit (customer_id int); insert into visit select id from customer; analyze`,
		"tables: ["+deleteCustomer+", {name: visit, identifiers: {customer-id: customer_id}, erase: row}]")
	if said := fmt.Sprint(s.plan(ana).Warnings); !strings.Contains(said, "list it under `canonical`") || !strings.Contains(said, "an index on customer_id") {
		t.Errorf("the plan warns of %s", said)
	}
	s.sql("create index on visit (customer_id); create index on customer (email)")
	s.reconfigure("person: true,", "person: true, canonical: [email],")
	if plan := s.plan(ana); len(plan.Warnings) > 0 || plan.Stores["shop"].Records != 2 {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestAnExportHasHerRowsAndNothingOfAnyoneElse(t *testing.T) {
	s := open(t, households+`alter table customer add referrer_id int; update customer set referrer_id = 7002 where id = 1; update customer set referrer_id = 1 where id = 3;
		create table transfer (payer_id int, payer_name text, payee_id int, payee_name text, amount numeric, memo text); insert into transfer values (2, 'Bo-Payer', 1, 'Ana-Payee', 12.50, 'Bo-Memo');
		create table rental (id int primary key, customer_id int references customer, film text); create table fine (rental_id int references rental, why text);
		insert into rental values (1, 1, 'Ana-Film'), (2, 2, 'Bo-Film'); insert into fine values (1, 'Ana-Late'), (2, 'Bo-Late')`,
		`tables: [{name: customer, person: true, identifiers: {customer-id: "id | referrer_id", email: email}, erase: row}, {name: address, via: customer, erase: row},
		{name: transfer, identifiers: {customer-id: "payer_id | payee_id"}, erase: row}, {name: rental, via: customer}, {name: fine, via: rental}]`)
	before := s.dump()
	_, archive := s.Export(ana)
	for text, want := range map[string]bool{"Ana-Name": true, "Ana-Payee": true, "12.50": true, "Ana-Film": true, "Ana-Late": true, "Bo-": false, "Cy-": false, "cy@": false, "7002": false, "Office-": false} {
		if strings.Contains(archive.Text(), text) != want {
			t.Errorf("%q is there: %t, in\n%s", text, !want, archive.Text())
		}
	}
	if s.dump() != before {
		t.Error("the export has changed the database")
	}
}
