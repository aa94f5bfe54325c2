//go:build fleet

package access

import (
	"net/http"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
)

func TestTheConsoleSaysThatAServiceIsDownAndGoesOnOnceItIsBack(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	cut := w.StartApart("requests")
	w.Stock(2)
	token := newToken(w, "team", false, "legal", "operator").Secret
	cut()

	// A form waits through a sign-in that leads to a page which cannot be shown yet.
	v, hold := newVisitor(w), []string{"id-customer-id", "2", "reason", "a dispute"}
	v.next("POST /console/holds", hold...)
	v.next("POST /console/sign-in", "token", token)
	fleet := v.page("/console/fleet")
	scenario.Contains(t, fleet, ">Down<")
	v.csrf = csrfField.FindStringSubmatch(fleet)[1]
	for _, route := range []string{"GET /console/", "GET /console/holds", "POST /console/holds"} {
		scenario.Contains(t, string(v.expect(http.StatusServiceUnavailable, route, hold...).Body), "Not available now", "replica of requests", "Sign out")
	}

	g := worker.NewGroup()
	defer g.Drain(0)
	w.Must(w.Env.Start(g, host.Operated(requests.Service(sources.Open))))
	if holds := scenario.Get[api.Restrictions](w, "GET /v1/holds", nil).Restrictions; len(holds) > 0 {
		t.Errorf("a refused form made %+v", holds)
	}
	scenario.Contains(t, v.page("/console/holds"), "nothing was done", ">a dispute</textarea>")
	scenario.Contains(t, v.send("/console/holds", hold...), "is in force")
	w.Erase("customer-id=1")
	w.Gone(scenario.Customer(1).Values()...)
	w.Intact(2)
}
