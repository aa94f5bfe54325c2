// Package route declares the routes of the HTTP API, for the gateway and for the stores
// that have some. Each names the roles that may call it, and the OpenAPI document is
// made from the same declarations.
package route

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Router is where routes are registered, and what their handlers may use.
type Router struct {
	boot.Env
	API huma.API
	// Draining ends when the gateway begins to shut down.
	Draining context.Context
	// Catalog is the map to which a store adds its part, as it registers its routes.
	Catalog api.CatalogMap
}

// RolesKey is the extension of an operation that lists its roles.
const RolesKey = "x-roles"

// New declares "METHOD /path" for some roles. With none, it is for administrators.
func New(pattern, summary string, roles ...access.Role) huma.Operation {
	method, path, _ := strings.Cut(pattern, " ")
	return huma.Operation{
		OperationID: strings.ToLower(method) + strings.NewReplacer("/v1", "", "/", "-", "{", "by-", "}", "", ".", "-").Replace(path),
		Method:      method, Path: path, Summary: summary,
		Security:         []map[string][]string{{"bearer": {}}},
		Extensions:       map[string]any{RolesKey: append([]access.Role{access.Administrator}, roles...)},
		Middlewares:      huma.Middlewares{assumeJSON},
		MaxBodyBytes:     api.MaxBodyBytes,
		BodyReadTimeout:  -1,   // limitBody has read it
		SkipValidateBody: true, // api.Decode and the services do, with errors that quote no value
	}
}

// Body is an input or an output that has only a body.
type Body[T any] struct{ Body T }

// Answer registers a route that answers with one JSON value.
func Answer[In, Out any](r *Router, op huma.Operation, handle func(context.Context, *In) (Out, error)) {
	huma.Register(r.API, op, func(ctx context.Context, in *In) (*Body[Out], error) {
		out, err := handle(ctx, in)
		if err != nil {
			return nil, Problem(err)
		}
		return &Body[Out]{out}, nil
	})
}

// OrZero reads a body that may be absent.
func OrZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

// Forward returns the handler that passes a body to a service.
func Forward[In, Out any](r *Router, method rpc.Method[In, Out]) func(context.Context, *Body[In]) (Out, error) {
	return func(ctx context.Context, in *Body[In]) (Out, error) { return method.Call(ctx, r.Bus.Conn, in.Body) }
}

// Ask returns the handler that asks a service a question with no input.
func Ask[Out any](r *Router, method rpc.Method[struct{}, Out]) func(context.Context, *struct{}) (Out, error) {
	return func(ctx context.Context, _ *struct{}) (Out, error) { return method.Call(ctx, r.Bus.Conn, struct{}{}) }
}

// assumeJSON reads a body as JSON whatever it is said to be, as curl -d needs. A Raw route does not pass through it.
func assumeJSON(ctx huma.Context, next func(huma.Context)) {
	request, _ := humago.Unwrap(ctx)
	request.Header.Set("Content-Type", "application/json")
	next(ctx)
}

// Raw registers a route that reads and writes its own bodies. handle returns an
// error only before it has written anything.
func (r *Router) Raw(op huma.Operation, handle func(http.ResponseWriter, *http.Request) error) {
	for segment := range strings.SplitSeq(op.Path, "/") {
		if name, variable := strings.CutPrefix(segment, "{"); variable {
			op.Parameters = append(op.Parameters, &huma.Param{Name: strings.TrimSuffix(name, "}"), In: "path", Required: true, Schema: &huma.Schema{Type: "string"}})
		}
	}
	if op.Responses == nil {
		op.Responses = map[string]*huma.Response{"200": {Description: "OK"}}
	}
	r.API.OpenAPI().AddOperation(&op)
	r.API.Adapter().Handle(&op, r.API.Middlewares().Handler(func(ctx huma.Context) {
		request, w := humago.Unwrap(ctx)
		if err := handle(w, request); err != nil {
			WriteProblem(w, err)
		}
	}))
}

// Content describes a body of a Go type, for the OpenAPI document.
func Content[T any](r *Router, mediaTypes ...string) map[string]*huma.MediaType {
	described := map[string]*huma.MediaType{}
	for _, mediaType := range mediaTypes {
		described[mediaType] = &huma.MediaType{Schema: r.API.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}
	}
	return described
}

// WriteJSON answers with one JSON value.
func WriteJSON(w http.ResponseWriter, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = fmt.Fprintf(w, "%s\n", data) // the caller has gone
	return nil
}

// Note puts an operator's act in the audit record.
func (r *Router) Note(ctx context.Context, action, detail string) error {
	_, err := api.Note.Call(ctx, r.Bus.Conn, api.AuditEntry{About: "fleet", Action: action, Detail: detail})
	return err
}

// CallerKey is the key under which a call's context has its [access.Caller].
type CallerKey struct{}

// CallerOf returns who is calling.
func CallerOf(ctx context.Context) access.Caller {
	caller, _ := ctx.Value(CallerKey{}).(access.Caller)
	return caller
}

// NeedPII refuses a caller who may not read personal data.
func NeedPII(ctx context.Context) error {
	if !CallerOf(ctx).PII {
		return huma.Error403Forbidden("this needs pii clearance")
	}
	return nil
}

// OnlyWithPII refuses a caller who lacks that clearance, before the body is looked at.
func OnlyWithPII(ctx huma.Context, next func(huma.Context)) {
	if err := NeedPII(ctx.Context()); err != nil {
		request, w := humago.Unwrap(ctx)
		TurnAway(w, request, err)
		return
	}
	next(ctx)
}

// AbortKey is the key under which a call's context has the *bool that Abort sets.
type AbortKey struct{}

// Abort breaks the connection once the handler returns, so that an answer which
// failed midway cannot pass for a whole one.
func Abort(ctx context.Context) { *ctx.Value(AbortKey{}).(*bool) = true }
