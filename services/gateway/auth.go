package gateway

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/access/oidc"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// endpointActor is the caller who has the token in endpoint.json.
const endpointActor = "administrator"

// Short names, for the routes' lists of roles.
const submitter, legal, operator, auditor = access.Submitter, access.Legal, access.Operator, access.Auditor

// authenticate refuses a call with no valid token, or over its caller's rate,
// before anything else is looked at.
func (s *service) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		caller, err := s.identify(request)
		switch {
		case access.Refused(err):
			// Failures are counted after the check, so they never shut out a valid token from the same address.
			if wait := s.failures.Take(origin(request.RemoteAddr), s.Now()); wait > 0 {
				route.TurnAway(w, request, slowDown(w, wait, "too many calls with no valid token came from this address"))
				return
			}
			w.Header().Set("WWW-Authenticate", "Bearer")
			route.TurnAway(w, request, huma.Error401Unauthorized(err.Error()+"; send a valid one, as Authorization: Bearer TOKEN"))
			return
		case errors.Is(err, oidc.ErrProviderDown):
			route.TurnAway(w, request, huma.Error503ServiceUnavailable(err.Error()))
			return
		case err != nil:
			if request.Context().Err() == nil {
				s.Log.Warn().Err(err).Msg("cannot check a token")
			}
			route.TurnAway(w, request, huma.Error503ServiceUnavailable("tokens cannot be checked now"))
			return
		}
		if limits := s.Config.Access.Limits; caller.Name != endpointActor || limits.LimitEndpointToken {
			if wait := s.calls.Take(caller.Name, s.Now()); wait > 0 {
				route.TurnAway(w, request, slowDown(w, wait, fmt.Sprintf("each caller may make %d calls per %s", limits.Rate.Calls, limits.Rate.Per)))
				return
			}
		}
		next.ServeHTTP(w, request.WithContext(rpc.WithActor(context.WithValue(request.Context(), route.CallerKey{}, caller), caller.Name)))
	})
}

func (s *service) identify(request *http.Request) (access.Caller, error) {
	scheme, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	switch token = strings.TrimSpace(token); {
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		// Refused below.
	case subtle.ConstantTimeCompare([]byte(token), []byte(s.AdminToken)) == 1:
		return access.Caller{Name: endpointActor, Roles: []access.Role{access.Administrator}, PII: true}, nil
	case strings.HasPrefix(token, access.TokenPrefix):
		return s.apiTokens.Caller(request.Context(), token)
	case s.oidc != nil:
		return s.oidc.Caller(request.Context(), token)
	}
	return access.Caller{}, access.ErrInvalid
}

// authorise refuses a caller who has none of a route's roles.
func authorise(ctx huma.Context, next func(huma.Context)) {
	roles, _ := ctx.Operation().Extensions[route.RolesKey].([]access.Role)
	if !route.CallerOf(ctx.Context()).Has(roles...) {
		request, w := humago.Unwrap(ctx)
		route.TurnAway(w, request, huma.Error403Forbidden(fmt.Sprintf("this needs one of the roles %v", roles)))
		return
	}
	next(ctx)
}
