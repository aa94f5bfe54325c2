package gateway

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

const healthPath = "/healthz"

func (s *service) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+healthPath, s.health) // so that other methods get a 405
	jsonFormat := huma.Format{
		Marshal:   func(w io.Writer, v any) error { return json.NewEncoder(w).Encode(v) },
		Unmarshal: api.Decode,
	}
	config := huma.DefaultConfig("expunge", "1")
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.Formats = map[string]huma.Format{"application/json": jsonFormat, "json": jsonFormat}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"bearer": {Type: "http", Scheme: "bearer"}}
	config.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	config.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[api.Identifiers](), reflect.TypeFor[identifiersSchema]())

	s.Catalog = api.CatalogMap{ // no list is ever null
		Kinds: []api.MappedKind{}, Databases: []api.MappedDatabase{}, Series: []api.MappedStore{}, Stores: []api.ConfiguredStore{}, Parties: []api.MappedParty{}, Backups: []api.MappedBackup{},
	}
	s.API = humago.New(mux, config)
	s.API.UseMiddleware(authorise, s.limitBody)
	s.requests()
	s.exports()
	s.search()
	s.legal()
	s.coverage()
	s.intake()
	s.receipts()
	s.tokens()
	s.openDSR()
	s.recovery()
	s.upkeep()
	for _, register := range s.stores {
		register(s.Router)
	}
	s.catalogMap()
	s.backups()
	s.openAPI()

	closed := s.withConsole(s.authenticate(dispatch(mux)))
	return s.guard(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.ContentLength != 0 {
			// Set before any refusal, so that not even a refused body holds its connection for long.
			readBy(w, time.Now().Add(s.Config.Access.Limits.BodyTimeout))
		}
		if request.URL.Path == healthPath && (request.Method == http.MethodGet || request.Method == http.MethodHead) {
			s.health(w, request)
		} else {
			closed.ServeHTTP(w, request)
		}
	}))
}

// dispatch is mux, with problems in place of its plain-text 404 and 405.
func dispatch(mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if _, pattern := mux.Handler(request); pattern != "" {
			mux.ServeHTTP(w, request)
			return
		}
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if _, pattern := mux.Handler(&http.Request{Method: method, URL: request.URL}); pattern != "" {
				allowed = append(allowed, method)
			}
		}
		if len(allowed) == 0 {
			route.TurnAway(w, request, huma.Error404NotFound("no route has this path; /v1/openapi.json lists them"))
			return
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		route.TurnAway(w, request, huma.Error405MethodNotAllowed("this path takes only "+w.Header().Get("Allow")))
	})
}

func (s *service) health(w http.ResponseWriter, _ *http.Request) {
	if !s.Bus.Conn.IsConnected() {
		route.WriteProblem(w, huma.Error503ServiceUnavailable("NATS is out of reach"))
		return
	}
	_ = route.WriteJSON(w, map[string]string{"status": "ok"}) // the caller has gone
}

// guard answers 500 after a panic, and logs it without its value.
func (s *service) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		aborted := false
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		err := s.Guard(func() error {
			next.ServeHTTP(w, request.WithContext(context.WithValue(request.Context(), route.AbortKey{}, &aborted)))
			return nil
		})
		if err != nil {
			route.TurnAway(w, request, err)
		} else if aborted {
			panic(http.ErrAbortHandler)
		}
	})
}

var anyone = []access.Role{submitter, legal, operator, auditor, access.Reader}

// identifiersSchema documents api.Identifiers, which reads more than it writes.
type identifiersSchema map[string]any

func (identifiersSchema) Schema(huma.Registry) *huma.Schema {
	one := &huma.Schema{OneOf: []*huma.Schema{{Type: "string"}, {Type: "number"}}}
	return &huma.Schema{
		Type: "object", Description: "For each kind of identifier, a value or a list of values.",
		AdditionalProperties: &huma.Schema{OneOf: []*huma.Schema{one, {Type: "array", Items: one}}},
	}
}
