package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (s *service) upkeep() {
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/accept", "Accept a locked object, or a value that the source cannot excise, as an exception", legal, operator), decide(s, api.Accept))
	route.Long(s.Router, route.New("POST /v1/verifications", "Check all past erasures, and repair what came back", operator, auditor),
		func(ctx context.Context, _ *struct{}) (api.Audit, error) {
			if err := s.Note(ctx, "audit-begun", ""); err != nil {
				return api.Audit{}, err
			}
			return api.RunAudit.Call(ctx, s.Bus.Conn, struct{}{})
		})
	route.Long(s.Router, route.New("POST /v1/realign", "Go on from stores that are missing, damaged or earlier copies, and apply past erasures again", operator),
		func(ctx context.Context, _ *struct{}) (api.Audit, error) {
			if err := s.Note(ctx, "realigned", "every store"); err != nil {
				return api.Audit{}, err
			}
			audit, err := api.AcceptSetbacks.Call(ctx, s.Bus.Conn, struct{}{})
			if err == nil {
				err = s.giveUp(ctx, &audit)
			}
			if err == nil {
				_, err = api.Settle("requests").Call(ctx, s.Bus.Conn, api.Settling{Retry: true, Mend: true})
			}
			return audit, err
		})
	s.catalogChanges()
	route.Answer(s.Router, route.New("GET /v1/verifications/latest", "Show the newest check of all past erasures", legal, operator, auditor), route.Ask(s.Router, api.LastAudit))
}
