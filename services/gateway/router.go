package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

const healthPath = "/healthz"

// router registers routes. Each one names the roles that may call it, and the
// OpenAPI document is made from the same declarations.
type router struct {
	*service
	api huma.API
}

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

	r := router{s, humago.New(mux, config)}
	r.api.UseMiddleware(authorise, s.limitBody)
	r.requests()
	r.search()
	r.catalogMap()
	r.legal()
	r.databases()
	r.datasets()
	r.coverage()
	r.fleet()
	r.extractions()
	r.intake()
	r.receipts()
	r.tokens()
	r.openDSR()
	r.recovery()
	r.upkeep()
	r.series()
	r.documents()
	r.backups()
	r.openAPI()

	closed := r.withConsole(s.authenticate(dispatch(mux)))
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
			turnAway(w, request, huma.Error404NotFound("no route has this path; /v1/openapi.json lists them"))
			return
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		turnAway(w, request, huma.Error405MethodNotAllowed("this path takes only "+w.Header().Get("Allow")))
	})
}

func (s *service) health(w http.ResponseWriter, _ *http.Request) {
	if !s.Bus.Conn.IsConnected() {
		writeProblem(w, huma.Error503ServiceUnavailable("NATS is out of reach"))
		return
	}
	_ = writeJSON(w, map[string]string{"status": "ok"}) // the caller has gone
}

// guard answers 500 after a panic, and logs it without its value.
func (s *service) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		aborted := false
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		err := s.Guard(func() error {
			next.ServeHTTP(w, request.WithContext(context.WithValue(request.Context(), abortKey{}, &aborted)))
			return nil
		})
		if err != nil {
			turnAway(w, request, err)
		} else if aborted {
			panic(http.ErrAbortHandler)
		}
	})
}

type abortKey struct{}

// abort breaks the connection once the handler returns, so that an answer which
// failed midway cannot pass for a whole one.
func abort(ctx context.Context) { *ctx.Value(abortKey{}).(*bool) = true }

var anyone = []access.Role{access.Submitter, access.Legal, access.Operator, access.Auditor, access.Reader}

const rolesKey = "x-roles"

// route declares "METHOD /path" for some roles. With none, it is for administrators.
func route(pattern, summary string, roles ...access.Role) huma.Operation {
	method, path, _ := strings.Cut(pattern, " ")
	return huma.Operation{
		OperationID: strings.ToLower(method) + strings.NewReplacer("/v1", "", "/", "-", "{", "by-", "}", "", ".", "-").Replace(path),
		Method:      method, Path: path, Summary: summary,
		Security:         []map[string][]string{{"bearer": {}}},
		Extensions:       map[string]any{rolesKey: append([]access.Role{access.Administrator}, roles...)},
		MaxBodyBytes:     api.MaxBodyBytes,
		BodyReadTimeout:  -1,   // limitBody has read it
		SkipValidateBody: true, // api.Decode and the services do, with errors that quote no value
	}
}

type body[T any] struct{ Body T }

// answer registers a route that answers with one JSON value.
func answer[In, Out any](r router, op huma.Operation, handle func(context.Context, *In) (Out, error)) {
	op.Middlewares = append(op.Middlewares, assumeJSON)
	huma.Register(r.api, op, func(ctx context.Context, in *In) (*body[Out], error) {
		out, err := handle(ctx, in)
		if err != nil {
			return nil, problem(err)
		}
		return &body[Out]{out}, nil
	})
}

// assumeJSON reads a body as JSON whatever it is said to be, as curl -d needs.
func assumeJSON(ctx huma.Context, next func(huma.Context)) {
	request, _ := humago.Unwrap(ctx)
	request.Header.Set("Content-Type", "application/json")
	next(ctx)
}

// raw registers a route that reads and writes its own bodies. handle returns an
// error only before it has written anything.
func (r router) raw(op huma.Operation, handle func(http.ResponseWriter, *http.Request) error) {
	for segment := range strings.SplitSeq(op.Path, "/") {
		if name, variable := strings.CutPrefix(segment, "{"); variable {
			op.Parameters = append(op.Parameters, &huma.Param{Name: strings.TrimSuffix(name, "}"), In: "path", Required: true, Schema: &huma.Schema{Type: "string"}})
		}
	}
	if op.Responses == nil {
		op.Responses = map[string]*huma.Response{"200": {Description: "OK"}}
	}
	r.api.OpenAPI().AddOperation(&op)
	r.api.Adapter().Handle(&op, r.api.Middlewares().Handler(func(ctx huma.Context) {
		request, w := humago.Unwrap(ctx)
		if err := handle(w, request); err != nil {
			writeProblem(w, err)
		}
	}))
}

// content describes a body of a Go type, for the OpenAPI document.
func content[T any](r router, mediaTypes ...string) map[string]*huma.MediaType {
	described := map[string]*huma.MediaType{}
	for _, mediaType := range mediaTypes {
		described[mediaType] = &huma.MediaType{Schema: r.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}
	}
	return described
}

func query(name, kind, description string) *huma.Param {
	return &huma.Param{Name: name, In: "query", Description: description, Schema: &huma.Schema{Type: kind}}
}

func writeJSON(w http.ResponseWriter, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = fmt.Fprintf(w, "%s\n", data) // the caller has gone
	return nil
}

// identifiersSchema documents api.Identifiers, which reads more than it writes.
type identifiersSchema map[string]any

func (identifiersSchema) Schema(huma.Registry) *huma.Schema {
	one := &huma.Schema{OneOf: []*huma.Schema{{Type: "string"}, {Type: "number"}}}
	return &huma.Schema{
		Type: "object", Description: "For each kind of identifier, a value or a list of values.",
		AdditionalProperties: &huma.Schema{OneOf: []*huma.Schema{one, {Type: "array", Items: one}}},
	}
}
