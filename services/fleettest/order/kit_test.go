// Package order tests what comes before an erasure and what after: records that are written
// while it runs, and services whose clocks are wrong.
package order

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)

	shop, desk = scenario.Shop, "br/s0/desk"

	// The desk has nothing of anyone's at first, so no plan touches it.
	config = `
identifiers:
  customer-id: {match: integer}
  device: {match: exact, role: id}
  email: {match: email}
databases:
  - name: shop
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: entity, yields: {email: customer/email}}
      - {identifier: customer-id, attribute: customer/id, path: [claim/_customer], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [claim/_customer, photo/_claim], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [device/_owner], erase: entity, yields: {device: device/id}}
      - {identifier: customer-id, attribute: customer/id, path: [gift/_giver], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [gift/_taker], erase: entity}
  - name: desk
    shards: [br/s0]
    resolvers:
      - {identifier: customer-id, attribute: ticket/customer, erase: entity}
      - {identifier: email, attribute: ticket/email, erase: entity}
      - {identifier: device, attribute: ticket/device, erase: entity}
datasets:
  - {name: claims, database: shop, key: claim/id, attributes: [claim/text], clearance: general}
stores: [{name: crm, type: crm}]
`
)

func attributes(kind string, names ...string) (edn string) {
	for _, name := range names {
		edn += fmt.Sprintf(`[{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/one}]`, name, kind)
	}
	return edn
}

// world is a fleet into whose erasures a test can write.
type world struct {
	*scenario.World
	crm *memstore.Data
	// ids has the entity of each customer, and claims that of their claim.
	ids, claims map[scenario.Customer]int64

	mu    sync.Mutex
	hooks map[moment]func()
}

// moment is a step of an erasure.
type moment string

const (
	authorised   moment = "after the plan"
	transacting  moment = "after the excisor's last look"
	transacted   moment = "before the indexing job"
	indexed      moment = "after the indexing job"
	crmErasing   moment = "erase"
	crmVerifying moment = "verify"
)

func newWorld(t *testing.T, configuration string, adapt func(string, *boot.Env)) *world {
	w := &world{World: scenario.New(t, configuration), crm: &memstore.Data{}, hooks: map[moment]func(){}}
	w.crm.Before = func(step string, _ store.Batch) error { w.reach(moment(step)); return nil }
	w.Factories = []store.Factory{w.crm.Factory("crm")}
	w.Adapt = func(service string, env *boot.Env) {
		if service == "excisor" {
			env.Sources = maps.Clone(env.Sources)
			env.Sources[shop] = watched{env.Sources[shop], w}
		}
		if adapt != nil {
			adapt(service, env)
		}
	}
	w.Start()
	w.Load(desk, attributes("long", "ticket/customer")+attributes("string", "ticket/email", "ticket/device", "ticket/text"))
	w.Load(shop, scenario.ShopSchema+attributes("ref", "photo/claim", "device/owner", "gift/giver", "gift/taker")+
		attributes("string", "photo/text", "device/id", "gift/text")+ana.EDN()+bo.EDN()+cy.EDN())
	w.Sync()
	w.ids, w.claims = map[scenario.Customer]int64{}, map[scenario.Customer]int64{}
	for _, d := range w.Log(shop) {
		for _, c := range []scenario.Customer{ana, bo, cy} {
			if d.V == c.Key() && d.Attribute == "customer/id" {
				w.ids[c] = d.E
			} else if d.V == c.Key() && d.Attribute == "claim/id" {
				w.claims[c] = d.E
			}
		}
	}
	return w
}

// always has something done whenever a moment comes, and once only at the next.
func (w *world) always(at moment, do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hooks[at] = do
}

func (w *world) once(at moment, do func()) { w.always(at, sync.OnceFunc(do)) }

func (w *world) reach(at moment) {
	w.mu.Lock()
	do := w.hooks[at]
	if w.mu.Unlock(); do != nil {
		do()
	}
}

// write transacts from any goroutine. ANA and BO stand for their entities, and CLAIM for that of ana's claim.
func (w *world) write(database, edn string) {
	edn = strings.NewReplacer("ANA", fmt.Sprint(w.ids[ana]), "BO", fmt.Sprint(w.ids[bo]), "CLAIM", fmt.Sprint(w.claims[ana])).Replace(edn)
	_, err := w.Env.Sources[database].Load(context.Background(), edntext.File(edn))
	if err != nil {
		w.T.Error(err)
	}
}

// watched is the shop as the excisor has it.
type watched struct {
	source.Source
	w *world
}

func (s watched) Excisions(ctx context.Context, request string) ([]source.Record, error) {
	s.w.reach(authorised)
	return s.Source.Excisions(ctx, request)
}

func (s watched) Excise(ctx context.Context, records []source.Record) (int64, error) {
	s.w.reach(transacting)
	defer s.w.reach(transacted)
	return s.Source.Excise(ctx, records)
}

func (s watched) SyncExcise(ctx context.Context, t int64) error {
	defer s.w.reach(indexed)
	return s.Source.SyncExcise(ctx, t)
}

// sources returns all that the databases hold.
func (w *world) sources() string { return fmt.Sprint(w.Log(shop), w.Log(desk)) }

// has fails the test unless the databases hold the values.
func (w *world) has(values ...string) {
	w.T.Helper()
	for _, value := range values {
		if !strings.Contains(w.sources(), value) {
			w.T.Errorf("%q has gone", value)
		}
	}
}

// crmHas fails the test unless the configured store has just the records with these keys.
func (w *world) crmHas(want ...string) {
	w.T.Helper()
	var keys []string
	for _, text := range w.crm.Dump() {
		keys = append(keys, strings.Fields(text)[0])
	}
	if !slices.Equal(keys, want) {
		w.T.Errorf("the crm has %q, want %q", keys, want)
	}
}

func record(key, identifier string) store.Record {
	kind, value, _ := strings.Cut(identifier, "=")
	return store.Record{Key: key, Fields: []store.Field{{Kind: kind, Value: value}}}
}

// remaining returns the stores under which a receipt lists something with a text.
func remaining(r receipt.Receipt, text string) (stores []string) {
	for _, left := range r.Remains {
		if strings.Contains(left.What, text) {
			stores = append(stores, left.Store)
		}
	}
	return stores
}
