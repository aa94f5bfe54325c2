package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

type tokenPath struct {
	ID string `path:"id" doc:"The token's id, not the token itself."`
}

func (s *service) tokens() {
	create := route.New("POST /v1/tokens", "Create an API token, and show it once")
	create.DefaultStatus = http.StatusCreated
	route.Answer(s.Router, create, s.createToken)
	route.Answer(s.Router, route.New("GET /v1/tokens", "List API tokens, oldest first"),
		func(ctx context.Context, in *Paging) (page api.TokenPage, err error) {
			page.Tokens, page.Next, err = s.apiTokens.List(ctx, in.Cursor, in.Limit)
			return page, err
		})
	route.Answer(s.Router, route.New("POST /v1/tokens/{id}/revoke", "Revoke an API token"), s.revokeToken)
	route.Answer(s.Router, route.New("GET /v1/caller", "Show the caller's roles, clearance and name in the audit record", anyone...),
		func(ctx context.Context, _ *struct{}) (access.Caller, error) { return route.CallerOf(ctx), nil })
}

// createToken shows a token only once the audit record has it.
func (s *service) createToken(ctx context.Context, in *route.Body[access.Grant]) (api.NewToken, error) {
	if in.Body.PII && !route.CallerOf(ctx).PII {
		return api.NewToken{}, huma.Error403Forbidden("only a caller with pii clearance can grant it")
	}
	token, secret, err := s.apiTokens.Create(ctx, in.Body)
	if err != nil {
		return api.NewToken{}, err
	}
	if err := s.noteToken(ctx, "token-created", token); err != nil {
		_, unrevoked := s.apiTokens.Revoke(context.WithoutCancel(ctx), token.ID)
		return api.NewToken{}, errors.Join(err, unrevoked)
	}
	return api.NewToken{Token: token, Secret: secret}, nil
}

// revokeToken revokes first, so that a leaked token can be stopped while the audit
// record is out of reach. The call then fails, and repeating it writes the entry.
func (s *service) revokeToken(ctx context.Context, in *tokenPath) (access.Token, error) {
	token, err := s.apiTokens.Revoke(ctx, in.ID)
	if err != nil {
		return token, err
	}
	return token, s.noteToken(context.WithoutCancel(ctx), "token-revoked", token)
}

func (s *service) noteToken(ctx context.Context, action string, token access.Token) error {
	_, err := api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: token.ID, Action: action, Detail: token.Summary()})
	return err
}
