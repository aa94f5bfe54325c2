//go:build postgres

package postgres_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// command runs the command line, which must exit with a code and say some things.
func command(t *testing.T, code int, says []string, args ...string) {
	t.Helper()
	var out strings.Builder
	if got := cli.Run(t.Context(), args, strings.NewReader(""), &out, &out); got != code {
		t.Fatalf("%q: exit %d, want %d\n%s", args, got, code, &out)
	}
	for _, text := range says {
		if !strings.Contains(out.String(), text) {
			t.Errorf("%q does not say %q:\n%s", args, text, &out)
		}
	}
}

// pagila returns the sample database, by Devrim Gündüz and others, under the configuration that `init --live` drafts.
func pagila(t *testing.T) shop {
	t.Parallel()
	s, path := newServer(t), filepath.Join(t.TempDir(), "expunge.yaml")
	for _, file := range []string{"pagila-schema.sql", "pagila-data.sql"} {
		_, err := s.Client("psql", "shop", "--quiet", "--set=ON_ERROR_STOP=1", "--file", filepath.Join(os.Getenv("EXPUNGE_TEST_DATA"), "pagila", file))
		s.must(err)
	}
	s.admin("refresh materialized view rental_by_category")
	command(t, 0, nil, "init", "--live", "--source", s.URL("postgres", "shop"), "--config", path)
	draft, err := os.ReadFile(path)
	s.must(err)
	return shop{scenario.Run(t, string(draft)), s}
}

func (s shop) approved(pairs ...string) string {
	s.T.Helper()
	r := s.Submit(pairs...)
	s.Sync()
	s.decide(r.ID, "approve")
	return r.ID
}

func TestPagilaFromADraftToAReceipt(t *testing.T) {
	s := pagila(t)
	s.is(`select count(*), count(*) filter (where address_id in (select address_id from staff union select address_id from store)) from customer`, "599|550")
	const others = `select md5(string_agg(t::text, '' order by t::text)) from (select c::text from customer c where customer_id not in (148, %[1]s) union all select a::text from address a where address_id <> %[2]s
		union all select s::text from staff s union all select r::text from rental r union all select p::text from payment p) t`
	alone := strings.Split(s.admin(`select customer_id, address_id, email, phone from customer join address using (address_id)
		where address_id not in (select address_id from staff union select address_id from store) and customer_id <> 148 order by 1 limit 1`), "|")
	shared := s.admin("select address_id in (select address_id from staff union select address_id from store) from customer where customer_id = 148")
	query := strings.NewReplacer("%[1]s", alone[0], "%[2]s", alone[1]).Replace(others)
	before := s.admin(query)
	for _, email := range []string{"ELEANOR.HUNT@sakilacustomer.org", alone[2]} {
		r := s.Expect(s.approved("email="+email), ledger.Erased)
		if stays := fmt.Sprint(s.receipt(r.ID).Stays); !strings.Contains(stays, "customer.create_date") || !strings.Contains(stays, "rental.rental_date") || strings.Contains(stays, "email") || strings.Contains(stays, "staff.") {
			t.Errorf("the receipt says that %s stay", stays)
		}
		if report := s.Verify(r.ID, true); !report.Clean || len(report.NotCovered) > 0 {
			t.Errorf("a deep verification gives %+v", report)
		}
	}
	if s.is(query, before); shared != "t" {
		t.Error("her address should be one that is shared")
	}
	if left := s.inFiles("base", "ELEANOR.HUNT|"+alone[2]+"|"+alone[3]); len(left) > 0 {
		t.Errorf("the files still have %q", left)
	}
	if audit := scenario.Get[api.CatalogAudit](s.World, "POST /v1/catalog/audit", nil); len(audit.Gaps) != 2 || audit.Gaps[0].ID() != "shop:actor.first_name:uncovered" { // nothing leads to an actor
		t.Errorf("the audit of the draft gives %+v", audit)
	}
}

func TestPagilasRentalsAndPayments(t *testing.T) {
	s := pagila(t)
	s.Config = strings.ReplaceAll(s.Config, "# erase: row", "erase: row")
	s.Restart()
	const count = "select count(*) from rental; select count(*) from payment; select count(*) from payment_p2022_07 where customer_id = 148; select count(*) from payment where rental_id = 4591 and customer_id <> 182"
	s.is(count, "16044; 16049; 4; 5")
	if records := s.plan("email=eleanor.hunt@sakilacustomer.org").Stores["shop"].Records; records != 1+46+46 {
		t.Errorf("the plan has %d rows", records)
	}
	s.Expect(s.approved("email=eleanor.hunt@sakilacustomer.org"), ledger.Erased)
	s.is(count, "15998; 16003; 0; 5")

	// Five other customers' payments refer to one of his rentals.
	s.stalls(s.approved("customer-id=182"), "_rental_id_fkey")
	s.is(count, "15998; 16003; 0; 5")
}

func TestTheAuditAndTheDoctorSayWhatIsMissing(t *testing.T) {
	s := open(t, customers+`alter table customer add phone text, add notes text, add profile jsonb; update customer set email = 'Ana@example.com', phone = 'ask', notes = 'cc cy@example.com' where id = 1;
		update customer set profile = '{"backup": "bo@example.org"}'; create table session (customer_id int references customer); create table film (title text); insert into film values ('Alien');
		create table lead (contact text); insert into lead values ('+55 11 91234-5678'); create table sample (email text); insert into sample values ('x@example.com')`,
		`ignore: [sample], tables: [`+customer+`canonical: [email], erase: tagged, tags: {name: name, profile.backup: email}}]`)
	var gaps []string
	for _, gap := range scenario.Get[api.CatalogAudit](s.World, "POST /v1/catalog/audit", nil).Gaps {
		gaps = append(gaps, gap.ID())
	}
	if got, want := strings.Join(gaps, " "), "shop:customer.email:uncanonical shop:customer.notes:email shop:customer.phone:uncovered shop:lead.contact:phone shop:session:uncovered"; got != want {
		t.Errorf("the gaps are %s, want %s", got, want)
	}

	path := filepath.Join(t.TempDir(), "expunge.yaml")
	s.Must(os.WriteFile(path, []byte(s.Config), 0o600))
	doctor := []string{"doctor", "--config", path, "--data", filepath.Join(t.TempDir(), "none")}
	command(t, 0, []string{"store-shop", "verify-shop", "pg_switch_wal"}, doctor...)
	s.admin("alter table customer owner to postgres, enable row level security; grant select on customer to expunge; alter database shop owner to postgres")
	command(t, 1, []string{`GRANT UPDATE ON "public"."customer" TO "expunge"`, `ALTER ROLE "reader" BYPASSRLS`, "may not rewrite customer"}, doctor...)
}

const guests = `create table customers (id int primary key, email text, name text); create table orders (id int primary key, customer_id int references customers, guest_email text, total int);
	create table tickets (order_id int references orders, from_email text);
	insert into customers values (0, null, 'Guest'), (1, 'ana@example.com', 'Ana'), (2, 'bo@example.com', 'Bo'), (3, 'twins@example.com', 'Cy'), (4, 'twins@example.com', 'Di');
	insert into orders values (1, 1, null, 10), (2, 0, 'ANA@example.com', 20), (3, 0, 'stranger@example.com', 30), (4, 2, 'ana@example.com', 40), (5, 2, null, 50);
	insert into tickets values (null, 'ana@example.com'), (5, 'bo@example.com'), (1, 'ana@example.com'), (1, 'courier@example.com')`

func TestADraftReachesWhatACustomerDidAsAGuest(t *testing.T) {
	t.Parallel()
	server, path := newServer(t), filepath.Join(t.TempDir(), "expunge.yaml")
	server.admin(guests)
	command(t, 0, nil, "init", "--live", "--source", server.URL("postgres", "shop"), "--config", path)
	draft, err := os.ReadFile(path)
	server.must(err)
	s := shop{scenario.Run(t, string(draft)), server}
	s.Expect(s.approved("email=ana@example.com"), ledger.Erased)
	s.is("select string_agg(id || ' ' || guest_email, ', ' order by id) from orders; select string_agg(from_email, ', ' order by from_email) from tickets", "3 stranger@example.com, 4 ana@example.com; bo@example.com, courier@example.com")
	command(t, 4, []string{"several people in shop"}, "plan", "--id", "email=twins@example.com", "--data", s.Dir)
}

func TestADraftTellsThePeopleInARowApart(t *testing.T) {
	t.Parallel()
	server, path := newServer(t), filepath.Join(t.TempDir(), "expunge.yaml")
	server.admin(invoices + `; alter table customer add guardian_id int references customer, add guardian_phone text, add referred_by int references customer;
		update customer set guardian_id = 1, guardian_phone = 'Ana-Phone', referred_by = 1 where id = 2;
		create table enquiry (email text, name text, course_name text); insert into enquiry values ('ana@example.com', 'Ana-Name', 'cello'), ('bo@example.com', 'Bo-Name', 'oboe')`)
	command(t, 0, nil, "init", "--live", "--source", server.URL("postgres", "shop"), "--config", path)
	draft, err := os.ReadFile(path)
	server.must(err)
	s := shop{scenario.Run(t, string(draft)), server}
	if said := fmt.Sprint(s.plan(ana)); !strings.Contains(said, "billing_email, billing_name; under `parties`") {
		t.Errorf("the plan says %s", said)
	}
	s.reconfigure("- name: invoice\n", "- name: invoice\n        parties: {billing_name: payer, billing_email: payer}\n")
	s.Expect(s.approved(ana), ledger.Erased)
	s.is(billed, "|; Bo-Name|bo@example.com; |; Bo-Name|bo@example.com")
	s.is("select * from customer order by id; select * from enquiry order by 3", "1||erased|||; 2|bo@example.com|Bo-Name|1||1; ||cello; bo@example.com|Bo-Name|oboe")
}

func TestTheAuditFindsValuesInRowsThatLeadToNobody(t *testing.T) {
	s := open(t, guests, `tables: [{name: customers, person: true, identifiers: {customer-id: id, email: email}, erase: tagged, tags: {name: name}},
		{name: orders, via: customers, erase: tagged, tags: {guest_email: email}}, {name: tickets, via: orders, erase: row}]`)
	var gaps []string
	for _, gap := range scenario.Get[api.CatalogAudit](s.World, "POST /v1/catalog/audit", nil).Gaps {
		gaps = append(gaps, fmt.Sprint(gap.ID(), " ", gap.Count))
	}
	if got, want := strings.Join(gaps, ", "), "shop:orders.guest_email:unreached 2, shop:tickets.from_email:unreached 1"; got != want {
		t.Errorf("the gaps are %s, want %s", got, want)
	}
	// None of her orders has a value to clear, and the receipt must name what they keep all the same.
	if stays := fmt.Sprint(s.receipt(s.erase("customer-id=1").ID).Stays); !strings.Contains(stays, "orders.total") {
		t.Errorf("the receipt says that %s stay", stays)
	}
}
