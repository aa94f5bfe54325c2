//go:build peers

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/stores/postgres"
	"github.com/expunge-fleet/expunge/services/stores/postgres/pgtest"
)

// Each customer has five invoices of four lines.
const (
	shopSQL = `create table customer (id int primary key, email text, name text not null, phone text);
		create table invoice (id int primary key, customer_id int not null, total numeric, address text);
		create table line (id int primary key, invoice_id int not null, item text, price numeric);
		insert into customer select n, 'person' || n || '@example.com', 'Person ' || n, '+55119' || n from generate_series(1, %[1]d) n;
		insert into invoice select n, 1 + n %% %[1]d, n %% 997, 'Street ' || n from generate_series(1, 5 * %[1]d) n;
		insert into line select n, 1 + n / 4, 'Item ' || n, n %% 97 from generate_series(0, 20 * %[1]d - 1) n;
		create unique index on customer (email); create index on invoice (customer_id); create index on line (invoice_id);
		alter table invoice add foreign key (customer_id) references customer; alter table line add foreign key (invoice_id) references invoice`
	byHandSQL = `begin; create temporary table leaving on commit drop as select id from customer where email = any('{%s}'); analyze leaving;
		delete from line using invoice where invoice_id = invoice.id and customer_id in (select id from leaving);
		delete from invoice where customer_id in (select id from leaving);
		update customer set email = null, name = 'erased', phone = null where id in (select id from leaving); commit`
	shopConfiguration = `
identifiers: {customer-id: {match: integer}, email: {match: email}}
stores:
  - name: shop
    type: postgres
    external: true
    url: %q
    reclaim: never
    tables:
      - {name: customer, person: true, identifiers: {customer-id: id, email: email}, canonical: [email], erase: tagged, tags: {email: email, name: name, phone: phone-number}}
      - {name: invoice, identifiers: {customer-id: customer_id}, erase: row}
      - {name: line, via: invoice, erase: row}
`
)

// clocked is the store, with the time that its calls take.
type clocked struct {
	store.Config
	store.Store
	*clock
}

type clock struct {
	erasing, all, batches atomic.Int64
	// gate holds back erasures, so that requests gather as those of a list do.
	gate sync.RWMutex
}

func (c *clocked) Plan(ctx context.Context, b store.Batch) (found []store.Found, err error) {
	c.all.Add(int64(timed(func() { found, err = c.Store.Plan(ctx, b) })))
	return found, err
}

func (c *clocked) Erase(ctx context.Context, b store.Batch) (erased []store.Erased, err error) {
	c.gate.RLock()
	defer c.gate.RUnlock()
	took := int64(timed(func() { erased, err = c.Store.Erase(ctx, b) }))
	c.all.Add(took)
	c.erasing.Add(took)
	c.batches.Add(1)
	return erased, err
}

func (c *clocked) Verify(ctx context.Context, b store.Batch) (remains []store.Remains, err error) {
	c.all.Add(int64(timed(func() { remains, err = c.Store.Verify(ctx, b) })))
	return remains, err
}

func (c *clocked) Open(ctx context.Context, r store.Resources) (_ store.Store, err error) {
	c.Store, err = c.Config.Open(ctx, r)
	return c, err
}

// shopRig is a server, and a fleet in this process.
type shopRig struct {
	*pgtest.Server
	clock
	dir string
	api *client.Client
}

func (r *shopRig) sql(script string) string {
	return strings.Join(must(r.Query("postgres", script)), " ")
}

func withShop(ctx context.Context, dir string, customers int, external bool, measure func(*shopRig)) {
	check(os.MkdirAll(dir, 0o700))
	r, outer := &shopRig{Server: must(pgtest.Start("fsync=on", "shared_buffers=512MB", "max_wal_size=4GB")), dir: dir}, cleanUp
	cleanUp = func() { _ = r.Close(); outer() }
	r.sql(fmt.Sprintf(shopSQL, customers))
	r.sql("vacuum analyze")
	r.sql("checkpoint")
	path := filepath.Join(dir, "expunge.yaml")
	check(os.WriteFile(path, fmt.Appendf(nil, shopConfiguration, r.URL("postgres", "postgres")), 0o600))
	cfg := must(fleet.Load(path))
	// The settings are decoded by the store's own factory, and then wrapped.
	entry := cfg.Stores[0]
	factory := store.Factory{Type: "clocked", Assurance: store.Verified, Config: func() store.Config {
		_, settings, err := cfg.Settings(entry, []store.Factory{postgres.Factory}, false)
		check(err)
		return &clocked{Config: settings, clock: &r.clock}
	}}
	running := cfg
	if !external {
		check(os.WriteFile(path, []byte("identifiers: {customer-id: {match: integer}, email: {match: email}}\nstores: [{name: shop, type: clocked}]"), 0o600))
		running = must(config.Load(path))
	}
	f := must(fleet.Start(ctx, fleet.Options{Config: running, Factories: []store.Factory{factory}, Dir: filepath.Join(dir, "data"), Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0", Log: zerolog.Nop()}))
	r.api = &client.Client{Server: f.Endpoint.URL, Token: f.Endpoint.Token}
	measure(r)
	cleanUp = outer
	check(f.Close())
	check(r.Close())
}

func address(n int) string { return fmt.Sprint("person", n, "@example.com") }

// erase returns once some customers are erased. begun is called when all of their requests are erasing.
func (r *shopRig) erase(ctx context.Context, begun func(), customers ...int) {
	var requests []string
	for _, n := range customers {
		requests = append(requests, must(r.api.Submit(ctx, api.Submission{Identifiers: api.Identifiers{"email": {address(n)}}})).Request.ID)
	}
	await := func(done func(ledger.State) bool) {
		for _, id := range requests {
			for now := must(r.api.Request(ctx, id)); !done(now.State); now = must(r.api.Request(ctx, id)) {
				if time.Sleep(100 * time.Millisecond); now.Stalled || now.State.Ended() {
					check(fmt.Errorf("a request is %s: %v", now.State, now.Stalls))
				}
			}
		}
	}
	await(ledger.State.Authorised)
	begun()
	await(func(s ledger.State) bool { return s == ledger.Erased })
}

// lone returns the median time that the store takes to plan, erase and verify one person.
func (r *shopRig) lone(ctx context.Context) time.Duration {
	return median(15, func(i int) time.Duration {
		before := r.all.Load()
		r.erase(ctx, func() {}, 1+7*i)
		return time.Duration(r.all.Load() - before)
	})
}

func measurePostgres(ctx context.Context, dir string, t *table) {
	const customers, leaving, rows = 100_000, 1000, "select count(name) filter (where email is null and name = 'erased') from customer; select count(*) from invoice; select count(*) from line"
	say("erasing from PostgreSQL")
	var small time.Duration
	withShop(ctx, filepath.Join(dir, "shop-small"), customers/10, false, func(r *shopRig) { small = r.lone(ctx) })
	withShop(ctx, filepath.Join(dir, "shop"), customers, false, func(r *shopRig) {
		t.ratio("postgres_at_10x", r.lone(ctx), small, atMost(1.5))
		// Each side gets a thousand who lie all over the tables, on pages that an earlier thousand have been changed on.
		crowd := func(k int) (people []int, addresses []string) {
			for i := range leaving {
				people, addresses = append(people, 200+99*i+k), append(addresses, address(200+99*i+k))
			}
			return people, addresses
		}
		conn := must(pgconn.Connect(ctx, r.URL("postgres", "postgres")))
		defer conn.Close(ctx)
		k := 0
		byHand := best(4, func() {
			_, addresses := crowd(k)
			k++
			check(conn.Exec(ctx, fmt.Sprintf(byHandSQL, strings.Join(addresses, ","))).Close())
		})
		people, _ := crowd(k)
		before, batches := r.erasing.Load(), r.batches.Load()
		r.gate.Lock()
		r.erase(ctx, r.gate.Unlock, people...)
		const gone = 15 + 5*leaving
		agree("the store and the SQL", r.sql(rows) == fmt.Sprint(gone, 5*(customers-gone), 20*(customers-gone)))
		t.ratio("postgres_vs_sql", time.Duration(r.erasing.Load()-before), byHand, atMost(3))
		t.note("1,000 people in PostgreSQL", "erased in %d batches", r.batches.Load()-batches)
	})
	withShop(ctx, filepath.Join(dir, "shop-whale"), 50_000, true, func(r *shopRig) {
		r.sql("update invoice set customer_id = 1 where id <= 200000; analyze")
		var processes []*exec.Cmd
		for _, verifies := range []string{"--verify=false", "--verify"} {
			cmd := exec.Command(must(os.Executable()), "--config", filepath.Join(r.dir, "expunge.yaml"), "--data", filepath.Join(r.dir, "data"), verifies)
			cmd.Env = []string{serviceVariable + "=postgres"}
			check(cmd.Start())
			defer func() { _ = cmd.Process.Signal(syscall.SIGTERM); _ = cmd.Wait() }()
			processes = append(processes, cmd)
		}
		took := timed(func() { r.erase(ctx, func() {}, 1) })
		agree("the erasure and the tables", r.sql("select count(*) from invoice where customer_id = 1; select count(*) > 199000 from line") == "0 t")
		t.note("a person of a million rows in PostgreSQL", "erased in %s; at most %.0f MiB to plan and erase, and %.0f MiB to verify", short(took), memoryOf(processes[0], "VmHWM"), memoryOf(processes[1], "VmHWM"))
	})
}
