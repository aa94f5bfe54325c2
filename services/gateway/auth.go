package gateway

import (
	"context"
	"crypto/subtle"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
)

type callerKey struct{}

func callerOf(ctx context.Context) access.Caller {
	caller, _ := ctx.Value(callerKey{}).(access.Caller)
	return caller
}

// authenticate refuses a call with no valid token, before anything else is looked at.
func (s *service) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		scheme, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare([]byte(strings.TrimSpace(token)), []byte(s.adminToken)) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeProblem(w, huma.Error401Unauthorized("send a valid token, as Authorization: Bearer TOKEN"))
			return
		}
		caller := access.Caller{Name: "administrator", Roles: []access.Role{access.Administrator}, PII: true}
		next.ServeHTTP(w, request.WithContext(rpc.WithActor(context.WithValue(request.Context(), callerKey{}, caller), caller.Name)))
	})
}

// authorise refuses a caller who has none of a route's roles.
func authorise(ctx huma.Context, next func(huma.Context)) {
	roles, _ := ctx.Operation().Extensions[rolesKey].([]access.Role)
	if !callerOf(ctx.Context()).Has(roles...) {
		_, w := humago.Unwrap(ctx)
		writeProblem(w, huma.Error403Forbidden(fmt.Sprintf("this needs one of the roles %v", roles)))
		return
	}
	next(ctx)
}

// needPII refuses a caller who may not read personal data.
func needPII(ctx context.Context) error {
	if !callerOf(ctx).PII {
		return huma.Error403Forbidden("this needs pii clearance")
	}
	return nil
}
