package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (r router) intake() {
	route.Answer(r.Router, route.New("GET /v1/intake/refused", "List the messages that intake and the triggers refused", access.Legal, access.Operator, access.Auditor),
		func(ctx context.Context, in *Paging) (api.RefusedPage, error) {
			return api.ListRefused.Call(ctx, r.Bus.Conn, api.RefusedListing{Cursor: in.Cursor, Limit: in.Limit})
		})
}
