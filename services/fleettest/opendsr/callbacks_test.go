package opendsr

import (
	"context"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

// announce publishes a state change again, as a late or repeated delivery would.
func announce(w *scenario.World, id string, state ledger.State) {
	w.T.Helper()
	e := event.StateChanged{Scope: event.Scope{Request: w.Status(key(id)).ID}, State: string(state), Version: 1}
	_, err := w.Env.PublishAs(context.Background(), streams.Subject(e), uuid.NewString(), e)
	w.Must(err)
	w.Sync()
}

func TestEachURLHearsEachStatusOnceAndInOrder(t *testing.T) {
	t.Parallel()
	steady, shaky := newController(t, 0), newController(t, 2)
	w := scenario.RunShop(t, manualReview+"cache: {batch_window: 1h}\n"+allowing(steady.URL, shaky.URL), 2)
	personal := steady.URL + "/for?person=" + bo.Email()
	id, request := erasure(bo, personal, shaky.URL, personal)

	call(w, http.StatusCreated, submit, request)
	w.Expect(key(id), ledger.Pending)
	announce(w, id, ledger.Completed) // the ledger says otherwise
	w.Decide(key(id), "approve")
	w.Expect(key(id), ledger.Erasing)
	has(t, call(w, http.StatusOK, status+id, nil), object{"request_status": "in_progress"})
	refused(w, http.StatusBadRequest, cancel+id, nil, "past the point of no return")
	w.Restart()
	announce(w, id, ledger.Pending)
	if !urlsReadable(w, id) {
		t.Fatal("the URLs' key went before the last callback")
	}
	w.Advance(2 * time.Hour)
	w.Expect(key(id), ledger.Completed)
	announce(w, id, ledger.Erasing)
	call(w, http.StatusCreated, submit, request)
	w.Sync()

	steady.expect(w, id, "pending in_progress completed")
	shaky.expect(w, id, "pending in_progress completed")
	for _, callback := range steady.heard(w) {
		has(t, callback, object{"controller_id": "acme", "status_callback_url": personal, "expected_completion_time": "2024-02-29T12:00:00Z"})
	}
	told, err := w.Env.Journal.Callbacks(context.Background(), w.Status(key(id)).ID)
	if w.Must(err); len(told.URLs[0].Deliveries) != 3 || len(told.URLs[1].Deliveries) != 3 || !told.Closed {
		t.Errorf("the journal has %+v, want three deliveries to each URL", told)
	}
	if urlsReadable(w, id) {
		t.Error("the URLs' key outlived the last callback")
	}
	w.Gone(append(bo.Values(), steady.URL)...)
	w.Intact(ana)
}

func TestARequestThatRemovesNothingIsNeverCompleted(t *testing.T) {
	t.Parallel()
	c := newController(t, 0)
	w := scenario.RunShop(t, manualReview+allowing(c.URL), 2)
	scenario.Get[object](w, "POST /v1/holds", object{"identifiers": scenario.IDs(ana.ByID()), "reason": "lawsuit"})
	held, request := erasure(ana, c.URL)
	call(w, http.StatusCreated, submit, request)
	rejected, request := erasure(bo, c.URL)
	call(w, http.StatusCreated, submit, request)
	w.Expect(key(held), ledger.Held)
	has(t, call(w, http.StatusOK, status+held, nil), object{"request_status": "pending"})

	for range 2 {
		has(t, call(w, http.StatusAccepted, cancel+held, nil), object{"subject_request_id": held, "controller_id": "acme", "api_version": "2.0"})
	}
	w.Decide(key(rejected), "reject")

	for id, state := range map[string]ledger.State{held: ledger.Cancelled, rejected: ledger.Rejected} {
		r := w.Expect(key(id), state)
		has(t, call(w, http.StatusOK, status+id, nil), object{
			"request_status": "cancelled", "extensions": object{"dsr.example.com": object{"request": r.ID, "state": state}},
		})
		c.expect(w, id, "pending cancelled")
		if urlsReadable(w, id) {
			t.Errorf("the URLs' key outlived a request that is %s", state)
		}
	}
	w.Intact(ana, bo)
}

func TestACallbackStaysPendingAcrossARestartAndStallsNothing(t *testing.T) {
	t.Parallel()
	down, retired, up := newController(t, math.MaxInt), newController(t, math.MaxInt), newController(t, 0)
	w := scenario.RunShop(t, allowing(down.URL, retired.URL, up.URL), 1)
	id, request := erasure(ana, down.URL, retired.URL, up.URL)
	call(w, http.StatusCreated, submit, request)
	w.Expect(key(id), ledger.Completed)
	if heard := up.statuses(w, id); !strings.HasSuffix(heard, "completed") || !urlsReadable(w, id) {
		t.Fatalf("the URL that is up heard %q; the key is kept: %t", heard, urlsReadable(w, id))
	}
	w.Gone(ana.Values()...)

	w.Stop()
	upCalls, retiredCalls := up.called(), retired.called()
	down.mend()
	w.Config = scenario.ShopConfig + allowing(down.URL, up.URL)
	w.Advance(2 * time.Hour)
	w.Start()

	scenario.Eventually(t, "the URLs' key is destroyed", func() bool { return !urlsReadable(w, id) })
	down.expect(w, id, "completed")
	if up.called() != upCalls || retired.called() != retiredCalls {
		t.Error("a URL was called that had been told already, or that is no longer allowed")
	}
	w.Expect(key(id), ledger.Completed)
}

func TestAURLThatHangsHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	hanging := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	t.Cleanup(hanging.Close)
	defer close(release)
	up := newController(t, 0)
	w := scenario.RunShop(t, manualReview+allowing(hanging.URL, up.URL), 1)
	id, request := erasure(ana, hanging.URL, up.URL)

	call(w, http.StatusCreated, submit, request)
	scenario.Eventually(t, "the other URL hears pending", func() bool { return up.statuses(w, id) == "pending" })
	w.Decide(key(id), "approve")
	scenario.Eventually(t, "the other URL hears completed", func() bool { return strings.HasSuffix(up.statuses(w, id), "completed") })

	if !urlsReadable(w, id) {
		t.Error("the URLs' key went while a callback was owed")
	}
}
