package stores

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// record reads fields written as "kind=value" or "party:kind=value".
func record(key string, fields ...string) store.Record {
	r := store.Record{Key: key}
	for _, text := range fields {
		name, value, _ := strings.Cut(text, "=")
		party, kind, has := strings.Cut(name, ":")
		if !has {
			party, kind = "", name
		}
		r.Fields = append(r.Fields, store.Field{Kind: kind, Value: value, Party: party})
	}
	return r
}

func account(key string, fields ...string) store.Record {
	r := record(key, fields...)
	r.Person = true
	return r
}

// withStores runs the shop, with phones too, and a store in memory for each of some data, named a, b and so on.
func withStores(t *testing.T, sections string, all ...*memstore.Data) *scenario.World {
	t.Parallel()
	w := scenario.New(t, strings.Replace(scenario.ShopConfig, "identifiers:\n", "identifiers:\n  phone: {match: phone, region: US}\n  card: {match: exact}\n", 1)+sections+"stores:\n")
	for i, data := range all {
		name := string(rune('a' + i))
		w.Config, w.Factories = w.Config+fmt.Sprintf("  - {name: %s, type: %[1]s}\n", name), append(w.Factories, data.Factory(name))
	}
	w.Start()
	w.Stock(3)
	return w
}

func has(t *testing.T, data *memstore.Data, want ...string) {
	t.Helper()
	var got []string
	for _, text := range data.Dump() {
		got = append(got, strings.Join(strings.Fields(text), " "))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the store has %q, want %q", got, want)
	}
}

func TestThePersonModelDecidesInAnyStore(t *testing.T) {
	data := &memstore.Data{}
	var part atomic.Value
	data.Before = func(step string, batch store.Batch) error {
		if step == "verify" {
			part.CompareAndSwap(nil, string(batch.Requests[0].Part))
		}
		return nil
	}
	data.Put(
		record("by-id", "customer-id=001"), record("spelt-otherwise", "email=Ana <PERSON-001@example.com>"),
		record("bos", "customer-id=2", ana.ByEmail()), record("guest", "customer-id=0", cy.ByEmail()),
	)
	w := withStores(t, "", data)
	r := w.Erase(ana.ByID())
	has(t, data, "bos 2 person-001@example.com", "guest 0 person-003@example.com")
	if line := lineOf(w, r.ID, "a"); line.Assurance != store.Verified || line.Records != 2 || line.Others != 1 || part.Load() != "by-id;spelt-otherwise;" {
		t.Errorf("the receipt says %+v, and the store's own note came back as %q", line, part.Load())
	}
	w.Gone(ana.Email(), "spelt-otherwise")
}

func TestASharedRecordGoesOnlyAsSomeoneHasSaid(t *testing.T) {
	for decision, want := range map[string][]string{"approve": {"set-to-unlink 3"}, "spare": {"transfer 2", "set-to-unlink 3"}} {
		t.Run(decision, func(t *testing.T) {
			data, unlinked := &memstore.Data{}, record("set-to-unlink", "payer:customer-id=3", "payee:customer-id=1")
			unlinked.Shared = catalog.SharedUnlink
			data.Put(record("transfer", "payer:customer-id=1", "payer:email=other@example.com", "payee:customer-id=2"), unlinked)
			w := withStores(t, "", data)
			r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
			has(t, data, "transfer 1 other@example.com 2", "set-to-unlink 3 1")
			w.Decide(r.ID, decision)
			w.Expect(r.ID, ledger.Completed)
			has(t, data, want...)
		})
	}
}

func TestAnApprovalDoesNotCoverASharedRecordThatIsMadeSince(t *testing.T) {
	data := &memstore.Data{}
	var once atomic.Bool
	data.Before = func(step string, _ store.Batch) error {
		if step == "erase" && !once.Swap(true) {
			data.Put(record("made-since", "payer:customer-id=1", "payee:customer-id=3"))
		}
		return nil
	}
	data.Put(record("transfer", "payer:customer-id=1", "payee:customer-id=2"))
	w := withStores(t, "", data)
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
	w.Decide(r.ID, "approve")
	w.Expect(r.ID, ledger.Erasing)
	has(t, data, "made-since 1 3")
	first, err := w.Env.Ledger.Get(t.Context(), r.ID)
	w.Must(err)
	w.Decide(first.Further.Last(), "spare")
	w.Expect(r.ID, ledger.Completed)
	has(t, data, "made-since 3")
}

func TestARecordThatNamesAHeldPersonStaysUntilTheRelease(t *testing.T) {
	data, transfer := &memstore.Data{}, record("transfer", "payer:customer-id=1", "payee:customer-id=2")
	transfer.Shared = catalog.SharedErase
	data.Put(transfer, record("hers", ana.ByID()))
	w := withStores(t, "", data)
	hold := w.Hold(bo.ByID())
	r := w.Submit(ana.ByID())
	w.StalledBy(r.ID, ledger.Erasing, hold.ID)
	has(t, data, "transfer 1 2")
	scenario.Get[api.Restriction](w, "POST /v1/holds/"+hold.ID+"/release", map[string]string{"reason": "settled"})
	w.Expect(r.ID, ledger.Completed)
	has(t, data)
}

func TestAnAuditTakesARestoredRecordAndLeavesAReturningCustomers(t *testing.T) {
	data := &memstore.Data{}
	dated := func(key string, at time.Time) store.Record {
		r := record(key, ana.ByEmail())
		r.Written = at
		return r
	}
	ahead := dated("clock-ahead", time.Now().Add(time.Hour))
	data.Put(record("planned", ana.ByEmail()), ahead)
	w := withStores(t, "", data)
	r := w.Erase(ana.ByID())
	has(t, data)

	data.Put(record("no-time", ana.ByEmail()), dated("newer", time.Now().Add(time.Minute)))
	if report := w.Verify(r.ID, false); !report.Clean || !strings.Contains(report.NotCovered["a"], "returning customer") {
		t.Errorf("with only new records it says %+v", report)
	}
	past, err := data.Resources.Past(t.Context())
	if w.Must(err); len(past.Matcher.Match(record("planned", ana.ByEmail()))) != 1 || len(past.Matcher.Match(record("no-time", ana.ByEmail()))) != 0 {
		t.Error("the matcher over past erasures is wrong")
	}

	if len(past.Matcher.Match(ahead)) != 1 || len(past.Matcher.Match(dated("planned", time.Now().Add(time.Minute)))) != 0 {
		t.Error("it cannot tell a planned record from a new one with its key")
	}

	data.Put(record("planned", ana.ByEmail()), dated("older", time.Now().Add(-time.Hour)))
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); len(audit.Findings[r.ID]) != 2 {
		t.Errorf("the audit says %+v", audit)
	}
	w.Expect(r.ID, ledger.Completed)
	has(t, data, "no-time person-001@example.com", "newer person-001@example.com")
}

func TestANarrowActionClearsOnlyItsTags(t *testing.T) {
	data, named := &memstore.Data{}, record("named", ana.ByID())
	named.Tags = []string{"name"}
	data.Put(named, record("untagged", ana.ByID()))
	w := withStores(t, "actions: [{name: right-to-be-forgotten, tags: [name, email]}, {name: no-name, tags: [name]}]\n", data)
	w.Expect(scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(ana.ByID()), Action: "no-name"}).ID, ledger.Completed)
	has(t, data, "cleared 1", "untagged 1")
}

func TestWhatOneStoreLearnsFindsRecordsInTheOthers(t *testing.T) {
	a, b := &memstore.Data{}, &memstore.Data{}
	a.Put(account("her-account", ana.ByID(), "phone=202 555 0101"), record("swipe", "card=C-1"), record("anothers-swipe", "card=C-2"))
	b.Put(account("her-wallet", "phone=+12025550101", "card=C-1"), record("call", "phone=(202) 555-0101"), record("anothers-call", "phone=202 555 0102"))
	w := withStores(t, "", a, b)
	if plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(ana.ByEmail())}); plan.Stores["a"].Records != 2 || plan.Stores["b"].Records != 2 {
		t.Errorf("the plan has %+v", plan.Stores)
	}
	w.Erase(ana.ByEmail())
	has(t, a, "anothers-swipe C-2")
	has(t, b, "anothers-call 202 555 0102")
	w.Gone("2025550101", "C-1\"")
	w.Intact(bo, cy)
}

func TestAStoresAccountLeadsToThePersonInTheDatabase(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("her-account", ana.ByID(), "phone=202 555 0101"))
	w := withStores(t, "", a)
	w.Erase("phone=202 555 0101")
	has(t, a)
	w.Gone(ana.Values()...)
	w.Intact(bo, cy)
}

func TestNothingThatIsLearnedIsTakenOnTrust(t *testing.T) {
	a := &memstore.Data{}
	a.Put(
		account("her-account", ana.ByID(), bo.ByEmail(), "phone=202 555 0101"), account("her-sons-account", cy.ByID(), "phone=202 555 0101"),
		record("family-call", "phone=202 555 0101"), record("mail-to-bo", bo.ByEmail()),
		account("stranger", "customer-id=77", "card=C-7", bo.ByEmail()),
	)
	w := withStores(t, "", a)
	if r := w.Erase(ana.ByID()); lineOf(w, r.ID, "a").Undetermined != 2 {
		t.Errorf("the receipt says %+v", lineOf(w, r.ID, "a"))
	}
	w.Erase("card=C-7") // the database has never heard of them, and bo has their address there
	has(t, a, "her-sons-account 3 202 555 0101", "family-call 202 555 0101", "mail-to-bo person-002@example.com")
	w.Intact(bo, cy)
}

func TestAContactThatTwoAccountsHaveIsAskedAbout(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("mother", ana.ByID(), "phone=202 555 0101"), account("son", bo.ByID(), "phone=202 555 0101"))
	w := withStores(t, "", a)
	w.Sync()
	r := w.Submit("phone=202 555 0101")
	if r = w.Expect(r.ID, ledger.Held); len(r.Candidates) != 2 {
		t.Fatalf("it is %+v", r)
	}
	has(t, a, "mother 1 202 555 0101", "son 2 202 555 0101")
	w.Intact(ana, bo)

	scenario.Get[api.Request](w, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"candidate": r.Candidates[1][0], "reason": "it is the son who asks"})
	w.Expect(r.ID, ledger.Completed)
	has(t, a, "mother 1 202 555 0101")
	w.Intact(ana)
}

func TestARequestCompletesOnlyOnceAStoresCopyHasExpired(t *testing.T) {
	data := &memstore.Data{Lingers: time.Now().Add(48 * time.Hour)}
	data.Put(record("hers", ana.ByID()))
	w := withStores(t, "", data)
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erased)
	if want := (receipt.Remainder{Store: "a", What: "its nightly dump", Until: receipt.By(data.Lingers), Awaited: true}); !slices.ContainsFunc(w.Receipt(r.ID).Remains, func(left receipt.Remainder) bool { return reflect.DeepEqual(left, want) }) {
		t.Errorf("the receipt leaves %+v", w.Receipt(r.ID).Remains)
	}
	w.Advance(49 * time.Hour)
	w.Expect(r.ID, ledger.Completed)
}

func TestAFaultyStoreStallsThePlanWithItsCause(t *testing.T) {
	for cause, spoil := range map[string]func(*memstore.Data){
		"a kind of identifier that the catalog lacks": func(d *memstore.Data) { d.Put(record("typo", "e-mail=x")) },
		"a record with no key":                        func(d *memstore.Data) { d.Put(record("", ana.ByID())) },
		"a bug":                                       func(d *memstore.Data) { d.Before = func(string, store.Batch) error { panic(ana.Email()) } },
		"a: the disk is full": func(d *memstore.Data) {
			d.Before = func(string, store.Batch) error { return errors.New("the disk is full") }
		},
	} {
		t.Run(cause, func(t *testing.T) {
			data := &memstore.Data{}
			spoil(data)
			if cause == "a record with no key" {
				data.Before = func(string, store.Batch) error { spoil(data); return nil } // it drops them after each pass
			}
			w := withStores(t, "", data)
			w.StalledBy(w.Submit(ana.ByID()).ID, ledger.Pending, cause)
			if w.Intact(ana); strings.Contains(w.Logs(), ana.Email()) {
				t.Error("the log has her address")
			}
		})
	}
}

func TestAStoresStateOutlivesItsProcess(t *testing.T) {
	data := &memstore.Data{}
	w := withStores(t, "", data)
	add := func(text string) (now string) {
		w.Must(data.Resources.State(context.Background(), func(old []byte) ([]byte, error) { now = string(old) + text; return []byte(now), nil }))
		return now
	}
	add("one")
	if w.Restart(); add("two") != "onetwo" {
		t.Error("the state was lost")
	}
}
