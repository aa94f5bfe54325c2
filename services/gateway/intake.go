package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (r router) intake() {
	route.Answer(r.Router, route.New("GET /v1/intake/refused", "List the messages that intake, the triggers and the series refused", access.Legal, access.Operator, access.Auditor),
		func(ctx context.Context, in *Paging) (api.RefusedPage, error) {
			return api.ListRefused.Call(ctx, r.Bus.Conn, api.RefusedListing{Cursor: in.Cursor, Limit: in.Limit, Keys: route.CallerOf(ctx).PII})
		})
	route.Long(r.Router, route.New("POST /v1/intake/retry", "Send refused messages through again", access.Operator), route.Forward(r.Router, api.RetryRefused))
	route.Long(r.Router, route.New("POST /v1/intake/discard", "Give up refused messages", access.Legal, access.Operator), route.Forward(r.Router, api.DiscardRefused))
}
