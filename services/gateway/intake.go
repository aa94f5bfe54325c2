package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (s *service) intake() {
	route.Answer(s.Router, route.New("GET /v1/intake/refused", "List the messages that intake, the triggers and the series refused", legal, operator, auditor),
		func(ctx context.Context, in *Paging) (api.RefusedPage, error) {
			return api.ListRefused.Call(ctx, s.Bus.Conn, api.RefusedListing{Cursor: in.Cursor, Limit: in.Limit, Keys: route.CallerOf(ctx).PII})
		})
	route.Long(s.Router, route.New("POST /v1/intake/retry", "Send refused messages through again", operator), route.Forward(s.Router, api.RetryRefused))
	route.Long(s.Router, route.New("POST /v1/intake/discard", "Give up refused messages", legal, operator), route.Forward(s.Router, api.DiscardRefused))
}
