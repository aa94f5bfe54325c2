package catalogs

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func (w world) parse(configuration string) *config.Config {
	cfg, err := config.Parse("expunge.yaml", []byte(configuration))
	w.Must(err)
	return cfg
}

// deployBut leaves one service with the configuration that the fleet has now.
func (w world) deployBut(behind, configuration string) {
	old := w.parse(w.Config)
	w.Adapt = func(service string, env *boot.Env) {
		if service == behind {
			env.Config = old
		}
	}
	w.deploy(configuration)
	w.Adapt = nil
}

func (w world) stalls(request, cause string) {
	w.T.Helper()
	w.Sync()
	if r := w.Status(request); r.State.Ended() || !slices.ContainsFunc(r.Stalls, func(s ledger.Stall) bool { return strings.Contains(s.Cause, cause) }) {
		w.T.Fatalf("the request is %s, with stalls %+v; want one about %q", r.State, r.Stalls, cause)
	}
}

func TestServicesThatDisagreeWait(t *testing.T) {
	for behind, cause := range map[string]string{"excisor": "excisor has catalog", "vault": "vault has catalog", "verifier": "verifier has catalog", "requests": "and requests has"} {
		t.Run(behind, func(t *testing.T) {
			w := run(t, small, 2)
			w.Load(shop, `[{:customer/id 1 :customer/note "her-note"}]`)
			w.deployBut(behind, withTag)
			r := w.Submit(email(1))
			w.stalls(r.ID, cause)
			if catalogs := scenario.Get[api.Fleet](w.World, "GET /v1/fleet", nil).Catalogs(); len(catalogs) != 2 {
				t.Errorf("the fleet shows %q", catalogs)
			}
			w.deploy(withTag)
			w.Expect(r.ID, ledger.Completed)
			w.Gone("her-note")
			if w.Intact(2); w.Receipt(r.ID).Catalog != w.Env.Config.Fingerprint() {
				t.Error("the receipt names another catalog")
			}
		})
	}
}

func TestAnAuthorisedRequestFinishesUnderItsOwnCatalog(t *testing.T) {
	w := run(t, small+"cache: {batch_window: 1h}\n", 2)
	w.Load(shop, `[{:customer/id 1 :customer/note "her-note"}]`)
	w.Sync()
	r, before := w.Expect(w.Submit(email(1)).ID, ledger.Erasing), w.Env.Config.Fingerprint()
	w.deploy(withTag + "cache: {batch_window: 1h}\n")
	if early := w.catchUp(true); len(early.UnderWay) != 1 || !early.Due || !w.due() {
		t.Errorf("while it is erasing, the catch-up is %+v", early)
	}
	w.deploy(withTag)
	scenario.Get[api.CacheDone](w.World, "POST /v1/caches/flush", api.CacheWork{})
	w.Expect(r.ID, ledger.Completed)
	if signed := w.Receipt(r.ID); signed.Catalog != before || !slices.ContainsFunc(signed.Remains, func(x receipt.Remainder) bool { return x.Store == "catalog" }) {
		t.Errorf("the receipt covers %s, and leaves %+v", signed.Catalog, signed.Remains)
	}
	w.follower(w.catchUp(true), r.ID, ledger.Completed)
	w.Gone("her-note")
	w.Intact(2)
}

func TestWhatLeavesWithDataNeedsAWord(t *testing.T) {
	w := run(t, withTag, 3)
	w.deploy(small) // nobody has a note
	w.Erase(email(1))
	w.deploy(withTag)
	w.Load(shop, `[{:customer/id 2 :customer/note "her-note"}]`)

	_, err := w.Env.Bus.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: "ACCOUNTS", Subjects: []string{"accounts.>"}})
	w.Must(err)
	trial := api.CatalogTrial{Coverage: w.parse(withShard).Coverage(), Subjects: []string{"accounts.*.closed", "orders.closed"}}
	change := scenario.Get[api.CatalogChange](w.World, "POST /v1/catalog/trials", trial)
	if change.Gained.String() != "the shard br/s1/shop" || change.Dropped.String() != "the tag address on customer/note of shop" ||
		len(change.Clashes) != 1 || change.Clashes["accounts.*.closed"] != "ACCOUNTS" {
		t.Errorf("the trial says %+v", change)
	}

	w.deploy(small)
	r := w.Submit(email(2))
	w.stalls(r.ID, "no longer has the tag address on customer/note")
	w.deploy(withTag)
	w.Expect(r.ID, ledger.Completed)
	w.Gone("her-note")

	w.Load(shop, `[{:customer/id 3 :customer/note "harmless"}]`)
	w.deploy(small)
	r = w.Submit(email(3))
	w.stalls(r.ID, "expunge realign")
	if audit := scenario.Get[api.Audit](w.World, "POST /v1/realign", nil); len(audit.Accepted) != 1 {
		t.Errorf("it gave up %q", audit.Accepted)
	}
	w.Expect(r.ID, ledger.Completed)
	w.keeps(shop, "harmless")
}

func TestALostRecordDoesNotHideThatACatchUpIsDue(t *testing.T) {
	w := run(t, small, 1)
	w.deploy(withClub)
	if w.due() {
		t.Error("one is due with no past request")
	}
	w.Erase(email(1))
	w.deploy(strings.Replace(withClub, "tags: {", "tags: {customer/note: address, ", 1))
	w.Stop()
	w.Must(os.Remove(filepath.Join(w.Dir, "journal", journal.CatalogKey)))
	if w.Start(); !w.due() {
		t.Error("none is due")
	}
}

func TestATagThatFollowsARenameNeedsNoWord(t *testing.T) {
	w := run(t, withTag, 2)
	w.Load(shop, `[{:customer/id 1 :customer/note "her-note"}] [{:db/id :customer/note :db/ident :customer/old-note}]
		[{:db/ident :customer/note :db/valueType :db.type/string :db/cardinality :db.cardinality/one}] [{:customer/id 1 :customer/note "harmless"}]`)
	w.deploy(strings.Replace(withTag, "customer/note", "customer/old-note", 1))
	w.Erase(email(1))
	w.Gone("her-note")
	w.keeps(shop, "harmless")
}
