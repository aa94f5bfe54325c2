package gateway

import (
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (r router) search() {
	// A POST, so that what is searched for is in no URL.
	route.Answer(r.Router, route.New("POST /v1/requests/search", "Find requests by id, key, identifier or concern", legal, operator, auditor), route.Forward(r.Router, api.SearchRequests))
	route.Answer(r.Router, route.New("GET /v1/overview", "Count the requests by state and by concern", legal, operator, auditor), route.Ask(r.Router, api.GetOverview))
	route.Long(r.Router, route.New("POST /v1/report", "Count people's requests by regulation and outcome", legal, operator, auditor), route.Forward(r.Router, api.GetReport))
	route.Answer(r.Router, route.New("POST /v1/requests/{id}/hold", "Put the person whom a request names under legal hold", legal), decide(r, api.HoldRequest))
}
