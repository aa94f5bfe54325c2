package access

import (
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// textOf returns what a page reads.
func textOf(page string) string {
	document, _ := html.Parse(strings.NewReader(page))
	var text strings.Builder
	for n := range document.Descendants() {
		if n.Type == html.TextNode {
			text.WriteString(n.Data)
		}
	}
	return text.String()
}

// post returns the page with which a form is answered.
func (v *visitor) post(path string, fields ...string) string {
	v.T.Helper()
	return string(v.expect(http.StatusOK, "POST "+path, fields...).Body)
}

// fieldsOf returns what a page's form would send.
func fieldsOf(t *testing.T, page, action string) (fields []string) {
	t.Helper()
	forms := formsOn(page)
	i := slices.IndexFunc(forms, func(f form) bool { return f.action == action })
	if i < 0 {
		t.Fatalf("no form goes to %s in: %s", action, page)
	}
	for name := range forms[i].values {
		fields = append(fields, name, forms[i].values.Get(name))
	}
	return fields
}

var rawText = regexp.MustCompile(`(?i)\bdatoms?\b|\d{4}-\d\d-\d\dT\d|\[[a-z][a-z -]*\]|map\[|` + "`" + `|\b1 (databases|values|records)|` +
	`backups-expire|recovery-window|identity-check|record-in-doubt|shared-component|another-request|further-round|not-found|number-of-requests`)

func TestARequestErasesOnlyWhomItsPlanShowed(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	v, newcomer := signedIn(w, w.Endpoint.Token), scenario.Customer(3)
	confirm := func(plan string) string {
		t.Helper()
		return v.next("POST /console/new/confirm", fieldsOf(t, plan, "/console/new/confirm")...)
	}
	nobody, first := v.post("/console/new/plan", "id-email", newcomer.Email()), v.post("/console/new/plan", "id-email", scenario.Customer(1).Email())
	scenario.Contains(t, nobody, "No store has anything")
	scenario.Contains(t, textOf(first), "Name: "+scenario.Customer(1).Values()[0])
	lacks(t, signedIn(w, newToken(w, "uncleared", false, "legal").Secret).post("/console/new/plan", "id-customer-id", "1"), scenario.Customer(1).Values()...)

	w.Load(scenario.Shop, newcomer.EDN())
	at := confirm(nobody)
	if r := w.Expect(path.Base(at), ledger.Pending); r.Waits != ledger.Review || !r.Unforeseen {
		t.Fatalf("the request is %+v", r)
	}
	scenario.Contains(t, textOf(v.page(at)), "did not show", newcomer.Values()[0])
	scenario.Contains(t, w.Row("profiles", "3"), newcomer.Email())
	other := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{
		Identifiers: scenario.IDs("customer-id=2"), Shown: formsOn(first)[1].values.Get("shown"),
	})
	w.Expect(other.ID, ledger.Pending)
	expect(w, http.StatusUnprocessableEntity, w.Endpoint.Token, "POST /v1/requests", object{"identifiers": object{"customer-id": 2}, "shown": newcomer.Email()})
	w.Intact(1, 2, 3)

	// More data of the same person's is no surprise.
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/note "a-later-note"}]`)
	w.Expect(path.Base(confirm(first)), ledger.Completed)
	v.send(at+"/approve", "reason", "it is them", "waits", "review")
	w.Expect(path.Base(at), ledger.Completed)
	w.Gone(append(scenario.Customer(1).Values(), newcomer.Values()...)...)
	w.Intact(2)
}

func TestEachFormSaysWhomItConcernsAndNoPageSaysWhatIsNotSo(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview+"backups: {elsewhere: [{name: tapes, retention: 30d}]}", 3)
	v, uncleared := signedIn(w, w.Endpoint.Token), signedIn(w, newToken(w, "uncleared", false, "legal").Secret)
	spared, leaver := scenario.Customer(1), scenario.Customer(2)
	var read []string
	reads := func(page string, want ...string) {
		t.Helper()
		read = append(read, textOf(page))
		scenario.Contains(t, textOf(page), want...)
	}

	scenario.Get[api.Consumers](w, "POST /v1/consumers/excisor/pause", nil)
	id := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "Ticket-aB7", Regulation: "gdpr", Identifiers: scenario.IDs(spared.ByEmail(), leaver.ByEmail())}).ID
	at := "/console/requests/" + id
	w.Await(id, func(r api.Request) bool { return r.Note == "waits: excisor is paused" })
	reads(v.page(at), "Waits: excisor is paused")
	lacks(t, v.page(at), "In progress")
	reads(v.page("/console/requests"), "Waits: excisor is paused")
	scenario.Get[api.Consumers](w, "POST /v1/consumers/excisor/resume", nil)
	w.Expect(id, ledger.Held)

	reads(v.send(at+"/hold", "reason", "a dispute"), "Under legal hold", "Name: "+spared.Values()[0], "Name: "+leaver.Values()[0], "It stays under legal hold")
	reads(v.post("/console/new/plan", "id-customer-id", "1"), "Under legal hold", "waits for the hold’s release")
	lacks(t, v.post("/console/new/plan", "id-customer-id", "3"), "legal hold")
	scenario.Get[api.Restriction](w, "POST /v1/holds/"+w.Status(id).Holds[0]+"/release", object{"reason": "settled"})
	lacks(t, v.page(at), "Under legal hold")

	reads(v.page(at), "It then waits for approval", "destroyed when the person is erased")
	v.send(at+"/pick", "candidate", candidateField.FindAllStringSubmatch(v.page(at), -1)[1][1], "reason", "the second")
	w.Expect(id, ledger.Pending)
	_, approve, _ := strings.Cut(v.page(at), `id="approve-review"`)
	approve, _, _ = strings.Cut(approve, "</details>")
	reads(approve, leaver.Values()[0], leaver.Email(), "Key: Ticket-aB7", "values in "+scenario.Shop, "the erasure begins at once")
	lacks(t, approve, spared.Values()...)
	reads(uncleared.page(at), "values in "+scenario.Shop, "customer/email")
	lacks(t, uncleared.page(at), append(leaver.Values(), spared.Email(), "Ticket-aB7")...)

	v.expect(http.StatusUnprocessableEntity, "POST "+at+"/extend", "reason", "much to do")
	v.expect(http.StatusUnprocessableEntity, "POST "+at+"/extend", "reason", "much to do", "grounds", leaver.Email())
	v.send(at+"/extend", "reason", "much to do", "grounds", "number-of-requests")
	v.send(at+"/approve", "reason", "checked", "waits", "review")
	v.expect(http.StatusConflict, "POST "+at+"/approve", "reason", "checked", "waits", "review")
	w.Expect(id, ledger.Erased)
	reads(v.page(at), "on the grounds of number of requests", "The reason was erased", "for backups to expire")
	w.Gone(append(leaver.Values(), "Ticket-aB7")...)
	w.Intact(1, 3)

	found := v.post("/console/requests/search", "text", spared.Email())
	reads(found, "0 requests found", id[:8], "was spared")
	lacks(t, found, `class="badge erased"`)
	scenario.Contains(t, v.post("/console/requests/search", "text", leaver.Email()), `class="badge erased"`)

	for verb, state := range map[string]string{"reject": "rejected", "cancel": "cancelled"} {
		ended := "/console/requests/" + w.Submit("customer-id=3").ID
		scenario.Contains(t, v.send(ended+"/"+verb, "reason", "first"), `class="notice good"`)
		again := v.send(ended+"/"+verb, "reason", "second")
		reads(again, "was "+state+" already")
		lacks(t, again, `class="notice good"`)
	}

	reads(string(v.expect(http.StatusUnprocessableEntity, "POST /console/new/plan").Body), "customer-id and email")
	for _, page := range []string{
		"/console/", "/console/requests", at + "/receipt", at + "/answer", "/console/requests/" + w.Expect(w.Submit("customer-id=99").ID, ledger.NotFound).ID,
		"/console/report", "/console/holds", "/console/audit", "/console/fleet", "/console/catalog",
	} {
		reads(v.page(page))
	}
	for _, text := range read {
		if raw := rawText.FindStringIndex(text); raw != nil {
			t.Errorf("a page has raw text: %s", text[max(raw[0]-80, 0):min(raw[1]+80, len(text))])
		}
	}
}

var (
	listedID  = regexp.MustCompile(`class="id" href="/console/requests/([^"]+)"`)
	pagingRel = regexp.MustCompile(`rel="(next|prev)" href="([^"]+)"`)
)

func TestRequestsAreFoundExportedAndPagedBothWays(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview, 1)
	var batch api.Batch
	for i := range 110 { // these match nobody, and so go straight to a page of the ledger
		batch.Requests = append(batch.Requests, api.Submission{Key: fmt.Sprint("Row-aB", i), Identifiers: scenario.IDs("customer-id=99")})
	}
	paged := scenario.Get[api.Batched](w, "POST /v1/requests/batch", batch).Rows[7].Request.ID
	open := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "Ticket-xY", Identifiers: scenario.IDs("customer-id=1")}).ID
	lower := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "ticket-2", Identifiers: scenario.IDs("customer-id=1")}).ID
	v := signedIn(w, w.Endpoint.Token)
	listed := func(page string) (ids []string) {
		for _, found := range listedID.FindAllStringSubmatch(page, -1) {
			ids = append(ids, found[1])
		}
		return ids
	}
	for text, want := range map[string]string{
		paged[:8]: paged, strings.ToUpper(open[:8]): open, "ROW-Ab7": paged, "row-ab7": paged, " tICKET-Xy": open, "TICKET-2": lower, open[:7]: "", "ticket": "",
	} {
		if got := listed(v.post("/console/requests/search", "text", text)); strings.Join(got, " ") != want {
			t.Errorf("%q finds %v, want %q", text, got, want)
		}
	}

	turn := func(page, rel string) string {
		t.Helper()
		for _, link := range pagingRel.FindAllStringSubmatch(page, -1) {
			if link[1] == rel {
				return v.page(html.UnescapeString(link[2]))
			}
		}
		return ""
	}
	first := v.page("/console/requests")
	second := turn(first, "next")
	third := turn(second, "next")
	back := turn(third, "prev")
	all := slices.Compact(slices.Sorted(slices.Values(listed(first + second + third))))
	if len(all) != 112 || turn(first, "prev")+turn(third, "next") != "" ||
		!slices.Equal(listed(back), listed(second)) || !slices.Equal(listed(turn(back, "prev")), listed(first)) || !slices.Equal(listed(turn(back, "next")), listed(third)) {
		t.Errorf("the pages have %v, and going back gives %v", listed(first+second+third), listed(back))
	}

	results, last := v.post("/console/requests/search", "text", "99"), func(page string) url.Values { return formsOn(page)[len(formsOn(page))-1].values }
	older := v.post("/console/requests/search", "text", "99", "cursor", last(results).Get("cursor"))
	oldest := v.post("/console/requests/search", "text", "99", "cursor", last(older).Get("cursor"))
	if newer := v.post("/console/requests/search", "text", "99", "before", last(oldest).Get("before")); len(listed(oldest)) != 10 || !slices.Equal(listed(newer), listed(older)) {
		t.Errorf("the last results are %v, and those before them %v", listed(oldest), listed(newer))
	}

	// The export has every page of the results, and its form holds the search only sealed.
	export := fieldsOf(t, v.post("/console/requests/search", "text", "99"), "/console/requests.csv")
	if rows := v.post("/console/requests.csv", export...); strings.Count(rows, "\r\n") != 111 || strings.Contains(rows, open) {
		t.Errorf("the export is %s", rows)
	}
	signedIn(w, w.Endpoint.Token).expect(http.StatusSeeOther, "POST /console/requests/search", export...)
}
