package gateway

import (
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/gateway/internal/console" //nolint:depguard // it is part of this service
	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/access/oidc"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

// withConsole puts the console beside the API, of which it is a client. It
// comes after every route, since the console takes its roles from theirs.
func (s *service) withConsole(closed http.Handler) http.Handler {
	roles := map[string][]access.Role{}
	for _, item := range s.API.OpenAPI().Paths {
		for _, op := range []*huma.Operation{item.Get, item.Post} {
			if op != nil {
				roles[op.Method+" "+op.Path], _ = op.Extensions[route.RolesKey].([]access.Role)
			}
		}
	}
	g := console.Gateway{API: closed, Roles: roles, Config: s.Config, Hash: s.Keys.Hash, Now: s.Now, Abort: route.Abort, MayCancel: s.mayCancel}
	if in := s.Config.Access.OIDC.SignIn; in.URL != "" {
		g.Provider = &oidc.Client{Checker: s.oidc, Secret: in.ClientSecret.Value(), Callback: in.URL + console.CallbackPath}
	}
	pages := console.New(g)
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		switch path := request.URL.Path; {
		case strings.HasPrefix(path+"/", console.Root):
			pages.ServeHTTP(w, request)
		case path == "/" && request.Method == http.MethodGet && strings.Contains(request.Header.Get("Accept"), "text/html"):
			http.Redirect(w, request, console.Root, http.StatusSeeOther)
		default:
			closed.ServeHTTP(w, request)
		}
	})
}
