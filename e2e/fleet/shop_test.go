//go:build fleet

package fleet

import (
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
	"github.com/expunge-fleet/expunge/services/stores/postgres/pgtest"
)

// shopAddress is only written in the environment. Each process finds the test's server in its place.
const shopAddress = "shop:5432"

// openShop starts the server of the PostgreSQL store. The role of the service that verifies can only read.
func (s *stack) openShop() {
	var err error
	s.shop, err = pgtest.Start()
	must(s.t, err)
	s.t.Cleanup(func() { must(s.t, s.shop.Close()) })
	s.sql(`create role reader login in role pg_read_all_data;
		create table purchase (id int primary key, customer_id uuid not null, recipient text not null unique);
		create table parcel (purchase_id int not null references purchase, label text); create index on parcel (label)`)
	for service, role := range map[string]string{"store-shop": "postgres", "verify-shop": "reader"} {
		s.project.Services[service].Environment["SHOP_URL"] = new("postgres://" + role + "@" + shopAddress + "/postgres?sslmode=disable")
	}
}

func (s *stack) sql(script string) []string {
	rows, err := s.shop.Query("postgres", script)
	if err != nil {
		s.t.Errorf("the shop's database: %v", err)
	}
	return rows
}

// purchase gives each of some people a purchase with two parcels.
func (b *bank) purchase(people []*person) {
	var sql strings.Builder
	for _, p := range people {
		fmt.Fprintf(&sql, "insert into purchase values (%d, '%s', '%s'); insert into parcel values (%[1]d, '%[4]s'), (%[1]d, '%[4]s');", p.n, p.id(), p.value("recipient"), p.value("label"))
	}
	b.sql(sql.String())
}

// inShop returns the people who have a value in the files of the shop's tables, their indexes or their statistics, be it in a dead row.
func (b *bank) inShop() []int {
	// A file that a rewrite has replaced meanwhile reads as missing.
	return ownersOf([]byte(strings.Join(b.sql(`checkpoint; select distinct m[1] from pg_class,
		regexp_matches(encode(pg_read_binary_file(pg_relation_filepath(oid), 0, 1 << 26, true), 'escape'), 'zq[0-9]{5}qz', 'g') m
		where relnamespace = 'public'::regnamespace or relname in ('pg_statistic', 'pg_toast_2619')`), " ")))
}

// checkShop finds each survivor's rows as they were, and no byte of anyone else.
func (b *bank) checkShop() {
	b.t.Helper()
	var rows []string
	var staying []int
	for _, p := range b.people {
		if row := p.value("recipient") + "|" + p.value("label"); !p.erased && !p.prospect {
			rows, staying = append(rows, row, row), append(staying, p.n)
		}
	}
	stores.Same(b.t, "rows in the shop", b.sql("select recipient, label from purchase join parcel on purchase_id = id"), rows)
	stores.Same(b.t, "people in the shop's files", b.inShop(), staying)
}
