package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (r router) upkeep() {
	route.Answer(r.Router, route.New("POST /v1/requests/{id}/accept", "Accept a locked object, or a value that the source cannot excise, as an exception", legal, operator), decide(r, api.Accept))
	route.Long(r.Router, route.New("POST /v1/verifications", "Check all past erasures, and repair what came back", operator, auditor),
		func(ctx context.Context, _ *struct{}) (api.Audit, error) {
			if err := r.Note(ctx, "audit-begun", ""); err != nil {
				return api.Audit{}, err
			}
			return api.RunAudit.Call(ctx, r.Bus.Conn, struct{}{})
		})
	route.Long(r.Router, route.New("POST /v1/realign", "Go on from stores that are missing, damaged or earlier copies, and apply past erasures again", operator),
		func(ctx context.Context, _ *struct{}) (api.Audit, error) {
			if err := r.Note(ctx, "realigned", "every store"); err != nil {
				return api.Audit{}, err
			}
			audit, err := api.AcceptSetbacks.Call(ctx, r.Bus.Conn, struct{}{})
			if err == nil {
				err = r.giveUp(ctx, &audit)
			}
			if err == nil {
				_, err = api.Settle("requests").Call(ctx, r.Bus.Conn, api.Settling{Retry: true, Mend: true})
			}
			return audit, err
		})
	r.catalogChanges()
	route.Answer(r.Router, route.New("GET /v1/verifications/latest", "Show the newest check of all past erasures", legal, operator, auditor), route.Ask(r.Router, api.LastAudit))
}
