//go:build postgres

package postgres_test

import (
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/postgres/pgtest"
)

// server has the database shop, which belongs to the role expunge. That is no superuser.
type server struct {
	*pgtest.Server
	t testing.TB
}

func newServer(t testing.TB, settings ...string) server {
	t.Helper()
	started, err := pgtest.Start(settings...)
	if err != nil {
		t.Fatal(err)
	}
	s := server{started, t}
	t.Cleanup(func() { s.must(s.Close()) })
	for _, sql := range []string{"create role expunge login; create role reader login; grant pg_read_all_data to reader", "create database shop owner expunge"} {
		_, err = s.Query("postgres", sql)
		s.must(err)
	}
	// The manual's own function.
	manual, err := os.ReadFile("../../../docs/guides/postgres.md")
	s.must(err)
	s.admin(regexp.MustCompile(`(?s)CREATE FUNCTION expunge_forget_statistics.*?TO expunge;`).FindString(string(manual)))
	return s
}

func (s server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// admin runs SQL as the superuser, and sql as the owner.
func (s server) admin(script string) string {
	s.t.Helper()
	rows, err := s.Query("shop", script)
	s.must(err)
	return strings.Join(rows, "; ")
}

func (s server) sql(script string) string {
	s.t.Helper()
	return s.admin("set role expunge; " + script)
}

func (s server) is(query, want string) {
	s.t.Helper()
	if got := s.admin(query); got != want {
		s.t.Errorf("%s\n gives %s\n  want %s", query, got, want)
	}
}

// session keeps a connection open until the function that it returns is called.
func (s server) session(database, script string) (end func()) {
	s.t.Helper()
	conn, err := pgconn.Connect(s.t.Context(), s.URL("postgres", database))
	s.must(err)
	s.must(conn.Exec(s.t.Context(), script).Close())
	end = func() { _ = conn.Exec(context.Background(), "rollback").Close(); _ = conn.Close(context.Background()) }
	s.t.Cleanup(end)
	return end
}

func (s server) dump() string {
	s.t.Helper()
	text, err := s.Client("pg_dump", "shop", "--data-only")
	s.must(err)
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool {
		return strings.Contains(line, "restrict ") || strings.HasPrefix(line, "pg_dump:")
	})
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// inFiles returns the texts that match a pattern in a folder of the server's files.
func (s server) inFiles(folder, pattern string) []string {
	s.t.Helper()
	found, err := s.Search(folder, regexp.MustCompile(pattern))
	s.must(err)
	return slices.Sorted(maps.Keys(found))
}

// shop is a fleet with one store.
type shop struct {
	*scenario.World
	server
}

const kinds = "identifiers: {customer-id: {match: integer}, email: {match: email}}\n"

// entry returns the store's, with its other settings. The process that verifies can only read.
func (s server) entry(settings string) string {
	return fmt.Sprintf("stores:\n  - {name: shop, type: postgres, url: %q, verify: {url: %q}, lock_timeout: 300ms,\n    %s}\n", s.URL("expunge", "shop"), s.URL("reader", "shop"), strings.ReplaceAll(settings, "\t", "  "))
}

func open(t *testing.T, schema, settings string, serverSettings ...string) shop {
	t.Helper()
	t.Parallel()
	s := newServer(t, serverSettings...)
	s.sql(schema)
	return shop{scenario.Run(t, kinds+s.entry(settings)), s}
}

// reconfigure restarts the fleet with a change to its configuration.
func (s shop) reconfigure(old, now string) {
	s.T.Helper()
	if !strings.Contains(s.Config, old) {
		s.T.Fatalf("the configuration has no %q", old)
	}
	s.Config = strings.Replace(s.Config, old, now, 1)
	s.Restart()
}

func (s shop) erase(pairs ...string) api.Request {
	s.T.Helper()
	return s.Expect(s.Submit(pairs...).ID, ledger.Erased)
}

func (s shop) plan(pairs ...string) api.Plan {
	s.T.Helper()
	return scenario.Get[api.Plan](s.World, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(pairs...)})
}

func (s shop) receipt(request string) receipt.Receipt {
	s.T.Helper()
	return scenario.Get[receipt.Receipt](s.World, "GET /v1/requests/"+request+"/receipt", nil)
}

func (s shop) decide(request, decision string) {
	s.T.Helper()
	scenario.Get[api.Request](s.World, "POST /v1/requests/"+request+"/"+decision, map[string]string{"reason": "it was looked at"})
}

// stalls fails unless a request stands still for a cause that names nobody, and has no receipt.
func (s shop) stalls(request, cause string) {
	s.T.Helper()
	s.Sync()
	r := s.Status(request)
	if said := fmt.Sprint(r.Stalls); !r.Stalled || !strings.Contains(said, cause) || strings.Contains(strings.ToLower(said+s.Logs()), "ana-") || strings.Contains(said+s.Logs(), "ana@") {
		s.T.Fatalf("the request is %s with the stalls %s, want %q and no personal data", r.State, said, cause)
	}
	if s.Call("GET /v1/requests/"+request+"/receipt", nil).Status == 200 {
		s.T.Fatal("it has a receipt")
	}
}

// remains returns what a receipt says is left in the store, and until when.
func (s shop) remains(request, what string) receipt.Until {
	s.T.Helper()
	left := s.receipt(request).Remains
	i := slices.IndexFunc(left, func(r receipt.Remainder) bool { return strings.Contains(r.What, what) })
	if i < 0 {
		s.T.Fatalf("the receipt does not name %q: %+v", what, left)
	}
	return left[i].Until
}

const (
	ana, bo = "email=ana@example.com", "email=bo@example.com"

	customers = `create table customer (id int primary key, email text, name text not null);
		insert into customer values (1, 'ana@example.com', 'Ana-Name'), (2, 'bo@example.com', 'Bo-Name');`
	customer       = `{name: customer, person: true, identifiers: {customer-id: id, email: email}, `
	deleteCustomer = customer + `erase: row}`
	clearCustomer  = customer + `erase: tagged, tags: {name: name, email: email}}`
)
