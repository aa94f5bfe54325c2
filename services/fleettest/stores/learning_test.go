package stores

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/memstore"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// No database knows customer 77.
const stranger, strangersID = "email=zoe@example.com", "customer-id=77"

func TestAnAccountOutranksWhatOtherRecordsSuggest(t *testing.T) {
	accounts, orders := &memstore.Data{}, &memstore.Data{}
	accounts.Put(account("hers", strangersID, stranger))
	orders.Put(record("order", strangersID, stranger), record("payment", strangersID), record("a-present-from-78", "customer-id=78", stranger), record("78s-payment", "customer-id=78"))
	withStores(t, "", accounts, orders).Erase(stranger)
	has(t, accounts)
	has(t, orders, "a-present-from-78 78 zoe@example.com", "78s-payment 78")
}

func TestAHoldByIDStopsARequestByTheAddressOfItsAccount(t *testing.T) {
	accounts, orders := &memstore.Data{}, &memstore.Data{}
	accounts.Put(account("hers", strangersID, stranger))
	orders.Put(record("order", strangersID, stranger))
	w := withStores(t, "", accounts, orders)
	if warning := w.Hold(strangersID).Warning; warning != "" {
		t.Errorf("it warns: %s", warning)
	}
	w.Expect(w.Submit(stranger).ID, ledger.Held)
	has(t, orders, "order 77 zoe@example.com")
}

func TestAHoldCoversTheIDsOfEveryAccountThatMayBeMeant(t *testing.T) {
	for name, more := range map[string]string{"one account": "phone=202 555 0199", "two accounts": stranger} {
		t.Run(name, func(t *testing.T) {
			accounts, payments := &memstore.Data{}, &memstore.Data{}
			transfer := record("transfer", "payer:customer-id=1", "payee:"+strangersID)
			transfer.Shared = catalog.SharedErase
			accounts.Put(account("earlier", "customer-id=76", more), account("hers", strangersID, stranger))
			payments.Put(transfer)
			w := withStores(t, "", accounts, payments)
			held := w.Hold(stranger)
			plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(ana.ByID())})
			if !strings.Contains(strings.Join(plan.Warnings, " "), held.ID) {
				t.Errorf("the plan warns only of %q", plan.Warnings)
			}
			w.StalledBy(w.Submit(ana.ByID()).ID, ledger.Erasing, held.ID)
			has(t, payments, "transfer 1 77")
		})
	}
}

func TestAHoldIsPlacedThoughAStoreIsDownAndLaterLearnsFromIt(t *testing.T) {
	a, transfer := &memstore.Data{}, record("transfer", "payer:customer-id=1", "payee:"+strangersID)
	transfer.Shared = catalog.SharedErase
	a.Put(account("hers", strangersID, stranger), transfer)
	var up atomic.Bool
	a.Before = func(string, store.Batch) error {
		if up.Load() {
			return nil
		}
		return errors.New("it is down")
	}
	w := withStores(t, "", a)
	held := w.Hold(stranger)
	if !held.Active || !strings.Contains(held.Warning, "a: it is down") {
		t.Errorf("the hold is %+v", held)
	}
	up.Store(true)
	w.Sync()
	w.StalledBy(w.Submit(ana.ByID()).ID, ledger.Erasing, held.ID)
	has(t, a, "hers 77 zoe@example.com", "transfer 1 77")
}

func TestAWebhookIsNotToldWhoIsHeld(t *testing.T) {
	w, theirs := withCRM(t, "")
	w.Hold(ana.ByID())
	if w.Sync(); len(theirs.Calls()) > 0 {
		t.Errorf("it was sent %v", theirs.Calls())
	}
}

func TestAnAccountWithAnothersIDStaysThoughItHasHerAddress(t *testing.T) {
	a := &memstore.Data{}
	a.Put(account("bos", bo.ByID(), ana.ByEmail()), record("bos-order", bo.ByID()))
	w := withStores(t, "", a)
	w.Erase(ana.ByID())
	has(t, a, "bos 2 person-001@example.com", "bos-order 2")
	w.Intact(bo)
}

func TestNoApprovalErasesTwoAccountsThatShareAnAddress(t *testing.T) {
	accounts := &memstore.Data{}
	accounts.Put(account("mother", strangersID, stranger), account("son", "customer-id=78", stranger))
	w := withStores(t, "", accounts)
	r := w.Expect(w.Submit(stranger).ID, ledger.Held)
	answer := w.Call("POST /v1/requests/"+r.ID+"/approve", map[string]string{"reason": "routine"})
	if answer.Status != 409 || !strings.Contains(r.Note, "several people in a have this contact") {
		t.Errorf("the note is %q, and approval gives %d: %s", r.Note, answer.Status, answer.Body)
	}
	if answer := w.Call("POST /v1/requests/"+r.ID+"/spare", map[string]string{"reason": "routine"}); answer.Status != 409 {
		t.Errorf("sparing both would tell a customer that nothing was found, yet it gives %d: %s", answer.Status, answer.Body)
	}
	w.Call("POST /v1/requests/"+r.ID+"/cancel", map[string]string{"reason": "it is the mother"})
	w.Erase(strangersID, stranger)
	has(t, accounts, "son 78 zoe@example.com")
}
