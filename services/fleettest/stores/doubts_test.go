package stores

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/crm"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const home = "phone=202 555 0101"

// shopWith returns the shop, not yet started, with more kinds of identifier and a store named a.
func shopWith(t *testing.T, kinds string, a store.Factory, stores string) *scenario.World {
	t.Parallel()
	w := scenario.New(t, strings.Replace(scenario.ShopConfig, "identifiers:\n", "identifiers:\n  "+kinds+"\n", 1)+"stores:\n  - {name: a, type: a}\n"+stores)
	w.Factories = []store.Factory{a}
	return w
}

func TestAWebhookIsNotSentAContactThatMayBeEitherOfTwoPeoples(t *testing.T) {
	a, theirs := &memstore.Data{}, crm.Start(t)
	a.Put(account("mother", "customer-id=77", home), account("son", "customer-id=78", home))
	theirs.Put("ticket-of-the-son", "+12025550101")
	w := shopWith(t, "phone: {match: phone, region: US}", a.Factory("a"), strings.TrimPrefix(hook(theirs.URL, "phone"), "stores:\n"))
	w.Start()
	w.Stock(2)
	r := w.Expect(w.Submit(home).ID, ledger.Held)
	w.Decide(r.ID, "cancel")
	w.Erase("customer-id=77", home)
	if has(t, a, "son 78 202 555 0101"); theirs.Dump() == "[]" {
		t.Errorf("it has %s after %v", theirs.Dump(), theirs.Calls())
	}
}

func TestAWebhookIsNotSentAPlaceholderThatItsGuestsHaveToo(t *testing.T) {
	w, theirs := withCRM(t, "")
	zero := scenario.Customer(0)
	w.Load(scenario.Shop, zero.EDN())
	theirs.Put("ticket-of-a-guest", "0", "guest@example.com")
	theirs.Put("ticket-of-zero", "0", zero.Email())
	w.Erase(zero.ByEmail(), zero.ByID())
	if got := theirs.Dump(); !strings.Contains(got, "ticket-of-a-guest") || strings.Contains(got, "ticket-of-zero") {
		t.Errorf("it has %s", got)
	}
}

func TestALearnedIDThatAnothersAccountHasTooIsShared(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("hers", ana.ByID(), "device=D-1"), account("his", bo.ByID(), "device=D-1"), record("session", "device=D-1"))
	w := shopWith(t, "device: {match: exact, role: id}", a.Factory("a"), "")
	w.Start()
	w.Stock(2)
	w.Erase(ana.ByID())
	has(t, a, "his 2 D-1", "session D-1")
}

func TestAnAccountWithHerPhoneAndAnothersAddressStays(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("hers", ana.ByID(), home), account("her-sons", cy.ByEmail(), home, "card=C-3"), record("his-swipe", "card=C-3"), record("family-call", home))
	w := withStores(t, "", a)
	w.Erase(ana.ByID())
	has(t, a, "her-sons person-003@example.com 202 555 0101 C-3", "his-swipe C-3", "family-call 202 555 0101")
}

func TestAskingAgainByASharedPhoneDoesNotEraseWhoIsLeft(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("mother", ana.ByID(), home), account("son", bo.ByID(), home))
	w := withStores(t, "", a)
	w.Erase(ana.ByID())
	again := w.Expect(w.Submit(home).ID, ledger.Held)
	has(t, a, "son 2 202 555 0101")
	w.Intact(bo)

	scenario.Get[api.Request](w, "POST /v1/requests/"+again.ID+"/pick", map[string]any{"candidate": again.Candidates[0][0], "reason": "it is the son who asks"})
	w.Expect(again.ID, ledger.Completed)
	has(t, a)
	w.Gone(bo.Values()...)
}

func TestAskingAgainByASharedPhoneIsHeldThoughNoDatabaseKnowsWhoIsLeft(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("mother", "customer-id=77", home), account("son", "customer-id=78", home))
	w := withStores(t, "", a)
	w.Erase("customer-id=77")
	again := w.Expect(w.Submit(home).ID, ledger.Held)
	has(t, a, "son 78 202 555 0101")
	w.Decide(again.ID, "approve")
	w.Expect(again.ID, ledger.Completed)
	has(t, a)
}

func TestARequestThatWaitsStaysWithWhomOnlyAStoreKnew(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("hers", "customer-id=77", home))
	w := withStores(t, "policy: {recovery_window: 24h}\n", a)
	r := w.Expect(w.Submit(home).ID, ledger.Pending)
	a.Put(account("next-owners", bo.ByID(), home))
	a.Replace(account("hers", "customer-id=77", "phone=202 555 0177"))
	w.Advance(25 * time.Hour)
	w.Expect(r.ID, ledger.Completed)
	has(t, a, "next-owners 2 202 555 0101")
	w.Intact(bo)
}

func TestWhoeverGetsThePhoneWhileARequestWaitsIsAskedAbout(t *testing.T) {
	a := &memstore.Data{}
	a.Put(record("call", home))
	w := withStores(t, "policy: {recovery_window: 24h}\n", a)
	r := w.Expect(w.Submit(home).ID, ledger.Pending)
	a.Put(account("next-owners", bo.ByID(), home))
	w.Advance(25 * time.Hour)
	w.Expect(r.ID, ledger.Held)
	has(t, a, "call 202 555 0101", "next-owners 2 202 555 0101")
	w.Intact(bo)
}

func TestUnlinkingLeavesAnotherPartyTheAddressThatTheyGave(t *testing.T) {
	a, transfer := &memstore.Data{}, record("transfer", "payer:customer-id=1", "payee:customer-id=2", "payee:"+ana.ByEmail())
	transfer.Shared = catalog.SharedUnlink
	a.Put(transfer)
	withStores(t, "", a).Erase(ana.ByID())
	has(t, a, "transfer 2 person-001@example.com")
}

func TestANarrowActionOwnsUpToASharedRecordThatItCannotClear(t *testing.T) {
	a, transfer := &memstore.Data{}, record("transfer", "payer:customer-id=77", "payee:customer-id=2")
	transfer.Shared, transfer.Tags = catalog.SharedUnlink, []string{"name"}
	a.Put(transfer)
	w := withStores(t, "actions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: no-name, tags: [name]}]\n", a)
	r := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs("customer-id=77"), Action: "no-name"})
	w.Expect(r.ID, ledger.NotFound)
	if kept, err := w.Env.Ledger.Get(t.Context(), r.ID); err != nil || kept.Left != 1 {
		t.Errorf("it says only %q", w.Status(r.ID).Note)
	}
	has(t, a, "transfer 77 2")
}

// locked is a store that never erases, and reports many locked places before its records.
type locked struct{ *memstore.Data }

func (l locked) Check(*catalog.Catalog) []catalog.Problem                   { return nil }
func (l locked) Open(context.Context, store.Resources) (store.Store, error) { return l, nil }

func (l locked) Erase(_ context.Context, batch store.Batch) ([]store.Erased, error) {
	return make([]store.Erased, len(batch.Requests)), nil
}

func (l locked) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	var locks []store.Finding
	for n := range 1000 {
		locks = append(locks, store.Finding{Place: fmt.Sprint("archive ", n), Locked: true})
	}
	remains, err := l.Data.Verify(ctx, batch)
	remains[0].Findings = append(locks, remains[0].Findings...)
	return remains, err
}

func TestAcceptedLocksDoNotHideTheFindingsBehindThem(t *testing.T) {
	a := &locked{&memstore.Data{}}
	a.Put(record("hers", ana.ByID()))
	w := shopWith(t, "", store.Factory{Type: "a", Assurance: store.Verified, Config: func() store.Config { return a }}, "")
	w.Start()
	w.Stock(1)
	r := w.Submit(ana.ByID())
	w.StalledBy(r.ID, ledger.Erasing, "expunge accept")
	w.Decide(r.ID, "accept")
	w.StalledBy(r.ID, ledger.Erasing, "it is still there")
}

func TestWhatAnAuditFindsInAStoreThatWasAddedLaterIsNotCalledGone(t *testing.T) {
	t.Parallel()
	a, old := &memstore.Data{}, record("old", ana.ByID())
	old.Written = time.Now().Add(-time.Hour)
	a.Put(old)
	w := scenario.RunShop(t, "", 1)
	r := w.Erase(ana.ByID())
	w.Config, w.Factories = w.Config+"stores: [{name: a, type: a}]\n", []store.Factory{a.Factory("a")}
	w.Restart()
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); audit.Clean || !strings.Contains(fmt.Sprint(audit.Unproven), r.ID) {
		t.Fatalf("the audit says %+v", audit)
	}
	scenario.Get[api.CaughtUp](w, "POST /v1/catch-up", api.CatchingUp{Take: true})
	w.Sync()
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean || len(a.Dump()) > 0 {
		t.Errorf("after a catch-up the store has %d records, and the audit says %+v", len(a.Dump()), audit)
	}
}

func TestAStoreThatNeverAnswersIsNamed(t *testing.T) {
	for _, at := range []string{"plan", "erase", "verify"} {
		t.Run(at, func(t *testing.T) {
			a, stuck, free := &memstore.Data{}, make(chan struct{}, 100), make(chan struct{})
			a.Put(record("hers", ana.ByID()))
			a.Before = func(step string, _ store.Batch) error {
				if step == at {
					stuck <- struct{}{}
					<-free
				}
				return nil
			}
			w := withStores(t, "", a)
			defer close(free)
			id := w.Submit(ana.ByID()).ID
			<-stuck
			w.Advance(48 * time.Hour)
			if r := w.Status(id); !strings.Contains(fmt.Sprint(r.Note, r.Stalls), "-a") {
				t.Errorf("after two days it is %s, with the note %q and the stalls %v", r.State, r.Note, r.Stalls)
			}
		})
	}
}
