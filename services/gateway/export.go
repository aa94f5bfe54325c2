package gateway

import (
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

// exports has the route that asks for one. The vault's routes have the archive.
func (r router) exports() {
	op := route.New("POST /v1/exports", "Ask for everything that is held on a person; needs pii clearance", submitter, legal, operator)
	op.Middlewares = huma.Middlewares{route.OnlyWithPII}
	acceptWith(r, op, func(ctx context.Context, in api.Submission) (api.Submitted, error) {
		return api.Export.Call(ctx, r.Bus.Conn, api.Arrival{Submission: in})
	})
}
