package gateway

import (
	"github.com/expunge-fleet/expunge/services/internal/api"
)

func (r router) search() {
	// A POST, so that what is searched for is in no URL.
	answer(r, route("POST /v1/requests/search", "Find requests by id, key, identifier or concern", legal, operator, auditor), forward(r, api.SearchRequests))
	answer(r, route("GET /v1/overview", "Count the requests by state and by concern", legal, operator, auditor), ask(r, api.GetOverview))
	answer(r, route("POST /v1/requests/{id}/hold", "Put the person whom a request names under legal hold", legal), decide(r, api.HoldRequest))
}
