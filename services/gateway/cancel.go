package gateway

import (
	"context"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// cancelRequest is the one way in which a route cancels, since the policy may keep a submitter to its own requests.
func (s *service) cancelRequest(ctx context.Context, in api.Decision) (api.Request, error) {
	if may, err := s.mayCancel(ctx, route.CallerOf(ctx), in.Request); err != nil {
		return api.Request{}, err
	} else if !may {
		return api.Request{}, huma.Error403Forbidden("a submitter may cancel only its own requests, so nothing was done; ask someone with the role legal or operator")
	}
	return api.Cancel.Call(ctx, s.Bus.Conn, in)
}

func (s *service) mayCancel(ctx context.Context, caller access.Caller, request string) (bool, error) {
	if s.Config.Policy.SubmittersCancel != config.CancelOwn || caller.Has(legal, operator) {
		return true, nil
	}
	// A trail begins with the submission, and that entry never changes.
	trail, err := api.ReadAudit.Call(ctx, s.Bus.Conn, api.AuditListing{Request: request})
	return err == nil && request != "" && len(trail.Entries) > 0 && party(trail.Entries[0].Actor) == party(caller.Name), err
}

// party leaves the id out of a token's actor, so that a system keeps its requests when its token is replaced.
func party(actor string) string {
	if strings.HasPrefix(actor, "token:") {
		return actor[:strings.LastIndexByte(actor, ':')]
	}
	return actor
}
