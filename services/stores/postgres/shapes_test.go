//go:build postgres

package postgres_test

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Each case erases Ana, and then says what every table holds.
func TestEveryShapeOfTable(t *testing.T) {
	for name, c := range map[string]struct{ schema, tables, query, want string }{
		"foreign keys in both directions, one of them composite": {
			`create table address (id int primary key, street text);
			create table customer (id int primary key, email text, address_id int not null references address on delete restrict);
			create table invoice (year int, number int, customer_id int not null references customer, primary key (year, number));
			create table line (year int, number int, item text, foreign key (year, number) references invoice on delete restrict);
			insert into address values (1, 'Ana-Street'), (2, 'Bo-Street'); insert into customer values (1, ' Ana@Example.COM', 1), (2, 'bo@example.com', 2);
			insert into invoice values (2020, 1, 1), (2021, 2, 1), (2020, 2, 2); insert into line values (2020, 1, 'Ana-a'), (2020, 1, 'Ana-a'), (2021, 2, 'Ana-b'), (2020, 2, 'Bo-a')`,
			`{name: line, via: invoice, erase: row}, {name: address, via: customer, erase: row}, {name: invoice, via: customer, erase: row}, ` + deleteCustomer,
			"table address; table customer; table invoice; table line", "2|Bo-Street; 2|bo@example.com|2; 2020|2|2; 2020|2|Bo-a",
		},
		"a cycle of foreign keys, and a table that refers to itself": {
			customers + `create table card (id int primary key, customer_id int not null references customer, replaces int references card on delete restrict);
			insert into card values (1, 1, null), (2, 1, 1), (3, 2, null); alter table customer add card_id int references card; update customer set card_id = id + 1`,
			`{name: card, via: customer, erase: row}, ` + deleteCustomer,
			"table customer; table card", "2|bo@example.com|Bo-Name|3; 3|2|",
		},
		"partitions, whose rows have the same ctids": {
			customers + `create table payment (customer_id int, day date, note text) partition by range (day);
			create table p1 partition of payment for values from ('2020-01-01') to ('2021-01-01'); create table p2 partition of payment default partition by hash (customer_id);
			create table p20 partition of p2 for values with (modulus 1, remainder 0); alter table p1 add foreign key (customer_id) references customer;
			insert into payment values (1, '2020-05-05', 'Ana-a'), (2, '2022-05-05', 'Bo-a'), (2, '2020-05-05', 'Bo-b'), (1, '2022-05-05', 'Ana-b')`,
			`{name: payment, via: customer, erase: row}, ` + deleteCustomer,
			"select note from payment order by 1", "Bo-a; Bo-b",
		},
		"a row that changes its partition as it is cleared": {
			`create table lead (email text, name text) partition by list (email); create table known partition of lead for values in ('ana@example.com', 'bo@example.com');
			create table rest partition of lead default; insert into lead values ('ana@example.com', 'Ana-Name'), ('bo@example.com', 'Bo-Name')`,
			`{name: lead, identifiers: {email: email}, erase: tagged, tags: {name: name}}`,
			"table known; table rest", "bo@example.com|Bo-Name; |",
		},
		"inheritance, and a child with columns of its own": {
			customers + `create table old_customer () inherits (customer); create table vip (nickname text) inherits (customer);
			insert into old_customer values (3, 'cy@example.com', 'Cy-Name'), (1, 'ana@example.com', 'Ana-Old'); insert into vip values (2, 'bo@example.com', 'Bo-Name', 'Bo-Nick'), (1, null, 'Ana-Name', 'Ana-Nick')`,
			clearCustomer + `, {name: vip, identifiers: {customer-id: id}, erase: tagged, tags: {nickname: preferred-name}}`,
			"select name from customer order by 1; select nickname from vip order by 1", "Bo-Name; Bo-Name; Cy-Name; erased; erased; erased; Bo-Nick; ",
		},
		"schemas, quoted names, citext outside the search path, and domains": {
			`create schema "Odd.Schema"; create schema ext; create extension citext schema ext; create domain mail as ext.citext not null check (value like '%@%'); create domain login as mail;
			create table "Odd.Schema"."Cust""omer; --" ("E.Mail" login unique, "Full Name" varchar(3) not null, t int, u int);
			insert into "Odd.Schema"."Cust""omer; --" values ('ANA@example.com', 'Ana', 1, 1), ('bo@example.com', 'Bo', 2, 2)`,
			`{name: '"Odd.Schema"."Cust""omer; --"', identifiers: {email: '"E.Mail"'}, canonical: ['"E.Mail"'], erase: tagged, tags: {full name: name}}`,
			`select regexp_replace("E.Mail"::text, '-[a-z2-7]{12}', '-X'), "Full Name" from "Odd.Schema"."Cust""omer; --" order by t`, "erased-X@erased.invalid|~; bo@example.com|Bo",
		},
		"a collation that takes one person for another": {
			`create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false); create table lead (email text collate loose);
			insert into lead values ('ana@example.com'), ('aná@example.com')`,
			`{name: lead, identifiers: {email: email}, canonical: [email], erase: row}`,
			"table lead", "aná@example.com",
		},
		"arrays and paths in JSON": {
			`create table mailing (recipients text[] not null, subject text); create table event (body jsonb, raw json);
			insert into mailing values ('{bo@example.com,ANA@example.com}', 'both'), ('{ana@example.com}', 'Ana-only'), ('{bo@example.com}', 'his');
			insert into event values ('{"user": {"Email": "ana@example.com", "phones": [{"n": "Ana-1", "k": 1.10}]}, "n": 12345678901234567890}', '{"z": 1, "name": "Ana-Name", "a": 2}'),
				('{"user": [{"email": "bo@example.com", "phones": [{"n": "Bo-1"}]}]}', '{"name":"Bo-Name"}')`,
			`{name: mailing, identifiers: {email: recipients}, erase: row, shared: unlink},
			{name: event, identifiers: {email: body.user.email}, erase: tagged, tags: {"body.user.phones[].n": phone-number, raw.name: name}}`,
			"select * from mailing order by 2; select * from event order by body::text", `{bo@example.com}|both; {bo@example.com}|his; {"n": 12345678901234567890, "user": {"Email": null, "phones": [{"k": 1.10, "n": null}]}}|{"z":1,"name":null,"a":2}; ` +
				`{"user": [{"email": "bo@example.com", "phones": [{"n": "Bo-1"}]}]}|{"name":"Bo-Name"}`,
		},
		"columns that cannot be null": {
			`create table account (email text primary key, born date not null, seen timestamptz not null, number bigint not null unique, score numeric(5,2) not null, token uuid not null,
				ip inet not null, photo bytea not null, extra jsonb not null, aliases text[] not null, code char(8) not null unique, cpf text not null check (cpf ~ '^\d{11}$'));
			insert into account values ('ana@example.com', '1990-01-02', now(), 7, 1.5, gen_random_uuid(), '203.0.113.7', 'Ana-', '{"a": "Ana-"}', '{Ana-}', 'Ana-', '52998224725')`,
			`{name: account, identifiers: {email: email}, erase: tagged, replace: {cpf: "00000000000"},
			tags: {born: name, seen: name, number: name, score: name, token: name, ip: ip, photo: name, extra: name, aliases: name, code: name, cpf: cpf}}`,
			`select email ~ '^erased-', born, seen < '0002-01-01', number < -9e18, score, token, ip, photo, extra, aliases, code ~ '^~', cpf from account`,
			`t|0001-01-01|t|t|0.00|00000000-0000-0000-0000-000000000000|0.0.0.0|\x|{}|{}|t|00000000000`,
		},
		"a row of two parties, and a customer whom she referred": {
			customers + `alter table customer add referrer_id int references customer; update customer set referrer_id = 3 - id;
			create table transfer (payer_id int, payer_name text, payee_id int, payee_name text, amount int); insert into transfer values (1, 'Ana-Name', 2, 'Bo-Name', 5), (2, 'Bo-Name', 1, 'Ana-Name', 6);
			create table note (customer_id int references customer, text text); insert into note values (1, 'Ana-Note'), (2, 'Bo-Note')`,
			`{name: customer, person: true, identifiers: {customer-id: "id | referrer_id", email: email}, erase: row}, {name: note, via: customer, erase: row},
			{name: transfer, identifiers: {customer-id: "payer_id | payee_id"}, erase: tagged, tags: {payer_name: name, payee_name: name}}`,
			"table customer; table note; select * from transfer order by amount", "2|bo@example.com|Bo-Name|; 2|Bo-Note; 1||2|Bo-Name|5; 2|Bo-Name|1||6",
		},
		"a row that refers to her and to its assignee": {
			customers + `create table ticket (customer_id int references customer, assignee_id int references customer, full_name text, assignee_name text);
			insert into ticket values (1, 2, 'Ana-Full', 'Bo-Clerk'), (2, 1, 'Bo-Full', 'Ana-Clerk')`,
			`{name: ticket, via: customer, shared: unlink, erase: tagged, tags: {full_name: name, assignee_name: name}}, ` + clearCustomer,
			"select * from ticket order by 1", "1|2||Bo-Clerk; 2|1|Bo-Full|",
		},
		"a party whose columns cannot be null, and a name that only looks like a replacement": {
			customers + `update customer set name = '~ana' where id = 1; create table transfer (payer_id int not null, payee_id int not null); insert into transfer values (1, 2), (2, 3)`,
			`{name: transfer, identifiers: {customer-id: "payer_id | payee_id"}, erase: row, shared: unlink}, ` + clearCustomer,
			"select name from customer order by id; select * from transfer order by 1", "erased; Bo-Name; 0|2; 2|3",
		},
		"tables that no foreign key ties": {
			customers + `create table visit (who int, page text); insert into visit values (1, 'Ana-Page'), (2, 'Bo-Page')`,
			`{name: visit, via: customer, join: {who: id}, erase: row}, ` + clearCustomer,
			"table visit", "2|Bo-Page",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, c.schema, "tables: ["+c.tables+"]")
			r := s.erase(ana)
			s.is(c.query, c.want)
			if left := s.inFiles("base", `Ana-\w*|(?i:ana@example\.com)`); len(left) > 0 && !strings.Contains(c.schema, "values in ('ana@") {
				t.Errorf("the files still have %q", left)
			}
			if report := s.Verify(r.ID, true); !report.Clean || len(report.NotCovered) > 0 {
				t.Errorf("a deep verification gives %+v", report)
			}
		})
	}
}

func TestAnIdentifierIsNeverSQL(t *testing.T) {
	s := open(t, `create table login (name text); insert into login values ($$x"},'); drop table login; --\$$), ('x'), ('NULL')`, `tables: [{name: login, identifiers: {email: name}, canonical: [name], erase: row}]`)
	s.reconfigure("email: {match: email}", "email: {match: exact}")
	s.erase(`email=x"},'); drop table login; --\`)
	s.Expect(s.Submit("email=%").ID, ledger.NotFound)
	s.is("select * from login order by 1", "NULL; x")
}

const households = `create table address (id int primary key, street text not null); create table office (address_id int references address);
	create table customer (id int primary key, email text, name text not null, address_id int not null references address);
	insert into address values (1, 'Home-Street'), (2, 'Office-Street'); insert into office values (2);
	insert into customer values (1, 'ana@example.com', 'Ana-Name', 1), (2, 'bo@example.com', 'Bo-Name', 1), (3, 'cy@example.com', 'Cy-Name', 2);`

func TestAnAddressThatOthersUseIsSharedAndGoesWithTheLastOfThem(t *testing.T) {
	for how, tables := range map[string]string{
		"deleted": deleteCustomer + `, {name: address, via: customer, erase: row}`,
		"cleared": clearCustomer + `, {name: address, via: customer, erase: tagged, tags: {street: address}}`,
	} {
		t.Run(how, func(t *testing.T) {
			s := open(t, households, "tables: ["+tables+"]")
			for _, who := range []string{ana, "email=cy@example.com"} { // one lives with a customer, and one at an office
				r := s.Expect(s.Submit(who).ID, ledger.Held)
				s.decide(r.ID, "spare")
				s.Expect(r.ID, ledger.Erased)
				s.is("select street from address order by id", "Home-Street; Office-Street")
				s.remains(r.ID, "shared")
			}
			s.is("select name from customer where name <> 'erased'", "Bo-Name")
			s.erase(bo)
			s.is("select street from address where street <> 'erased'", "Office-Street")
		})
	}
}
