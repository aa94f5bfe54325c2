package gateway

import (
	"encoding/json"
	"net/http"
	"path"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
)

// schemaName names a type's schema. Outside api and the stores' own, the name begins
// with the package's, since huma panics when two types share one.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	name, pkg := huma.DefaultSchemaNamer(t, hint), path.Base(t.PkgPath())
	if t.Name() == "" || strings.HasSuffix(pkg, "api") || t.PkgPath() == reflect.TypeFor[huma.ErrorModel]().PkgPath() {
		return name
	}
	if strings.HasSuffix(pkg, "routes") {
		pkg = "gateway" // as released
	}
	return pkg + "." + name
}

// openAPI serves the document. It comes after every other route, since it
// adds to each the refusals that they all share.
func (s *service) openAPI() {
	document := s.API.OpenAPI()
	encoded := sync.OnceValues(func() ([]byte, error) { return json.Marshal(document) })
	self := route.New("GET /v1/openapi.json", "This document", anyone...)
	self.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: route.Content[map[string]any](s.Router, "application/json")}}
	s.Raw(self, func(w http.ResponseWriter, _ *http.Request) error {
		data, err := encoded()
		if err != nil {
			return err
		}
		return route.WriteJSON(w, json.RawMessage(data))
	})

	for _, item := range document.Paths {
		for _, op := range []*huma.Operation{item.Get, item.Post, item.Put, item.Patch, item.Delete} {
			if op != nil {
				s.describeErrors(op)
			}
		}
	}
	document.AddOperation(&huma.Operation{
		OperationID: "get-healthz", Method: http.MethodGet, Path: healthPath, Summary: "Say whether the gateway can work; needs no token",
		Responses: map[string]*huma.Response{
			"200": {Description: "OK", Content: route.Content[map[string]string](s.Router, "application/json")},
			"503": {Description: "NATS is out of reach", Content: route.Content[huma.ErrorModel](s.Router, route.ProblemType)},
		},
	})
}

func (s *service) describeErrors(op *huma.Operation) {
	shape := route.Content[huma.ErrorModel](s.Router, route.ProblemType)
	if strings.HasPrefix(op.Path, route.OpenDSRShapeUnder) {
		shape = route.Content[opendsr.Failure](s.Router, "application/json")
	}
	describe := func(status int, description string) *huma.Response {
		key := strconv.Itoa(status)
		if op.Responses[key] == nil {
			op.Responses[key] = &huma.Response{Description: description, Content: shape}
		}
		return op.Responses[key]
	}
	if op.Responses["default"] == nil {
		op.Responses["default"] = &huma.Response{Description: "Error", Content: shape}
	}
	describe(http.StatusUnauthorized, "The token is missing, wrong, expired or revoked")
	describe(http.StatusForbidden, "The caller lacks every role in x-roles, or pii clearance")
	describe(http.StatusServiceUnavailable, "Something that the gateway needs is out of reach; try again")
	describe(http.StatusTooManyRequests, "Too many calls; nothing was done").Headers = map[string]*huma.Param{
		"Retry-After": {Description: "Seconds to wait.", Schema: &huma.Schema{Type: "integer"}},
	}
	if strings.Contains(op.Path, "{") {
		describe(http.StatusNotFound, "Nothing matched")
	}
	if op.RequestBody != nil && !route.IsUpload(op) {
		describe(http.StatusBadRequest, "The body is malformed")
		describe(http.StatusRequestTimeout, "The body came too slowly")
		describe(http.StatusRequestEntityTooLarge, "The body is too large")
	}
	if (op.RequestBody != nil || len(op.Parameters) > 0) && !strings.HasPrefix(op.Path, route.OpenDSRShapeUnder) {
		describe(http.StatusUnprocessableEntity, "The input is not valid; nothing was changed")
	}
}
