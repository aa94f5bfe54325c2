package order

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	day = 24 * time.Hour

	visitsConfig = "series: [{name: visits, identifiers: {customer-id: id}, time: at, time_unit: s}]\n"
	visitSchema  = `{"type": "record", "name": "Visit", "fields": [{"name": "id", "type": "string"}, {"name": "at", "type": "long"}]}`
)

func visit(c scenario.Customer, at time.Time) string {
	return fmt.Sprintf(`{"id": %q, "at": %d}`, c.Key(), at.Unix())
}

// clocks gives each service a clock of its own.
type clocks struct {
	services []string
	errors   sync.Map
}

func (c *clocks) adapt(service string, env *boot.Env) {
	right := env.Now
	env.Now = func() time.Time {
		by, _ := c.errors.LoadOrStore(service, time.Duration(0))
		return right().Add(by.(time.Duration))
	}
	env.Lake.Now, c.services = env.Now, append(c.services, service)
}

// One fleet serves for each error, so every clock also jumps away and comes back, over what it has dated meanwhile.
func TestAWrongClockInAnyServiceChangesNoErasure(t *testing.T) {
	t.Parallel()
	for _, by := range []time.Duration{30 * time.Second, -30 * time.Second, 3 * day, -3 * day} {
		t.Run(by.String(), func(t *testing.T) {
			t.Parallel()
			c := &clocks{}
			w := newWorld(t, config+visitsConfig, c.adapt)
			stays, document := visit(bo, time.Now()), w.Put("bos-scan", bo.ByID())
			w.Import("visits", w.Avro(visitSchema, "null", stays))
			w.crm.Put(record("bos", bo.ByID()))
			for i, service := range c.services {
				t.Run(service, func(t *testing.T) {
					defer func(whole testing.TB) { w.T = whole }(w.T)
					w.T = t
					c.errors.Store(service, by)
					defer c.errors.Delete(service)
					eraseOne(w, scenario.Customer(100+i))
					w.Intact(ana, bo, cy)
					w.Reads(document, "bos-scan")
					if w.crmHas("bos"); !strings.Contains(w.visits(), `"id":"2"`) {
						t.Error("another's visit has gone")
					}
				})
			}
		})
	}
}

func (w *world) visits() (rows string) {
	for _, file := range w.SeriesFiles("visits") {
		content, err := os.ReadFile(file)
		w.Must(err)
		rows += fmt.Sprint(w.AvroRows(content))
	}
	return rows
}

// eraseOne puts someone in every store and in a snapshot, and erases them. Then their address gets its next owner.
func eraseOne(w *world, p scenario.Customer) {
	w.Load(shop, p.EDN())
	w.Import("visits", w.Avro(visitSchema, "null", visit(p, time.Now())))
	document, theirs := w.Put("their-scan", p.ByID()), record("theirs", p.ByEmail())
	theirs.Written = time.Now()
	w.crm.Put(theirs)
	w.Sync()
	w.Backup()

	id := w.Submit(p.ByEmail()).ID
	w.Expect(id, ledger.Erased)
	if w.Gone(p.Values()...); strings.Contains(w.visits(), `"id":"`+p.Key()) {
		w.T.Error("their visit is still there")
	}
	w.Reads(document, "")
	r := w.Receipt(id)
	if len(remaining(r, fmt.Sprintf("snapshots from before the erasure (%d)", len(w.Backups())))) != 1 || len(r.FollowedBy) > 0 {
		w.T.Errorf("the receipt lists %+v", r.Remains)
	}
	for _, store := range []string{"segments", "cache"} {
		if !slices.ContainsFunc(r.Checked, func(c journal.Checked) bool { return c.Store == store && c.Decoded > 0 }) {
			w.T.Errorf("no rewritten file of the %s was decoded: %+v", store, r.Checked)
		}
	}

	past, err := w.crm.Resources.Past(w.T.Context())
	next := record("next-owners", p.ByEmail())
	next.Written = time.Now()
	if w.Must(err); len(past.Matcher.Match(next)) > 0 || len(past.Matcher.Match(theirs)) == 0 {
		w.T.Error("a later look cannot tell their record from that of their address's next owner")
	}
}

func TestRetentionTakesNoYoungDataThoughTheClockOfRequestsIsAhead(t *testing.T) {
	t.Parallel()
	c := &clocks{}
	w := newWorld(t, config+visitsConfig+"retention: [{database: shop, attribute: customer/name, after: 30d}, {series: visits, after: 30d}]", c.adapt)
	young := visit(bo, time.Now())
	w.Import("visits", w.Avro(visitSchema, "null", young))
	c.errors.Store("requests", 40*day)
	if settled := scenario.Get[api.Settled](w.World, "POST /v1/sync", nil); settled.Stalled != 2 {
		t.Errorf("%d requests are stalled, want both rules'", settled.Stalled)
	}
	w.Intact(ana, bo, cy)
	w.SeriesHas("visits", young)

	c.errors.Delete("requests")
	w.Advance(41 * day)
	w.Sync()
	w.Gone(ana.Values()[0])
	w.SeriesHas("visits")
}

func TestWhatAClockDatedWhileItWasAheadIsNotWaitedFor(t *testing.T) {
	t.Parallel()
	c := &clocks{}
	c.errors.Store("verifier", 400*day)
	c.errors.Store("cache", 400*day)
	w := newWorld(t, config+"cache: {batch_window: 1h}\naudit: {interval: 7d}", c.adapt)
	id := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erasing).ID
	c.errors.Clear()
	w.Advance(8 * day)
	w.Expect(id, ledger.Completed)
	if audit := scenario.Get[api.Audit](w.World, "GET /v1/verifications/latest", nil); audit.N == 0 {
		t.Error("no audit has run")
	}
}

// littering is a source whose storage keeps what it has excised.
type littering struct{ source.Source }

func (s littering) Info(ctx context.Context) (source.Info, error) {
	info, err := s.Source.Info(ctx)
	info.KeepsGarbage = true
	return info, err
}

func TestACollectionBeforeTheExcisionCompletesNothingWhateverItsCutOff(t *testing.T) {
	t.Parallel()
	c := &clocks{}
	c.errors.Store("excisor", 100*day)
	w := newWorld(t, config+"excisor: {collect_garbage: {every: 7d}}", func(service string, env *boot.Env) {
		c.adapt(service, env)
		env.Sources = map[string]source.Source{shop: littering{env.Sources[shop]}, desk: env.Sources[desk]}
	})
	id := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erased).ID
	w.Advance(31 * day)
	w.Sync()
	w.Expect(id, ledger.Completed)
}
