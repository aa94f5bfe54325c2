package life

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func published[T event.Event](t *testing.T, w *scenario.World, name string) (events []T) {
	t.Helper()
	stream, err := w.Env.Bus.JS.Stream(t.Context(), name)
	w.Must(err)
	for msg, err := range bus.Messages(t.Context(), stream, ">", 0) {
		w.Must(err)
		envelope, err := event.Decode(msg.Data)
		w.Must(err)
		if e, ok := envelope.Event.(T); ok {
			events = append(events, e)
		}
	}
	return events
}

func entity(w *scenario.World, value string) int64 {
	for _, d := range w.Log(scenario.Shop) {
		if d.V == value {
			return d.E
		}
	}
	w.T.Fatalf("no entity has %q", value)
	return 0
}

func deactivated(w *scenario.World, id string, want bool) {
	w.T.Helper()
	if got := scenario.Get[api.Hiding](w, "POST /v1/deactivated", api.Naming{Identifiers: scenario.IDs(id)}); got.Deactivated != want {
		w.T.Errorf("%s: deactivated is %t", id, got.Deactivated)
	}
}

func TestEachCauseOfHidingLiftsSeparately(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 30d}", 2)
	person := api.Restricting{Identifiers: scenario.IDs(ana.ByEmail())}
	onStream := func() bool {
		w.Sync()
		return slices.ContainsFunc(published[event.RowChanged](t, w, streams.Dataset("claims").Name), func(e event.RowChanged) bool {
			return strings.Contains(string(e.Values), "claim-001")
		})
	}

	deactivation := scenario.Get[api.Restriction](w, "POST /v1/deactivations", person)
	shown(w, ana, false)
	deactivated(w, ana.ByID(), true)
	deactivated(w, bo.ByID(), false)
	deactivated(w, "email=nobody@mail.example", false)
	first, second := w.Submit(ana.ByID()).ID, w.Submit(ana.ByEmail()).ID
	w.Advance(20 * day)
	w.Restart()
	w.Expect(second, ledger.Pending)
	decide(w, first, "cancel", http.StatusOK)
	shown(w, ana, false)
	scenario.Get[api.Restrictions](w, "POST /v1/reactivations", person)
	shown(w, ana, false)
	deactivated(w, ana.ByID(), true)
	if onStream() {
		t.Error("a hidden person's row can be read from the stream")
	}
	decide(w, second, "cancel", http.StatusOK)
	shown(w, ana, true)
	shown(w, bo, true)
	deactivated(w, ana.ByID(), false)
	if !onStream() {
		t.Error("the row did not return to the stream")
	}

	id := entity(w, ana.Email())
	hides := map[string][]bool{}
	for _, e := range published[event.VisibilityChanged](t, w, streams.Changes) {
		hides[e.Cause] = append(hides[e.Cause], slices.Contains(e.Hidden, id) && !slices.Contains(e.Shown, id))
	}
	for _, cause := range []string{deactivation.ID, first, second} {
		if !slices.Equal(hides[cause], []bool{true, false}) {
			t.Errorf("cause %s announced %v", cause, hides[cause])
		}
	}
	w.Advance(20 * day)
	w.Sync()
	w.Intact(ana, bo)
}

func TestADeactivationCoversLaterDataAndEndsWithErasure(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	scenario.Get[api.Restriction](w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(ana.ByEmail()), Reason: "asked by " + ana.Values()[0]})
	w.Load(scenario.Shop, `[{:claim/id 99 :claim/text "later-claim" :claim/customer [:customer/id 1]}]`)
	w.Advance(900 * day)
	w.Sync()
	if shown(w, ana, false); w.Row("claims", "99") != "" {
		t.Error("a claim made after the deactivation is served")
	}

	w.Erase(ana.ByID())

	all := scenario.Get[api.Restrictions](w, "GET /v1/deactivations?all=true", nil).Restrictions
	if len(all) != 1 || all[0].Active || all[0].Reason != "" {
		t.Errorf("after the erasure: %+v", all)
	}
	changes := published[event.VisibilityChanged](t, w, streams.Changes)
	if slices.ContainsFunc(changes, func(e event.VisibilityChanged) bool { return len(e.Shown) > 0 && !e.Erased }) {
		t.Errorf("an erasure was announced as a return: %+v", changes)
	}
	w.Gone(append(ana.Values(), "later-claim")...)
}

func TestOneClaimHasTheRecoveryWindowToo(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 30d}", 1)
	claim := api.Excision{Database: scenario.Shop, Entity: entity(w, "claim-001-text")}
	undone := w.Expect(scenario.Get[api.Request](w, "POST /v1/excisions", claim).ID, ledger.Pending)
	if w.Row("claims", "1") != "" || w.Row("profiles", "1") == "" {
		t.Error("the claim, and only the claim, should be hidden")
	}
	deactivated(w, ana.ByID(), false)
	decide(w, undone.ID, "cancel", http.StatusOK)
	shown(w, ana, true)

	id := scenario.Get[api.Request](w, "POST /v1/excisions", claim).ID
	w.Advance(31 * day)
	w.Expect(id, ledger.Completed)
	if w.Gone("claim-001-text"); !strings.Contains(w.Row("profiles", "1"), ana.Email()) {
		t.Error("the claim's customer lost data")
	}
}

func TestPeopleWhoShareAnIdentifierStayVisible(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Load(scenario.Shop, `[{:customer/id 2 :customer/email "person-001@example.com"}]`)
	r := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Held)
	if len(r.Candidates) != 2 {
		t.Errorf("candidates: %v", r.Candidates)
	}
	shown(w, ana, true)
	shown(w, bo, true)
	decide(w, r.ID, "approve", http.StatusConflict)
}

func TestOneOfTwoWhoShareAnAddressCanBeNamed(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "family@example.com"} {:customer/id 2 :customer/email "family@example.com"}]`)
	scenario.Get[api.Restriction](w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(bo.ByID())})
	shown(w, ana, true)
	shown(w, bo, false)

	w.Erase(bo.ByID())
	w.Gone(bo.Values()...)

	// A duplicate ticket by the shared address must not take the one who was spared.
	w.Expect(w.Submit("email=family@example.com").ID, ledger.Held)
	w.Intact(ana)
	w.Erase(ana.ByID())
	w.Gone("family@example.com")
}
