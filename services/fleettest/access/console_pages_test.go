package access

import (
	"encoding/csv"
	"fmt"
	"html"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/crm"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func (v *visitor) table(path string) [][]string {
	v.T.Helper()
	text, marked := strings.CutPrefix(v.page(path), "\uFEFF")
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if v.Must(err); !marked {
		v.T.Errorf("%s has no byte-order mark", path)
	}
	return rows[1:]
}

func TestUsersTextStaysTextInTheConsoleAndOutOfItsAddresses(t *testing.T) {
	t.Parallel()
	const markup, key = `=1+1"><img src=x onerror=alert(1)>;@é`, `../ticket "<b>7</b>"?a#b`
	leaver := scenario.Customer(1)
	w := scenario.RunShop(t, manualReview+`
backups: {elsewhere: [{name: tapes, retention: 30d}]}
series: [{name: visits, identifiers: {email: who.mail}, tags: {from: ip}}]`, 2)
	v := signedIn(w, w.Endpoint.Token)
	form := []string{"id-email", " " + strings.ToUpper(leaver.Email()), "key", key, "regulation", "gdpr"}

	shown := string(v.expect(http.StatusOK, "POST /console/new/plan", form...).Body)
	scenario.Contains(t, shown, "customer/email × 1", "1 row of profiles", html.EscapeString(key))
	if len(v.table("/console/requests.csv")) > 0 {
		t.Fatal("showing the plan made a request")
	}
	at := v.expect(http.StatusSeeOther, "POST /console/new/confirm", form...).Header.Get("Location")
	id := w.Expect(path.Base(at), ledger.Pending).ID
	scenario.Contains(t, v.send("/console/new/confirm", form...), "no new one was made")
	v.expect(http.StatusNotFound, "GET /console/requests/ticket")

	shown += v.send(at+"/extend", "grounds", "complexity", "reason", markup) + v.send(at+"/hold", "reason", markup) + v.page("/console/holds")
	shown += string(v.expect(http.StatusOK, "POST /console/requests/search", "text", markup).Body)
	shown += string(v.expect(http.StatusOK, "POST /console/new", "id-email", markup).Body)
	lacks(t, shown, "<img src=x", "<b>7", "<script>", " style=")
	scenario.Contains(t, html.UnescapeString(v.page(at)), markup)
	scenario.Contains(t, html.UnescapeString(v.page("/console/holds")), markup)
	if trail := v.table(at + "/audit.csv"); !slices.ContainsFunc(trail, func(row []string) bool { return row[2] == "extended" && row[4] == "'"+markup }) {
		t.Errorf("the exported trail is %q", trail)
	}

	submitter := signedIn(w, newToken(w, "crm", false, "submitter").Secret)
	scenario.Contains(t, string(submitter.visit("POST /console/requests/search", "text", key).Body), at)
	lacks(t, string(submitter.expect(http.StatusOK, "POST /console/requests/search", "text", leaver.Email()).Body), at)

	v.release(w.Expect(id, ledger.Held).Holds[0], "settled")
	w.Expect(id, ledger.Pending)
	v.send(at+"/approve", "reason", "asked by "+leaver.Email(), "waits", "review")
	erased := w.Expect(id, ledger.Erased)
	scenario.Contains(t, v.page(at), "Last backup expires</dt><dd>"+erased.Until.UTC().Format("2 Jan 2006"), "The reason was erased with the person", "Log segments")
	scenario.Contains(t, v.page(at+"/receipt"), "Tapes, kept elsewhere", "<b>met</b>")
	if v.page(at+"/receipt.json") != string(w.Call("GET /v1/requests/"+id+"/receipt", nil).Body) {
		t.Error("the receipt that is downloaded is not the signed one")
	}
	v.expect(http.StatusConflict, "POST "+at+"/hold", "reason", "too late")
	scenario.Contains(t, v.page("/console/catalog"), `profiles <span class="quiet">customer/email`, `visits <span class="quiet">who.mail`, `visits <span class="quiet">from`, "for 30 days")
	w.Gone(append(leaver.Values(), strings.ToUpper(leaver.Email()), key)...)
	w.Intact(2)
}

func TestTheCatalogListsTheConfiguredStores(t *testing.T) {
	t.Parallel()
	theirs := crm.Start(t)
	w := scenario.Run(t, scenario.ShopConfig+fmt.Sprintf(`
stores:
  - {name: crm, type: webhook, url: %q, secret: %q, identifiers: [email]}
  - {name: exports, type: folder, external: true}`, theirs.URL, crm.Secret))

	answer := string(w.Call("GET /v1/catalog/map", nil).Body)
	scenario.Contains(t, answer, `"series":[]`, `"stores":[{"name":"crm","type":"webhook"},{"name":"exports","type":"folder"}]`)
	page := signedIn(w, w.Endpoint.Token).page("/console/catalog")
	scenario.Contains(t, page, "of type webhook</small><b>crm</b>", "of type folder</small><b>exports</b>")
	lacks(t, answer+page, theirs.URL, crm.Secret)
}

var candidateField = regexp.MustCompile(`name="candidate" value="([^"]+)"`)

func TestRequestsAreCountedSearchedAndPaged(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview, 5)
	submit := func(key, regulation string, ids ...string) string {
		return scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: key, Regulation: regulation, Identifiers: scenario.IDs(ids...)}).ID
	}
	overdue, soon := submit("t-1", "lgpd", "customer-id=1"), submit("t-2", "gdpr", "customer-id=2")
	ambiguous, unknown := submit("t-3", "", "customer-id=3", "customer-id=4"), submit("t-4", "lgpd", "customer-id=99")
	w.Sync()
	w.Advance(26 * 24 * time.Hour)

	o := scenario.Get[api.Overview](w, "GET /v1/overview", nil)
	if fmt.Sprint(o.Concerns) != "map[attention:3 due-soon:1 open:3 overdue:1 review:2 stalled:0]" || o.States[ledger.Held] != 1 || o.Oldest != overdue {
		t.Errorf("the overview is %+v", o)
	}
	for _, c := range []struct {
		search api.Search
		want   []string
	}{
		{api.Search{}, []string{unknown, ambiguous, soon, overdue}},
		{api.Search{Only: api.UnderReview, OldestFirst: true}, []string{overdue, soon}},
		{api.Search{Only: api.Overdue}, []string{overdue}},
		{api.Search{State: ledger.NotFound}, []string{unknown}},
		{api.Search{Text: " t-2 "}, []string{soon}},
		{api.Search{Text: strings.ToUpper(ambiguous)}, []string{ambiguous}},
		{api.Search{Text: "PERSON-001@example.com"}, []string{overdue}}, // learned, not given
		{api.Search{Text: "99"}, []string{unknown}},
		{api.Search{Text: "99", Only: api.Open}, nil},
		{api.Search{Text: scenario.Customer(5).Email()}, nil},
		{api.Search{Text: " "}, nil},
	} {
		var got []string
		for c.search.Limit = 1; ; {
			page := scenario.Get[api.RequestPage](w, "POST /v1/requests/search", c.search)
			for _, r := range page.Requests {
				got = append(got, r.ID)
			}
			if c.search.Cursor = page.Next; page.Next == "" {
				break
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v finds %v, want %v", c.search, got, c.want)
		}
	}
	for _, bad := range []object{{"only": "late"}, {"state": "gone"}, {"limit": 1001}, {"limit": -1}, {"cursor": "x"}, {"text": strings.Repeat("x", 2000)}} {
		expect(w, http.StatusUnprocessableEntity, w.Endpoint.Token, "POST /v1/requests/search", bad)
	}

	v := signedIn(w, w.Endpoint.Token)
	scenario.Contains(t, v.page("/console/"), "<b>1</b> Overdue", "<b>26 days</b> Oldest still open")
	if rows := v.table("/console/requests.csv?show=due-soon"); len(rows) != 1 || rows[0][0] != soon {
		t.Errorf("the export is %q", rows)
	}
	at := "/console/requests/" + ambiguous
	scenario.Contains(t, v.page(at), "Customer id: <bdi>4")
	if page := signedIn(w, newToken(w, "uncleared", false, "legal").Secret).page(at); !strings.Contains(page, "Candidate 2") || strings.Contains(page, "Customer id: ") {
		t.Errorf("without pii clearance, the page is %s", page)
	}
	v.send(at+"/pick", "candidate", candidateField.FindAllStringSubmatch(v.page(at), -1)[1][1], "reason", "the second")
	w.Expect(ambiguous, ledger.Pending)
	v.send(at+"/approve", "reason", "checked", "waits", "review")
	w.Expect(ambiguous, ledger.Completed)
	w.Gone(scenario.Customer(4).Values()...)
	w.Intact(1, 2, 3, 5)
}
