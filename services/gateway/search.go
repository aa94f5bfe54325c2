package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

func (r router) search() {
	const legal, operator, auditor = access.Legal, access.Operator, access.Auditor

	// A POST, so that what is searched for is in no URL.
	answer(r, route("POST /v1/requests/search", "Find requests by id, key, identifier or concern", legal, operator, auditor), forward(r, api.SearchRequests))
	answer(r, route("GET /v1/overview", "Count the requests by state and by concern", legal, operator, auditor),
		func(ctx context.Context, _ *struct{}) (api.Overview, error) {
			return api.GetOverview.Call(ctx, r.Bus.Conn, struct{}{})
		})
	answer(r, route("POST /v1/requests/{id}/hold", "Put the person whom a request names under legal hold", legal),
		func(ctx context.Context, in *onRequest[reason]) (api.Restriction, error) {
			return api.HoldRequest.Call(ctx, r.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason})
		})
}
