//go:build fleet

package access

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// walk follows a page's links of one direction to the end, and returns what a pattern finds on each page.
func (v *visitor) walk(address, rel string, pattern *regexp.Regexp) (found [][]string, last string) {
	v.T.Helper()
	for link := regexp.MustCompile(`rel="` + rel + `" href="([^"]+)"`); ; {
		page := v.page(address)
		found = append(found, pattern.FindAllString(page, -1))
		next := link.FindStringSubmatch(page)
		if next == nil {
			return found, address
		}
		address = html.UnescapeString(next[1])
	}
}

func TestAHoldSaysWhoseItIsAndWhatItsReleaseDoes(t *testing.T) {
	t.Parallel()
	const leaver, late, stayer = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)
	w := scenario.RunShop(t, "", 3)
	v, auditor := signedIn(w, newToken(w, "counsel", true, "legal").Secret), signedIn(w, newToken(w, "auditor", false, "auditor").Secret)
	add := func(kind, value, reason string) (id, page string) {
		at := v.next("POST /console/holds", "id-"+kind, value, "reason", reason)
		return path.Base(at), v.page(at)
	}
	search := func(v *visitor, text string) string {
		return string(v.expect(http.StatusOK, "POST /console/holds/search", "text", text).Body)
	}

	first, page := add("customer-id", "1", "Court Order 12")
	scenario.Contains(t, page, "notice good", "In force", leaver.Email(), "No request waits for it")
	second, page := add("email", leaver.Email(), "a second case")
	scenario.Contains(t, page, "held already, by hold "+first[:8])
	lacks(t, page, "notice good")
	mistyped, page := add("customer-id", "11", "a slip")
	scenario.Contains(t, page, "it matches nobody", "Matches nobody")
	lacks(t, page, "notice good", "In force", "is in force")

	// A request counts from when it is filed, though it has not met the hold yet.
	blind := v.stakes(second)
	w.Call("POST /v1/consumers/excisor/pause", nil)
	request := w.Submit(leaver.ByID()).ID
	v.expect(http.StatusConflict, "POST /console/holds/"+second+"/release", "reason", "unaware", "stakes", blind)
	w.Call("POST /v1/consumers/excisor/resume", nil)
	w.Expect(request, ledger.Held)
	scenario.Contains(t, v.page("/console/holds/"+second), "Request "+request[:8]+" will still be stopped by another hold")
	lacks(t, v.release(second, "a duplicate"), "will now go on to erase")
	w.Expect(request, ledger.Held)
	scenario.Contains(t, v.page("/console/requests/"+request), leaver.Email(), "Request "+request[:8]+" will go on to erase the person")

	for _, text := range []string{strings.ToUpper(leaver.Email()), "court order", strings.ToUpper(first[:8])} {
		page := search(auditor, text)
		scenario.Contains(t, page, "/console/holds/"+first)
		lacks(t, page, "/console/holds/"+mistyped, leaver.Email())
	}
	scenario.Contains(t, search(auditor, stayer.Email()), "No hold matches")
	lacks(t, auditor.page("/console/holds")+string(w.CallAs(newToken(w, "api", false, "legal").Secret, "POST /v1/holds/search", object{}).Body), leaver.Email(), `"identifiers"`)

	scenario.Contains(t, v.release(first, "case closed"), "Request "+request[:8]+" will now go on to erase", `href="/console/requests/`+request)
	w.Expect(request, ledger.Completed)
	page = v.send("/console/holds/"+first+"/release", "reason", "once more")
	scenario.Contains(t, page, "had been released already, by counsel", "The reasons were erased with the person")
	lacks(t, page, "notice good", leaver.Email())
	scenario.Contains(t, auditor.page("/console/holds?show=released"), first[:8], second[:8], "Released", ">counsel<")
	scenario.Contains(t, auditor.page("/console/audit"), "Hold released", `href="/console/holds/`+first, `href="/console/requests/`+request, ">counsel<")

	w.Call("POST /v1/consumers/excisor-excise/pause", nil)
	erasing := w.Await(w.Submit(late.ByID()).ID, func(r api.Request) bool { return r.State == ledger.Erasing }).ID
	tardy, page := add("customer-id", "2", "too late")
	scenario.Contains(t, page, "came too late: request "+erasing[:8])
	w.Call("POST /v1/consumers/excisor/resume", nil)
	w.Expect(erasing, ledger.Completed)
	scenario.Contains(t, v.page("/console/holds/"+tardy), "Came too late", erasing)
	lacks(t, v.page("/console/holds"), "In force")
	w.Gone(append(leaver.Values(), late.Values()...)...)
	w.Intact(stayer)

	for n := range 42 {
		add("customer-id", fmt.Sprint(100+n), "one of many")
	}
	for address, entry := range map[string]string{"/console/holds": `<h3><a class="id" href="[^"]+`, "/console/audit": `(?s)<tr><th scope="row">.*?</tr>`} {
		pattern := regexp.MustCompile(entry)
		older, last := auditor.walk(address, "next", pattern)
		newer, _ := auditor.walk(last, "prev", pattern)
		slices.Reverse(newer)
		if all := slices.Concat(older...); len(older) < 2 || len(all) < 44 || !slices.Equal(all, slices.Concat(newer...)) {
			t.Errorf("%s has %d entries on %d pages one way, and %d the other", address, len(all), len(older), len(slices.Concat(newer...)))
		}
		auditor.expect(http.StatusUnprocessableEntity, "GET "+address+"?cursor=x")
	}
}

func TestAPauseAndAReplayAreShownAsTheyAre(t *testing.T) {
	t.Parallel()
	party := httptest.NewServer(http.NotFoundHandler()) // nobody is erased, so it is never called
	t.Cleanup(party.Close)
	w := scenario.RunShop(t, `
backups: {elsewhere: [{name: tapes, retention: 30d}]}
notify: {parties: [{name: ads, identifiers: [email], webhook: {url: "`+party.URL+`", secret: a-secret-of-the-webhook}}]}`, 1)
	v := signedIn(w, w.Endpoint.Token)
	preview := func(service string) string {
		return string(v.expect(http.StatusOK, "POST /console/fleet/replay", "service", service).Body)
	}
	for _, kind := range scenario.Get[api.CatalogMap](w, "GET /v1/catalog/map", nil).Kinds {
		if !kind.Snapshots || !slices.Equal(kind.Backups, []string{"tapes"}) || slices.Contains(kind.Parties, "ads") != (kind.Tag == "email") {
			t.Errorf("the catalog has %+v", kind)
		}
	}
	scenario.Contains(t, v.page("/console/catalog"), `"Sent to">ads<`, "<div>tapes</div>")

	scenario.Contains(t, preview("discovery"), "There is nothing to replay")
	scenario.Contains(t, v.send("/console/fleet/replay/confirm", "service", "discovery"), "nothing was done")
	w.Expect(w.Submit("customer-id=99").ID, ledger.NotFound)
	w.Call("POST /v1/consumers/excisor/pause", nil)
	scenario.Contains(t, signedIn(w, newToken(w, "counsel", false, "legal").Secret).page("/console/"), "waits: excisor is paused")
	scenario.Contains(t, preview("excisor"), "You gave no time", "It will wait: excisor is paused")
	lacks(t, v.page("/console/audit"), "Replayed")

	progress := v.next("POST /console/fleet/replay/confirm", "service", "excisor")
	page := v.page(progress)
	scenario.Contains(t, page, "The replay waits: excisor is paused")
	lacks(t, page, "being delivered", "has ended")
	v.send("/console/fleet/resume", "service", "excisor")
	w.Sync()
	scenario.Contains(t, v.page(progress), "The replay has ended")
	lacks(t, v.page("/console/"), "is paused")
	scenario.Contains(t, v.page("/console/audit"), "the plan step of excisor from event 1")
	w.Intact(1)
}
