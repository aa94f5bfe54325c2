package notify

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func TestEachPartyHearsOnceOfItsOwnKindsAndThenThePerson(t *testing.T) {
	t.Parallel()
	post, crm := startMail(t, &mailServer{}), startHook(t, 2)
	post.refuse(bureau, "451 4.3.0", 1)
	w := scenario.RunShop(t, section(post.config(""), crm.party("crm", "customer-id"), bureauParty), 3)

	id := submit(w, " Someone.At.Home@MAIL.example ", bo.ByEmail())
	r := w.Expect(id, ledger.Completed)

	hooked := delivery(w, id, "crm", journal.Delivered)
	if n := only(t, "notice", crm.notices.all()); fmt.Sprint(n.Identifiers) != "map[customer-id:[2]]" || n.Request != id || n.ID != hooked.ID || n.Regulation != "lgpd" {
		t.Errorf("the webhook got %+v, want only the learned customer id", n)
	}
	if ids := crm.ids.all(); !slices.Equal(ids, slices.Repeat([]string{hooked.ID}, 3)) || hooked.Tries != 3 || len(hooked.Failures) != 2 {
		t.Errorf("the tries had ids %v, and are recorded as %+v", ids, hooked)
	}
	mailed, l := delivery(w, id, "bureau", journal.Delivered), only(t, "notice", post.to(bureau))
	if !strings.Contains(l.body, bo.Email()) || strings.Contains(l.body, "customer-id") || strings.Contains(fmt.Sprint(l.header), bo.Email()) {
		t.Errorf("want the address in the body alone, and no other kind: %+v", l)
	}
	if got := l.header.Get("Message-ID"); got != "<"+mailed.ID+"@shop.example>" {
		t.Errorf("the Message-ID is %s, and the delivery %s", got, mailed.ID)
	}
	if got := only(t, "failure", mailed.Failures).Cause; got != "the mail server refused the recipient with 451 4.3.0" {
		t.Errorf("the cause is %q", got)
	}
	if l := only(t, "confirmation", post.to("Someone.At.Home@mail.example")); !strings.Contains(l.body, id) || strings.Contains(l.body, bo.Email()) {
		t.Errorf("want the request's id and no identifier: %s", l.body)
	}
	if last := r.Stages[len(r.Stages)-1]; last.Notices != 3 {
		t.Errorf("the last stage is %+v, want 3 notices", last)
	}

	replay := event.NotificationRequested{Scope: event.Scope{Request: id}}
	_, err := w.Env.PublishAs(t.Context(), streams.Subject(replay), "replay", replay)
	w.Must(err)
	excision := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "claim/text"})
	w.Expect(excision.ID, ledger.Completed)
	if len(crm.ids.all()) != 3 || len(post.letters.all()) != 2 {
		t.Errorf("a replay or an ad hoc excision sent something: %v, %v", crm.ids.all(), post.letters.all())
	}
	w.Gone(append(bo.Values(), home)...)
}

func TestAPartyThatIsDownHoldsUpOnlyTheConfirmation(t *testing.T) {
	t.Parallel()
	post, crm, ads := startMail(t, &mailServer{}), startHook(t, forEver), startHook(t, 0)
	w := scenario.RunShop(t, section(post.config(""), crm.party("crm", "email"), ads.party("ads", "email"), bureauParty), 2)

	id := submit(w, home, bo.ByID())
	stalled(w, id, "notify crm: it answered with status 503")
	w.Restart()
	stalled(w, id, "notify crm")
	delivery(w, id, "crm", journal.Failing)
	if got := post.to(home); len(got) > 0 {
		t.Errorf("the person was told before every party: %+v", got)
	}
	w.Gone(bo.Email(), home)

	crm.fail(0)
	w.Expect(id, ledger.Completed)
	only(t, "notice to the party that was down", crm.notices.all())
	only(t, "call to the other webhook", ads.ids.all())
	only(t, "mail to the other party", post.to(bureau))
	only(t, "confirmation", post.to(home))
	w.Gone(append(bo.Values(), home)...)
}

func TestASilentPartyIsNotWaitedForOncePerRequest(t *testing.T) {
	t.Parallel()
	crm, ads := startHook(t, 0), startHook(t, 0)
	crm.silent.with(func(s *bool) { *s = true })
	impatient := strings.Replace(crm.party("crm", "email"), "secret:", "timeout: 1s, secret:", 1)
	w := scenario.RunShop(t, "notify: {parties: ["+impatient+", "+ads.party("ads", "email")+"]}", 2)

	first := submit(w, "", ana.ByID())
	stalled(w, first, "no answer within 1s")
	second := submit(w, "", bo.ByID())
	stalled(w, second, "no answer within 1s")
	if d := delivery(w, first, "crm", journal.Failing); len(crm.ids.all()) >= d.Tries || len(ads.notices.all()) != 2 {
		t.Errorf("%d tries made %d calls, and the other party has %v", d.Tries, len(crm.ids.all()), ads.notices.all())
	}

	crm.silent.with(func(s *bool) { *s = false })
	w.Advance(time.Minute)
	w.Expect(first, ledger.Completed)
	w.Expect(second, ledger.Completed)
}

func TestWhatTheConfigurationDropsIsSkipped(t *testing.T) {
	t.Parallel()
	post, crm := startMail(t, &mailServer{}), startHook(t, forEver)
	w := scenario.RunShop(t, section(post.config(""), crm.party("crm", "email")), 1)
	id := submit(w, home, ana.ByID())
	stalled(w, id, "notify crm")

	w.Config = scenario.ShopConfig + strings.Replace(section(post.config("")), "mail.example", "other.example", 1)
	w.Restart()

	w.Expect(id, ledger.Completed)
	delivery(w, id, "crm", journal.Skipped)
	delivery(w, id, "", journal.Skipped)
	if got := post.letters.all(); len(got) > 0 {
		t.Errorf("mail left the allow-list: %+v", got)
	}
}

func TestAnAddressThatIsAlsoSomeoneElsesGoesToNoParty(t *testing.T) {
	t.Parallel()
	crm, ads := startHook(t, 0), startHook(t, 0)
	w := scenario.RunShop(t, "notify: {parties: ["+crm.party("crm", "email, customer-id")+", "+ads.party("ads", "email")+"]}", 1)
	w.Load(scenario.Shop, fmt.Sprintf(`[{:customer/id 2 :customer/email %q}]`, ana.Email()))
	id := submit(w, "", ana.ByEmail())
	held := w.Expect(id, ledger.Held)

	scenario.Get[api.Request](w, "POST /v1/requests/"+id+"/pick", map[string]any{"reason": "she called", "candidate": held.Candidates[0][0]})

	w.Expect(id, ledger.Completed)
	if n := only(t, "notice", crm.notices.all()); fmt.Sprint(n.Identifiers) != "map[customer-id:[1]]" {
		t.Errorf("the notice names %v, want only the picked customer's id", n.Identifiers)
	}
	if delivery(w, id, "ads", journal.Skipped); len(ads.ids.all()) > 0 {
		t.Error("a party was called with no identifier")
	}
	if spared := w.Receipt(id).Spared; spared.SomeoneElses == 0 || spared.UnderHold != 0 {
		t.Errorf("the receipt spares %+v, want someone else's entities", spared)
	}
}
