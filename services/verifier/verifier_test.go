package verifier

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
)

// fleet has two stores: the documents, whose remains the test sets, and crm, which another process verifies.
type fleet struct {
	*solo.Fleet
	remains sync.Map // by request
}

func (f *fleet) Verify(_ context.Context, batch store.Batch) ([]store.Remains, error) {
	all := make([]store.Remains, len(batch.Requests))
	for i, r := range batch.Requests {
		if remains, has := f.remains.Load(r.ID); has {
			all[i] = remains.(store.Remains)
		}
	}
	return all, nil
}

func run(t *testing.T) *fleet {
	t.Parallel()
	f := &fleet{Fleet: solo.Open(t, solo.Kinds+"stores: [{name: crm, type: crm, external: true}]\n")}
	f.Run(Service(func(boot.Env) []runner.Store { return []runner.Store{runner.BuiltIn(journal.Documents, f)} }))
	return f
}

// due returns a request that has been erased from one store, and awaits the verdict of its second check.
func (f *fleet) due(name string) event.Scope {
	scope := f.Request(api.Identifiers{"email": {"ana@example.com"}})
	f.Draft(scope)
	f.Authorise(scope, map[string]journal.Holding{name: {}})
	f.Change(scope, func(r *ledger.Request) { r.Unfinished, r.Check = nil, 2 })
	return scope
}

func (f *fleet) receipt(scope event.Scope) *receipt.Receipt {
	signed, err := f.Journal.Receipt(f.T.Context(), scope.Request)
	if errors.Is(err, blob.ErrNotFound) {
		return nil
	}
	f.Must(err)
	proof := &receipt.Receipt{}
	f.Must(json.Unmarshal(signed, proof))
	return proof
}

// finds fails the test unless a verification has so many findings, and the request a receipt only with none.
func (f *fleet) finds(scope event.Scope, findings int) {
	f.T.Helper()
	f.Answers(event.VerificationRequested{Scope: scope}, event.Verified{Scope: scope, Findings: findings})
	if proof := f.receipt(scope); (proof == nil) != (findings > 0) {
		f.T.Fatalf("with %d findings the receipt is %+v", findings, proof)
	}
}

func TestNothingIsSignedUntilEveryStoreHasDoneItsPart(t *testing.T) {
	f := run(t)
	for name, early := range map[string]func(*ledger.Request){
		"held":       func(r *ledger.Request) { r.State = ledger.Held },
		"unfinished": func(r *ledger.Request) { r.Unfinished = r.Stores },
		"unverified": func(r *ledger.Request) { r.Unverified = r.Stores },
	} {
		scope := f.due(journal.Documents)
		f.Change(scope, early)
		if f.Answers(event.VerificationRequested{Scope: scope}); f.receipt(scope) != nil {
			t.Errorf("a request that is %s has a receipt", name)
		}
	}
}

func TestOnlyACleanStoreGivesAReceiptAndTheFirstStands(t *testing.T) {
	f := run(t)
	scope := f.due(journal.Documents)
	f.remains.Store(scope.Request, store.Remains{Findings: []store.Finding{{Place: "one"}}})
	f.finds(scope, 1)
	f.remains.Store(scope.Request, store.Remains{Skipped: "it has lost its index"})
	f.finds(scope, 1)
	f.remains.Delete(scope.Request)
	f.finds(scope, 0)
	first := f.receipt(scope)
	if f.finds(scope, 0); f.receipt(scope).Signature != first.Signature {
		t.Error("a second receipt has replaced the first")
	}
}

func TestARequestThatCannotBeVerifiedHoldsUpNoOther(t *testing.T) {
	f := run(t)
	failing, other := f.due(journal.Documents), f.due(journal.Documents)
	f.remains.Store(failing.Request, store.Remains{Err: errors.New("its record is out of reach")})
	f.Send(event.VerificationRequested{Scope: failing}, event.VerificationRequested{Scope: other})
	if f.receipt(failing) != nil || f.receipt(other) == nil {
		t.Errorf("the receipts are %+v and %+v", f.receipt(failing), f.receipt(other))
	}
}

func TestOnlyTheNewestCheckOfAStoresOwnProcessCounts(t *testing.T) {
	f := run(t)
	scope := f.due("crm")
	f.Must(f.Journal.RecordOutcome(t.Context(), scope.Request, "crm", 1, journal.Outcome{Assurance: store.Verified}))
	f.finds(scope, 1)
	f.Must(f.Journal.RecordOutcome(t.Context(), scope.Request, "crm", 2, journal.Outcome{Assurance: store.Attested}))
	if f.finds(scope, 0); f.receipt(scope).Stores[0].Assurance != store.Attested {
		t.Errorf("the receipt says %+v", f.receipt(scope).Stores)
	}
}

func TestAStoreThatIsNoLongerConfiguredIsNotTakenForClear(t *testing.T) {
	f := run(t)
	f.finds(f.due("ldap"), 1)
}

func TestAnExceptionExcusesOnlyWhatWasAccepted(t *testing.T) {
	f := run(t)
	scope := f.due(journal.Documents)
	f.Change(scope, func(r *ledger.Request) { r.Exceptions = []ledger.Exception{{Store: journal.Documents, Place: "one"}} })
	for _, another := range []store.Finding{{Place: "one"}, {Place: "two", Locked: true}, {Place: "one", Kept: []string{"name"}}} {
		f.remains.Store(scope.Request, store.Remains{Findings: []store.Finding{another}})
		f.finds(scope, 1)
	}
	f.remains.Store(scope.Request, store.Remains{Findings: []store.Finding{{Place: "one", Locked: true}}})
	f.finds(scope, 0)
}
