package requests

import (
	"reflect"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
)

var ana = api.Identifiers{"email": {"ana@example.com"}}

// fleet has one request, and plays the excisor and the stores: crm and the documents.
type fleet struct {
	*solo.Fleet
	whole, crm, documents event.Scope
}

func submit(t *testing.T) fleet {
	t.Parallel()
	f := fleet{Fleet: solo.Open(t, solo.Kinds+"stores: [{name: crm, type: crm, external: true}]\n")}
	began := time.Now()
	f.Now = func() time.Time { return began } // so that no step is ever overdue, and sent again
	f.Run(Service(sources.Open))
	submitted, err := api.Submit.Call(t.Context(), f.Bus.Conn, api.Submission{Identifiers: ana})
	f.Must(err)
	id := submitted.Request.ID
	f.whole, f.crm, f.documents = event.Scope{Request: id}, event.Scope{Request: id, Store: "crm"}, event.Scope{Request: id, Store: journal.Documents}
	if got := f.Send(); !reflect.DeepEqual(got, []event.Event{event.PlanRequested{Scope: f.whole, Round: 1}}) {
		t.Fatalf("it begins with %#v", got)
	}
	return f
}

// found takes a round as far as crm's answer, which it returns unsent: that it has one record.
func (f fleet) found(round int) event.StorePlanned {
	f.T.Helper()
	f.Draft(f.whole)
	f.Answers(event.Planned{Scope: f.whole, Round: round})
	f.Answers(event.StorePlanned{Scope: f.documents, Round: round})
	f.Must(f.Journal.RecordPart(f.T.Context(), f.whole.Request, "crm", round, journal.Part{Holding: journal.Holding{Counts: ledger.Count("crm", 1, 0)}}))
	return event.StorePlanned{Scope: f.crm, Round: round, Recorded: true}
}

func (f fleet) authorises(last event.StorePlanned) {
	f.T.Helper()
	f.Answers(last, event.StoreAuthorised{Scope: f.crm}, event.DocumentsAuthorised{Scope: f.documents})
}

// ignores fails the test unless each of the events publishes nothing, and leaves the ledger as it was.
func (f fleet) ignores(events ...event.Event) {
	f.T.Helper()
	before := f.Get(f.whole)
	for _, e := range events {
		if f.Answers(e); f.Get(f.whole).Revision != before.Revision {
			f.T.Fatalf("%T%+[1]v has changed the request to %+v", e, f.Get(f.whole))
		}
	}
}

func (f fleet) is(state ledger.State) {
	f.T.Helper()
	if r := f.Get(f.whole); r.State != state {
		f.T.Fatalf("the request is %s, want %s", r.State, state)
	}
}

func TestNothingIsAuthorisedUntilEveryStoreHasAnsweredThisRound(t *testing.T) {
	f := submit(t)
	last := f.found(1)
	f.ignores(
		event.Planned{Scope: f.whole, Round: 1}, event.StorePlanned{Scope: f.documents, Round: 1}, event.StorePlanned{Scope: f.crm, Round: 2},
		event.StorePlanned{Scope: event.Scope{Request: f.whole.Request, Store: "ldap"}, Round: 1},
		event.StoreErased{Scope: f.crm}, event.StoreVerified{Scope: f.crm}, event.Verified{Scope: f.whole}, event.Notified{Scope: f.whole},
	)
	f.authorises(last)
	f.ignores(last)
}

func TestAnAnswerToAnEarlierRoundDoesNotCount(t *testing.T) {
	f := submit(t)
	first := f.found(1)
	first.Again = true
	f.Answers(first, event.PlanRequested{Scope: f.whole, Round: 2})
	second := f.found(2)
	f.ignores(first, event.StorePlanned{Scope: f.crm, Round: 1})
	f.authorises(second)
}

func TestNobodyIsNotFoundUntilTheLastStoreSaysSo(t *testing.T) {
	f := submit(t)
	f.Draft(f.whole)
	f.Answers(event.StorePlanned{Scope: f.documents, Round: 1})
	f.Answers(event.StorePostponed{Scope: f.crm, Until: f.Now()})
	f.is(ledger.Pending)
	f.Answers(event.StorePlanned{Scope: f.crm, Round: 1})
	f.is(ledger.NotFound)
}

func TestAHoldThatComesDuringThePlanStopsIt(t *testing.T) {
	f := submit(t)
	last := f.found(1)
	_, err := api.AddHold.Call(t.Context(), f.Bus.Conn, api.Restricting{Identifiers: ana, Reason: "a lawsuit"})
	f.Must(err)
	f.Answers(last)
	f.is(ledger.Held)
}

func TestEachStepIsAskedForOnlyOnceTheOneBeforeIsWhole(t *testing.T) {
	f := submit(t)
	f.authorises(f.found(1))
	f.Answers(event.StoreErased{Scope: f.crm, Records: 1})
	f.ignores(event.StoreErased{Scope: f.crm}, event.StoreVerified{Scope: f.crm, Check: 1}, event.StoreCleared{Scope: f.documents})
	f.Answers(event.StoreErased{Scope: f.documents}, event.StoreVerificationRequested{Scope: f.crm})
	f.ignores(event.StoreVerified{Scope: f.crm}, event.StoreVerified{Scope: f.documents, Check: 1})
	f.Answers(event.StoreVerified{Scope: f.crm, Check: 1}, event.VerificationRequested{Scope: f.whole})

	// The journal's report decides, and not the event.
	report := journal.Report{Request: f.whole.Request, Findings: []journal.Finding{{Store: "crm"}}}
	f.Must(f.Journal.RecordReport(t.Context(), 0, report))
	f.Answers(event.Verified{Scope: f.whole}, event.StoreAuthorised{Scope: f.crm}, event.DocumentsAuthorised{Scope: f.documents})
	f.Answers(event.StoreErased{Scope: f.crm})
	f.Answers(event.StoreErased{Scope: f.documents}, event.StoreVerificationRequested{Scope: f.crm})
	f.ignores(event.StoreVerified{Scope: f.crm, Check: 1})
	f.Answers(event.StoreVerified{Scope: f.crm, Check: 2}, event.VerificationRequested{Scope: f.whole})

	f.Must(f.Journal.RecordReport(t.Context(), 0, journal.Report{Request: f.whole.Request, Clean: true}))
	f.ignores(event.Verified{Scope: f.whole})
	_, err := f.Journal.RecordReceipt(t.Context(), f.whole.Request, []byte(`{}`))
	f.Must(err)
	f.Answers(event.Verified{Scope: f.whole}, event.NotificationRequested{Scope: f.whole})
	f.is(ledger.Erased)
}
