//go:build browser

package browser

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const shopConfig = `
identifiers:
  customer-id: {match: integer}
  email: {match: email}
databases:
  - name: shop
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email}}
datasets:
  - {name: profiles, database: shop, key: customer/id, attributes: [customer/name, customer/email]}
policy: {review: manual}
backups: {elsewhere: [{name: nightly-tapes, retention: 30d}]}
notify:
  parties:
    - {name: mailing-house, identifiers: [email], webhook: {url: %q, secret: a-secret-of-the-browser-test-and-no-one-else}}
`

const shopData = `
[{:db/ident :customer/id :db/valueType :db.type/long :db/cardinality :db.cardinality/one :db/unique :db.unique/identity}
 {:db/ident :customer/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :customer/email :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
[{:customer/id 1 :customer/name "Ana Leaver" :customer/email "leaver@example.com"}
 {:customer/id 2 :customer/name "Bruno Stayer" :customer/email "stayer@example.com"}
 {:customer/id 3 :customer/name "Carla Unlucky" :customer/email "unlucky@example.com"}]`

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	must(t, json.Unmarshal([]byte(text), &value))
	return value
}

func TestARequestIsSubmittedHeldReleasedAndErasedAndAParkedEventIsRetried(t *testing.T) {
	t.Parallel()
	var mended, told atomic.Bool
	party := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); bytes.Contains(body, []byte("unlucky")) {
			if told.Store(mended.Load()); !told.Load() {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		}
	}))
	t.Cleanup(party.Close)
	f := up(t, fmt.Sprintf(shopConfig, party.URL))
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData))
	f.run(0, "sync")
	token := f.token("privacy-team", "--role", "legal", "--role", "operator")

	b := newTab(t, f.address, token, "leaver", "ticket")
	b.open("/", "Sign in")
	b.look("sign-in")
	b.fill("Token", token+kb.Enter)
	b.see("No one has asked to be erased yet")
	b.look("overview-empty")
	if cookies := run(b, chromedp.Evaluate[string](`document.cookie`)); cookies != "" {
		t.Errorf("script can read %s", cookies)
	}
	b.press("Requests")
	b.see("Id, key or identifier")
	b.look("requests-empty")
	b.press("Holds")
	b.see("No one is under legal hold")
	b.look("holds-empty")

	// This request's notice fails until it is parked, while the test goes on.
	unlucky := decode[struct{ ID string }](t, f.run(4, "erase", "--id", "customer-id=3", "--yes", "--wait", "--json")).ID
	f.run(0, "approve", unlucky, "--reason", "checked")

	b.open("/console/", "Needs attention")
	b.press("New request")
	b.see("Who asks to be erased?")
	b.fill("Email", "leaver@example.com")
	b.fill("Regulation", "G")
	b.fill("Key", "ticket-4711")
	b.look("new")
	b.press("Show the plan")
	b.see("1 row of profiles")
	b.look("plan")
	b.press("Submit the request")
	b.see("Under review")
	b.see("by GDPR")
	b.look("request-review")

	b.decide("Place a hold", "<b>Court</b> order 12")
	b.see("Under legal hold")
	b.look("request-held")
	b.press("See the reasons")
	b.see("<b>Court</b> order 12")
	b.press("Requests")
	b.see("Id, key or identifier")
	b.fill("Id, key or identifier", "leaver@example.com"+kb.Enter)
	b.see("1 request found")
	b.look("search")
	id := decode[struct{ ID string }](t, f.run(4, "status", "ticket-4711", "--wait", "--json")).ID
	b.press(id[:8])
	b.see("Progress")
	b.decide("Release hold", "The case is closed")
	b.see("Under review")
	f.run(0, "get", "profiles", "2")

	// The pause makes sure that the page is loaded while the request is still erasing.
	f.run(0, "pause", "cache-erase")
	b.decide("Approve", "Identity checked")
	b.await(`document.querySelector('.lane .waiting')?.innerText.startsWith('Cache')`)
	b.look("request-erasing")
	b.await(`window.samePage = true`)
	f.run(0, "resume", "cache-erase")
	b.see("Waits for backups to expire")
	b.await(`window.samePage && document.getElementById('state').innerText === 'Erased'`)
	b.look("request-erased")
	if erased, other := f.run(0, "get", "profiles", "1"), f.run(0, "get", "profiles", "2"); strings.Contains(erased, "Leaver") || !strings.Contains(other, "Bruno Stayer") {
		t.Errorf("the profiles are %s and %s", erased, other)
	}
	b.press("Receipt")
	b.see("Nightly-tapes, kept elsewhere")
	b.look("receipt")
	if paper := b.printed("receipt"); !strings.Contains(paper, "Nightly-tapes") || strings.Contains(paper, "Sign out") {
		t.Errorf("the printed receipt reads:\n%s", paper)
	}
	b.open("/console/requests/00000000-0000-4000-8000-000000000000", "request")
	b.expectError("404")
	b.look("error")

	b.open("/console/requests/"+unlucky, "Next retry")
	// Otherwise the reconciler's own retry might come first.
	f.run(0, "pause", "notifier-notify")
	b.look("request-stalled")
	b.press("Fleet")
	b.see("notify mailing-house")
	b.look("fleet-parked")
	mended.Store(true)
	b.see("A retry has notifier tell the third parties")
	b.press("Retry")
	b.see("Notifier is paused, so it was not tried")
	if told.Load() {
		t.Error("the retry told the third party during a pause")
	}
	f.run(0, "parked", "retry", "--all")
	b.see("No event is parked")
	if !told.Load() {
		t.Error("the retry did not tell the third party")
	}
	b.press("Resume")
	b.see("The pause of notifier has ended")
	b.look("fleet")

	b.press("Sign out")
	b.see("You are signed out")
	b.open("/console/requests/"+id, "Sign in")
	b.fill("Token", token+kb.Enter)
	b.see("Audit trail")
}

func TestTheDemosLinkOpensOntoRequestsInSeveralStates(t *testing.T) {
	t.Parallel()
	f := serve(t, "demo", "--serve")
	origin, path, _ := strings.Cut(f.address, "/console/")
	_, secret, _ := strings.Cut(path, "#link=")
	b := newTab(t, origin, secret)
	b.open("/console/"+path, "Needs attention")
	for _, text := range []string{"Overdue", "Due soon", "Held", "Rejected", "Cancelled", "Not found"} {
		b.await(fmt.Sprintf(`[...document.querySelectorAll('.badge')].some(badge => badge.innerText === %q)`, text))
	}
	b.look("overview")
	for _, page := range [][2]string{{"Requests", "Export to CSV"}, {"Holds", "Court order"}, {"Catalog", "customer/email"}} {
		b.press(page[0])
		b.see(page[1])
		b.look(strings.ToLower(page[0]))
	}

	borrower := "/console/requests/" + decode[struct{ ID string }](t, f.run(0, "status", "borrower", "--json")).ID
	b.open(borrower, "the rules on credit records")
	b.look("request-keeping")
	b.open(borrower+"/receipt", "the rules on credit records")
	b.look("receipt-keeping")

	b.open("/console/requests/"+decode[struct{ ID string }](t, f.run(4, "status", "ticket-102", "--wait", "--json")).ID, "Matches several people")
	b.press("Pick the person")
	b.seeInForm("Name: ", "the erasure begins at once")
	b.fill("Candidate 1", " ")
	b.fill("Reason", " ")
	b.press("Pick the person")
	b.see("Give a reason")
	b.expectError("422")
	b.fill("Reason", "The first address is on the signed letter")
	b.look("request-ambiguous")
	b.press("Pick the person")
	b.await(`document.querySelector('a[href$="/receipt"]')`)
	b.look("request-done")
}
