//go:build postgres

package postgres_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// Each of Ana and Bo pays one of the other's invoices, and one of their own.
const (
	invoices = customers + `create table invoice (id int primary key, customer_id int references customer, payer_id int references customer, billing_name text, billing_email text);
		insert into invoice values (1, 1, 1, 'Ana-Name', 'ana@example.com'), (2, 1, 2, 'Bo-Name', 'bo@example.com'), (3, 2, 1, 'Ana-Name', 'ana@example.com'), (4, 2, 2, 'Bo-Name', 'bo@example.com')`
	invoice = `tables: [` + clearCustomer + `, {name: invoice, identifiers: {customer-id: "customer_id | payer_id", email: billing_email},
		erase: tagged, tags: {billing_name: name, billing_email: email}%s}]`
	billed = "select billing_name, billing_email from invoice order by id"
)

func TestAColumnThatMayBeEitherPartysIsNotGuessed(t *testing.T) {
	s := open(t, invoices, fmt.Sprintf(invoice, ""))
	if said := fmt.Sprint(s.plan(ana)); !strings.Contains(said, "billing_email, billing_name; under `parties`") {
		t.Errorf("the plan says %s", said)
	}
	r := s.Expect(s.Submit(ana).ID, ledger.Held)
	s.decide(r.ID, "spare")
	s.Expect(r.ID, ledger.Erased)
	s.is(billed, "|; Bo-Name|bo@example.com; Ana-Name|; Bo-Name|bo@example.com")
	s.remains(r.ID, "shared")
}

func TestAColumnGoesWithThePartyThatTheSettingsGiveIt(t *testing.T) {
	for _, shared := range []string{"", ", shared: ask"} {
		t.Run(shared, func(t *testing.T) {
			s := open(t, invoices, fmt.Sprintf(invoice, ", parties: {billing_name: payer, billing_email: payer}"+shared))
			if said := fmt.Sprint(s.plan(ana)); strings.Contains(said, "parties") {
				t.Errorf("the plan says %s", said)
			}
			s.erase(ana)
			s.is(billed, "|; Bo-Name|bo@example.com; |; Bo-Name|bo@example.com")
		})
	}
}

func TestAnAddressThatTwoCustomersHaveAsTheirSecondIsNeithers(t *testing.T) {
	s := open(t, customers+`alter table customer add alt_email text default 'home@example.com';
		create table letter (email text); insert into letter values ('ana@example.com'), ('bo@example.com'), ('home@example.com')`,
		`tables: [{name: letter, identifiers: {email: email}, erase: row}, {name: customer, person: true, identifiers: {customer-id: id, email: "email | alt_email"}, erase: row}]`)
	s.decide(s.Expect(s.Submit("email=home@example.com").ID, ledger.Held).ID, "cancel")
	s.erase(ana)
	s.is("table customer; select * from letter order by 1", "2|bo@example.com|Bo-Name|home@example.com; bo@example.com; home@example.com")
}

func TestAnIDAndAnAddressOnDifferentSidesAreTwoPeople(t *testing.T) {
	for _, reach := range []string{"identifiers: {customer-id: buyer_id, email: recipient_email}", "via: customer, identifiers: {email: recipient_email}"} {
		t.Run(reach, func(t *testing.T) {
			s := open(t, customers+`create table voucher (buyer_id int references customer, buyer_name text, recipient_email text, recipient_name text);
				insert into voucher values (1, 'Ana-Name', 'bo@example.com', 'Bo-Name'), (2, 'Bo-Name', 'ana@example.com', 'Ana-Name')`,
				`tables: [`+clearCustomer+`, {name: voucher, `+reach+`, erase: tagged, tags: {buyer_name: name, recipient_email: email, recipient_name: name}}]`)
			s.erase(ana)
			s.is("select * from voucher order by 1", "1||bo@example.com|Bo-Name; 2|Bo-Name||")
		})
	}
}

func TestAForeignKeyCountsAsAColumnWithTheIDDoes(t *testing.T) {
	for _, reach := range []string{`identifiers: {customer-id: "customer_id | payer_id", email: contact_email}`, "via: customer, identifiers: {email: contact_email}"} {
		t.Run(reach, func(t *testing.T) {
			s := open(t, customers+`create table booking (customer_id int references customer, payer_id int references customer, contact_email text, lead_name text, billing_name text);
				insert into booking values (1, null, 'flat@example.com', 'Ana-Name', 'Ana-Name'), (1, 2, 'flat@example.com', 'Ana-Name', 'Bo-Name'), (2, 1, 'flat@example.com', 'Bo-Name', 'Ana-Name'),
					(2, 2, 'ana@example.com', 'Bo-Name', 'Bo-Name')`,
				`tables: [`+clearCustomer+`, {name: booking, `+reach+`, erase: tagged, tags: {contact_email: email, lead_name: name, billing_name: name},
					parties: {contact_email: main, lead_name: main, billing_name: payer}}]`)
			s.erase(ana)
			s.is("select * from booking order by 1, 2", "1|2|||Bo-Name; 1||||; 2|1|flat@example.com|Bo-Name|; 2|2|ana@example.com|Bo-Name|Bo-Name")
		})
	}
}

func TestAnAddressBehindALinkTableGoesWithItsLastCustomer(t *testing.T) {
	s := open(t, customers+`create table address (id int primary key, street text); create table lives (customer_id int references customer, address_id int references address);
		insert into address values (1, 'Home-Street'), (2, 'Office-Street'); insert into lives values (1, 1), (2, 1), (1, 2), (null, 2)`,
		`tables: [`+clearCustomer+`, {name: lives, via: customer}, {name: address, via: lives, erase: tagged, tags: {street: address}, shared: unlink}]`)
	s.erase(ana)
	s.is("select street from address order by id", "Home-Street; Office-Street")
	s.erase(bo)
	s.is("select street from address order by id", "; Office-Street")
}

// unname files a request for Ana that takes only names.
func (s shop) unname() string {
	s.reconfigure("stores:", "actions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: unname, tags: [name]}]\nstores:")
	return scenario.Get[api.Request](s.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(ana), Action: "unname"}).ID
}

func TestANarrowActionTakesOnlyThePersonsPartOfASharedRow(t *testing.T) {
	s := open(t, invoices, fmt.Sprintf(invoice, ", parties: {billing_name: payer, billing_email: payer}"))
	r := s.Expect(s.unname(), ledger.Erased)
	s.is(billed, "|ana@example.com; Bo-Name|bo@example.com; |ana@example.com; Bo-Name|bo@example.com")
	if report := s.Verify(r.ID, true); !report.Clean {
		t.Errorf("a deep verification gives %+v", report)
	}
}

func TestANarrowActionOnAReferrerLeavesTheRowsOwnPerson(t *testing.T) {
	for referrer, asks := range map[string]bool{"ana@example.com": false, "sent by ana@example.com in May": true} {
		t.Run(referrer, func(t *testing.T) {
			s := open(t, customers+`alter table customer add referrer_email text, add referrer_name text;
				update customer set referrer_email = '`+referrer+`', referrer_name = 'Ana-Name' where id = 2`,
				`tables: [{name: customer, person: true, identifiers: {customer-id: id, email: "email | referrer_email"}, erase: tagged, tags: {name: name, referrer_name: name}}]`)
			r := s.unname()
			if asks {
				s.decide(s.Expect(r, ledger.Held).ID, "approve")
			}
			s.Expect(r, ledger.Erased)
			s.is("select name, referrer_email, referrer_name from customer order by id", "erased||; Bo-Name|"+referrer+"|")
		})
	}
}

func TestAPartyThatNothingLeadsToStallsARequest(t *testing.T) {
	s := open(t, invoices, fmt.Sprintf(invoice, ", parties: {billing_name: payor}"))
	s.stalls(s.Submit(ana).ID, "no identifier is the party payor's")
}

func TestEveryAddressInAPersonsRowGoesWithThem(t *testing.T) {
	for _, c := range []struct{ second, parties, given, letters string }{
		{"alt_email", "", ana, "bo@example.com"},
		{"alt_email", "", "email=lima@example.com", "bo@example.com"},
		{"email2", "", "email=lima@example.com", "bo@example.com"},
		{"prefs.email", "prefs.email: main", "email=lima@example.com", "bo@example.com"},
		{"prefs.email", "", ana, "bo@example.com; lima@example.com"}, // it may be someone else's
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			s := open(t, customers+`alter table customer add alt_email text, add email2 text, add prefs jsonb;
				update customer set alt_email = 'lima@example.com', email2 = 'lima@example.com', prefs = '{"email": "lima@example.com"}' where id = 1;
				create table letter (email text); insert into letter values ('ana@example.com'), ('lima@example.com'), ('bo@example.com')`,
				fmt.Sprintf(`tables: [{name: letter, identifiers: {email: email}, erase: row}, {name: customer, person: true, identifiers: {customer-id: id, email: "email | %s"},
					parties: {%s}, erase: tagged, tags: {name: name, email: email, alt_email: email, email2: email, prefs: email}}]`, c.second, c.parties))
			s.erase(c.given)
			s.is("select * from customer order by id", "1||erased|||; 2|bo@example.com|Bo-Name|||")
			s.is("select * from letter order by 1", c.letters)
		})
	}
}
