// Package life tests, in a whole fleet, what can happen to a person's data before and after it is
// erased: a request's states, holds and hiding, documents, snapshots and restores.
package life

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)
	day         = 24 * time.Hour
)

var why = map[string]string{"reason": "because"}

func decide(w *scenario.World, request, decision string, want int) {
	w.T.Helper()
	if answer := w.Call("POST /v1/requests/"+request+"/"+decision, why); answer.Status != want {
		w.T.Fatalf("%s: status %d, want %d: %s", decision, answer.Status, want, answer.Body)
	}
}

func shown(w *scenario.World, c scenario.Customer, want bool) {
	w.T.Helper()
	if profile, claim := w.Row("profiles", c.Key()), w.Row("claims", c.Key()); (profile != "") != want || (claim != "") != want {
		w.T.Errorf("customer %d: shown should be %t, but the rows are %q and %q", c, want, profile, claim)
	}
}

func actions(w *scenario.World, request string) (all []string) {
	for _, e := range scenario.Get[api.AuditPage](w, "GET /v1/requests/"+request+"/audit", nil).Entries {
		all = append(all, e.Action)
	}
	return all
}

func TestARequestPassesEveryGateInTurn(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual, recovery_window: 10d}", 2)
	id := w.Submit(ana.ByEmail()).ID
	if answer := w.Call("POST /v1/requests/"+id[:8]+"/approve", why); answer.Status != http.StatusNotFound || !strings.Contains(string(answer.Body), "give all of it") {
		t.Errorf("a short id gets %d: %s", answer.Status, answer.Body)
	}
	if r := w.Expect(id, ledger.Pending); !r.Attention || r.Waits != ledger.Review {
		t.Errorf("it waits for %q", r.Waits)
	}
	shown(w, ana, false)
	shown(w, bo, true)

	h := w.Hold(ana.ByID())
	if r := w.Status(id); r.State != ledger.Held || !slices.Equal(h.Held, []string{id}) {
		t.Errorf("when the hold returns, the request is %s and the hold names %v", r.State, h.Held)
	}
	decide(w, id, "approve", http.StatusOK)
	w.Expect(id, ledger.Held)
	w.Release(h.ID)
	if r := w.Expect(id, ledger.Pending); r.Attention || r.Waits != ledger.RecoveryWindow {
		t.Errorf("it waits for %q", r.Waits)
	}
	w.Advance(9 * day)
	w.Restart()
	w.Expect(id, ledger.Pending)
	w.Intact(ana)

	w.Load(scenario.Shop, `[{:claim/id 99 :claim/text "made-while-waiting" :claim/customer [:customer/id 1]}]`)
	w.Advance(2 * day)
	w.Expect(id, ledger.Completed)
	w.Gone(append(ana.Values(), "made-while-waiting")...)
	w.Intact(bo)
	want := []string{"submitted", "planned", "waits", "waits", "approved", "waits", "planned", "erasing", "erased", "completed"}
	if got := actions(w, id); !slices.Equal(got, want) {
		t.Errorf("the trail is %v, want %v", got, want)
	}
}

func TestWhichDecisionEachStateTakes(t *testing.T) {
	t.Parallel()
	const ok, refused = http.StatusOK, http.StatusConflict
	w := scenario.RunShop(t, "policy: {review: manual, recovery_window: 1h}\ncache: {batch_window: 1000d}", 30)
	next := scenario.Customer(0)
	reach := map[string]func() string{
		"under review": func() string { return w.Submit(next.ByID()).ID },
		"held":         func() string { w.Hold(next.ByEmail()); return w.Submit(next.ByID()).ID },
		"not-found":    func() string { return w.Submit("email=nobody@example.com").ID },
	}
	after := func(decision string) func() string {
		return func() string {
			id := w.Submit(next.ByID()).ID
			decide(w, id, decision, ok)
			return id
		}
	}
	reach["in the window"], reach["cancelled"], reach["rejected"] = after("approve"), after("cancel"), after("reject")
	reach["erasing"] = func() string { defer w.Advance(2 * time.Hour); return after("approve")() }

	type outcome struct {
		status int
		state  ledger.State
	}
	for _, c := range []struct {
		from                    string
		approve, reject, cancel outcome
	}{
		{"erasing", outcome{refused, ledger.Erasing}, outcome{refused, ledger.Erasing}, outcome{refused, ledger.Erasing}},
		{"under review", outcome{ok, ledger.Pending}, outcome{ok, ledger.Rejected}, outcome{ok, ledger.Cancelled}},
		{"in the window", outcome{refused, ledger.Pending}, outcome{ok, ledger.Rejected}, outcome{ok, ledger.Cancelled}},
		{"held", outcome{ok, ledger.Held}, outcome{ok, ledger.Rejected}, outcome{ok, ledger.Cancelled}},
		{"not-found", outcome{refused, ledger.NotFound}, outcome{refused, ledger.NotFound}, outcome{refused, ledger.NotFound}},
		{"cancelled", outcome{refused, ledger.Cancelled}, outcome{refused, ledger.Cancelled}, outcome{ok, ledger.Cancelled}},
		{"rejected", outcome{refused, ledger.Rejected}, outcome{ok, ledger.Rejected}, outcome{refused, ledger.Rejected}},
	} {
		for decision, want := range map[string]outcome{"approve": c.approve, "reject": c.reject, "cancel": c.cancel} {
			next++
			id := reach[c.from]()
			w.Sync()
			status := w.Call("POST /v1/requests/"+id+"/"+decision, why).Status
			if got := (outcome{status, w.Status(id).State}); got != want {
				t.Errorf("%s when %s: %v, want %v", decision, c.from, got, want)
			}
			if want.state == ledger.Cancelled || want.state == ledger.Rejected {
				shown(w, next, true)
				w.Intact(next)
			}
		}
	}
	if status := w.Call("POST /v1/requests/"+w.Submit(next.ByID()).ID+"/cancel", `{"reason": " "}`).Status; status != http.StatusUnprocessableEntity {
		t.Errorf("a decision with no reason gets status %d", status)
	}
}

func TestTheSameKeyIsTheSameRequestForEver(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	ask := func(id string) scenario.Answer {
		return w.Call("POST /v1/requests", api.Submission{Key: "ticket of " + ana.Email(), Identifiers: scenario.IDs(id)})
	}
	first := ask(ana.ByEmail())
	w.Sync()
	w.Advance(400 * day)
	w.Restart()
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/name "Came Back"}]`)

	again, other := ask("email="+strings.ToUpper(ana.Email())), ask(bo.ByEmail())
	if first.Status != http.StatusAccepted || again.Status != http.StatusOK || other.Status != http.StatusConflict ||
		first.Header.Get("Location") != again.Header.Get("Location") {
		t.Errorf("statuses %d, %d and %d", first.Status, again.Status, other.Status)
	}
	w.Sync()
	if n := len(w.Requests()); n != 1 || !strings.Contains(w.Row("profiles", "1"), "Came Back") {
		t.Errorf("there are %d requests, and the row is %s", n, w.Row("profiles", "1"))
	}
	w.Gone(ana.Email())
	w.Intact(bo)
}

func TestASecondRequestDoesNotSayNotFoundWhileCopiesRemain(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "cache: {batch_window: 7d}", 2)
	first := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erasing)
	second := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Pending)
	w.Expect(w.Submit("email=nobody@example.com").ID, ledger.NotFound)
	if !strings.Contains(second.Note, first.ID) {
		t.Errorf("the note is %q", second.Note)
	}

	adHoc := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "customer/email"})
	w.Expect(adHoc.ID, ledger.Erasing)
	third := w.Expect(w.Submit(bo.ByEmail()).ID, ledger.Pending)

	w.Advance(8 * day)
	w.Expect(first.ID, ledger.Completed)
	w.Expect(second.ID, ledger.NotFound)
	w.Expect(third.ID, ledger.NotFound)
	w.Gone(ana.Values()...)
}

func TestTheFormerOwnerOfAnAddressSurvivesARepeatedRequest(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "moved@example.com"}] [{:customer/id 2 :customer/email "person-001@example.com"}]`)
	first := w.Erase(ana.ByEmail())
	w.Gone(bo.Values()...)
	if r := w.Expect(w.Submit(ana.ByEmail()).ID, ledger.Held); len(r.Candidates) != 1 {
		t.Errorf("candidates: %v", r.Candidates)
	}
	w.Intact(ana)
	if report := w.Verify(first.ID, true); !report.Clean {
		t.Errorf("the former owner's history was taken for residue: %v", report.Findings)
	}
}

func TestDeadlinesShowInTheListAndCanBeExtendedOnce(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual}\ndeadlines: {default: ccpa}", 2)
	ccpa := w.Submit(ana.ByID())
	lgpd := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(bo.ByID()), Regulation: "lgpd"})
	urgent := func(want map[string]deadline.Urgency) {
		t.Helper()
		listed := scenario.Get[api.RequestPage](w, "GET /v1/requests?urgent=true", nil).Requests
		if len(listed) != len(want) || slices.ContainsFunc(listed, func(r api.Request) bool { return r.Urgency != want[r.ID] }) {
			t.Errorf("urgent requests: %+v, want %v", listed, want)
		}
	}
	urgent(nil)
	w.Advance(9 * day)
	urgent(map[string]deadline.Urgency{lgpd.ID: deadline.DueSoon})
	w.Advance(30 * day)
	urgent(map[string]deadline.Urgency{lgpd.ID: deadline.Overdue, ccpa.ID: deadline.DueSoon})

	decide(w, ccpa.ID, "extend", http.StatusOK)
	decide(w, ccpa.ID, "extend", http.StatusConflict)
	if moved := w.Status(ccpa.ID).Deadline.Sub(ccpa.Deadline); moved != 45*day {
		t.Errorf("the deadline moved by %s", moved)
	}
	if due := ccpa.DueBy().Format(time.DateTime); due != ccpa.Deadline.Format(time.DateOnly)+" 23:59:59" {
		t.Errorf("it is due by %s, and its deadline is %s", due, ccpa.Deadline)
	}
	decide(w, lgpd.ID, "approve", http.StatusOK)
	w.Expect(lgpd.ID, ledger.Completed)
	urgent(nil)
	if status := w.Call("POST /v1/requests", api.Submission{Identifiers: scenario.IDs(bo.ByID()), Regulation: "gpdr"}).Status; status != http.StatusUnprocessableEntity {
		t.Errorf("a misspelt regulation gets status %d", status)
	}
}

func TestListsComeInPages(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	var want, got []string
	for c := range scenario.Customer(5) {
		want = append(want, w.Submit((c + 1).ByID()).ID)
	}
	for page := (api.RequestPage{}); len(got) == 0 || page.Next != ""; {
		page = scenario.Get[api.RequestPage](w, "GET /v1/requests?limit=2&cursor="+page.Next, nil)
		for _, r := range page.Requests {
			got = append(got, r.ID)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("listed %v, want %v", got, want)
	}
}

func TestAWaitingRequestDoesNotPassToTheAddressesNextOwner(t *testing.T) {
	t.Parallel()
	noYields := scenario.ShopConfig[:strings.Index(scenario.ShopConfig, "      - {identifier: email")] +
		"      - {identifier: email, attribute: customer/email, erase: tagged}\n"
	const newcomer = `[{:customer/id 9 :customer/name "Newcomer" :customer/email "person-001@example.com"}]`
	for name, configuration := range map[string]string{"with yields": scenario.ShopConfig, "without": noYields} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := scenario.Run(t, configuration+"policy: {review: manual}\ncache: {batch_window: 7d}")
			w.Stock(2)
			first, second := w.Submit(ana.ByEmail()).ID, w.Submit(ana.ByEmail()).ID
			w.Expect(second, ledger.Pending)
			w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "moved@example.com"}]`+newcomer)
			decide(w, first, "approve", http.StatusOK)
			w.Expect(first, ledger.Erasing)
			decide(w, second, "approve", http.StatusOK) // by now, only the newcomer has the address

			decide(w, w.Submit(bo.ByEmail()).ID, "approve", http.StatusOK)
			w.Sync()
			following := w.Expect(w.Submit(bo.ByEmail()).ID, ledger.Pending).ID
			w.Load(scenario.Shop, `[{:customer/id 8 :customer/name "Latecomer" :customer/email "person-002@example.com"}]`)

			w.Advance(8 * day)
			w.Expect(first, ledger.Completed)
			w.Expect(second, ledger.NotFound)
			w.Expect(following, ledger.NotFound)
			w.Gone(ana.Values()[0], "moved@example.com", bo.Values()[0])
			for _, name := range []string{"Newcomer", "Latecomer"} {
				entity(w, name)
			}
		})
	}
}
