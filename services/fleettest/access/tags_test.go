package access

import (
	"html"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestTagsAreDescribedInTheCatalogAndInThePlansThatReachThem(t *testing.T) {
	t.Parallel()
	const markup = `Full <b>name</b> & "title"`
	w := scenario.RunShop(t, `
tags: {name: '`+markup+`', email: Where mail goes, ip: Whence they came, pan: Used nowhere}
series: [{name: visits, identifiers: {email: mail}, tags: {from: ip}}]`, 2)
	w.Import("visits", w.Avro(`{"type": "record", "name": "V", "fields": [{"name": "mail", "type": "string"}, {"name": "from", "type": "string"}]}`,
		"null", `{"mail": "person-001@example.com", "from": "192.0.2.1"}`))
	w.Sync()
	expect := func(route string, body any, want ...string) {
		t.Helper()
		if got := scenario.Get[api.Plan](w, route, body).Tags; !slices.Equal(slices.Sorted(maps.Keys(got)), want) || got["name"] != markup {
			t.Errorf("%+v has the tags %v, want %v", body, got, want)
		}
	}
	expect("POST /v1/plans", api.Submission{Identifiers: scenario.IDs("customer-id=1")}, "email", "ip", "name")
	expect("POST /v1/plans", api.Submission{Identifiers: scenario.IDs("customer-id=2")}, "email", "name")
	expect("POST /v1/excisions/plans", api.Excision{Database: scenario.Shop, Attribute: "customer/name"}, "name")

	v := signedIn(w, w.Endpoint.Token)
	catalog := v.page("/console/catalog")
	scenario.Contains(t, catalog, "<b>excise-requests</b>", "<b>excise-fields</b>")
	for _, page := range []string{catalog, string(v.expect(http.StatusOK, "POST /console/new/plan", "id-customer-id", "1").Body)} {
		scenario.Contains(t, html.UnescapeString(page), markup, "Where mail goes", "Whence they came")
		lacks(t, page, "<b>name", "Used nowhere")
	}
}
