//go:build browser

package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// unreviewedShop starts a fleet that erases without asking, and signs in with clearance.
func unreviewedShop(t *testing.T, party http.HandlerFunc) (*fleet, *tab) {
	t.Helper()
	server := httptest.NewServer(party)
	t.Cleanup(server.Close)
	config := strings.Replace(fmt.Sprintf(shopConfig, server.URL), "policy: {review: manual}\n", "", 1)
	f := up(t, config)
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData))
	f.run(0, "sync")
	token := f.token("counsel", "--role", "legal", "--role", "operator", "--pii")
	b := newTab(t, f.address, token, "leaver", "stayer")
	b.open("/", "Sign in")
	b.fill("Token", token+kb.Enter)
	b.see("No one has asked to be erased yet")
	return f, b
}

// lacks fails if the page has any of the texts.
func (b *tab) lacks(texts ...string) {
	b.t.Helper()
	page := run(b, chromedp.Evaluate[string](`document.querySelector('main').innerText`))
	for _, text := range texts {
		if strings.Contains(page, text) {
			b.t.Errorf("%q is in:\n%s", text, page)
		}
	}
}

func (b *tab) addHold(field, value, reason, result string) {
	b.t.Helper()
	b.open("/console/holds", "Add a hold")
	b.press("Add a hold")
	b.fill(field, value)
	b.fill("Reason", reason)
	b.look("holds-adding")
	b.press("Add the hold")
	b.see(result)
}

func TestAReleaseNamesThePersonAndTheRequestThatThenErases(t *testing.T) {
	t.Parallel()
	f, b := unreviewedShop(t, func(http.ResponseWriter, *http.Request) {})
	b.addHold("Customer id", "1", "Court order 12", "is in force")
	b.addHold("Email", "stayer@example.com", "Tax audit", "is in force")
	b.addHold("Customer id", "2", "Tax audit, again", "was held already")
	b.look("hold-duplicate")
	b.addHold("Customer id", "11", "A slip of the finger", "it matches nobody")
	b.look("hold-of-nobody")
	leaving := decode[struct{ ID string }](t, f.run(4, "erase", "--id", "customer-id=1", "--yes", "--wait", "--json")).ID
	staying := decode[struct{ ID string }](t, f.run(4, "erase", "--id", "customer-id=2", "--yes", "--wait", "--json")).ID

	b.open("/console/holds", "4 holds")
	b.look("holds-several")
	b.fill("Identifier", "Leaver@example.com"+kb.Enter)
	b.see("1 hold found")
	b.lacks("stayer@example.com", staying[:8])
	b.press("Release hold")
	b.await(fmt.Sprintf(`(text => text.includes('Ana Leaver') && text.includes(%q))(document.querySelector('details[open] form').innerText)`,
		"Request "+leaving[:8]+" will go on to erase the person"))
	b.fill("Reason", "The case is closed")
	b.look("hold-releasing")
	b.press("Release hold")
	b.see("Request " + leaving[:8] + " will now go on to erase")
	b.see("Waits for backups to expire")
	b.look("hold-released")
	b.press(leaving[:8])
	b.see("Progress")

	f.run(0, "sync")
	if gone := f.run(0, "get", "profiles", "1"); strings.Contains(gone, "Leaver") {
		t.Errorf("the released person is still there: %s", gone)
	}
	f.run(0, "cancel", staying, "--reason", "withdrawn")
	f.run(0, "sync")
	if held, other := f.run(0, "get", "profiles", "2"), f.run(0, "get", "profiles", "3"); !strings.Contains(held, "Bruno Stayer") || !strings.Contains(other, "Carla Unlucky") {
		t.Errorf("the others' profiles are %s and %s", held, other)
	}
	b.open("/console/holds?show=released", "by counsel")
	b.lacks("leaver@example.com", "Court order")
	b.press("Audit")
	b.see("Hold released")
	b.look("audit")
}

func TestThePagesSayOnlyWhatIsSo(t *testing.T) {
	t.Parallel()
	var mended atomic.Bool
	f, b := unreviewedShop(t, func(w http.ResponseWriter, _ *http.Request) {
		if !mended.Load() {
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	replay := func(service, result string) {
		b.open("/console/fleet", "Services")
		b.fill("Service", service)
		b.press("Show what it will do")
		b.see(result)
	}
	replay("discovery", "There is nothing to replay")

	f.run(0, "pause", "excisor")
	id := decode[struct{ ID string }](t, f.run(0, "erase", "--id", "customer-id=1", "--yes", "--json")).ID
	b.open("/console/", "waits: excisor is paused")
	b.look("overview-paused")
	b.press("Resume on the Fleet page")
	b.await(`[...document.querySelectorAll('#services tr')].some(row => row.cells[0].innerText === 'excisor' && row.querySelector('.warn') && !row.querySelector('.good'))`)
	b.look("fleet-paused")
	f.run(0, "pause", "cache-erase")
	b.press("Resume excisor")
	b.see("The pause of excisor has ended")
	b.lacks("Resume excisor")

	b.open("/console/requests/"+id, "What each store removed")
	b.addHold("Customer id", "1", "Court order 13", "came too late")
	b.lacks("In force")
	b.look("hold-too-late")
	f.run(0, "resume", "cache")

	b.open("/console/requests/"+id, "Stalled at")
	mended.Store(true)
	f.run(0, "sync")
	b.open("/console/requests/"+id, "Waits for backups to expire")
	b.await(`document.getElementById('state').innerText === 'Erased'`)

	f.run(0, "pause", "discovery")
	replay("discovery", "You gave no time")
	b.look("replay-asking")
	b.press("Replay everything")
	b.see("The replay waits: discovery is paused")
	b.lacks("being delivered")
	b.look("replay-waiting")
	f.run(0, "resume", "discovery")
	b.see("The replay has ended")
	b.open("/console/catalog", "Sent to")
	b.look("catalog-parties")
	if gone, other := f.run(0, "get", "profiles", "1"), f.run(0, "get", "profiles", "2"); strings.Contains(gone, "Leaver") || !strings.Contains(other, "Bruno Stayer") {
		t.Errorf("the profiles are %s and %s", gone, other)
	}
}
