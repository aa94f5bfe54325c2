package access

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const everyRole = "submitter legal operator auditor reader"

// allowed names, for each route, the roles that may call it besides administrator,
// and "+pii" if it also needs that clearance, as it is called here.
var allowed = map[string]string{
	"POST /v1/requests":                "submitter legal operator",
	"POST /v1/requests/batch":          "submitter legal operator",
	"POST /v1/requests/check":          "submitter legal operator",
	"GET /v1/requests":                 "legal operator auditor",
	"GET /v1/requests/{id}":            "submitter legal operator auditor",
	"POST /v1/requests/{id}/verify":    "legal operator auditor",
	"POST /v1/requests/{id}/spare":     "legal",
	"POST /v1/requests/{id}/approve":   "legal",
	"POST /v1/requests/{id}/reject":    "legal",
	"POST /v1/requests/{id}/extend":    "legal",
	"POST /v1/requests/{id}/cancel":    "submitter legal operator",
	"GET /v1/requests/{id}/candidates": "legal operator +pii",
	"GET /v1/requests/{id}/plan":       "legal operator",
	"POST /v1/requests/{id}/pick":      "legal operator",
	"GET /v1/requests/{id}/audit":      "legal auditor",
	"GET /v1/requests/{id}/receipt":    "submitter legal operator auditor",
	"GET /v1/requests/{id}/notices":    "legal operator auditor",
	"POST /v1/requests/{id}/identify":  "submitter legal",
	"GET /v1/requests/{id}/searched":   "submitter legal operator auditor",
	"GET /v1/requests/{id}/answer":     "submitter legal operator auditor",
	"POST /v1/receipt-key/rotate":      "",
	"POST /v1/report":                  "legal operator auditor",
	"GET /v1/receipt-key":              everyRole,
	"GET /v1/intake/refused":           "legal operator auditor",
	"POST /v1/intake/retry":            "operator",
	"POST /v1/intake/discard":          "legal operator",
	"POST /v1/exports":                 "submitter legal operator +pii",
	"GET /v1/requests/{id}/archive":    "submitter legal operator +pii",
	"POST /v1/plans":                   "legal operator",
	"POST /v1/excisions":               "operator",
	"POST /v1/excisions/plans":         "legal operator",

	"POST /v1/holds":              "legal",
	"GET /v1/holds":               "legal auditor",
	"POST /v1/holds/{id}/release": "legal",
	"POST /v1/deactivations":      "submitter legal operator",
	"GET /v1/deactivations":       "legal auditor",
	"POST /v1/deactivated":        "submitter legal operator",
	"POST /v1/reactivations":      "submitter legal operator",
	"GET /v1/audit":               "legal auditor",
	"POST /v1/audit/verify":       "legal operator auditor",

	"GET /v1/databases/{country}/{shard}/{name}":                      "operator",
	"GET /v1/databases/{country}/{shard}/{name}/log":                  "operator +pii",
	"POST /v1/databases/{country}/{shard}/{name}/transactions":        "operator",
	"POST /v1/datasets/{name}/lookup":                                 "reader +pii",
	"GET /v1/datasets/{name}/rows/{row}":                              "reader +pii",
	"POST /v1/sync":                                                   "operator",
	"POST /v1/caches/flush":                                           "operator",
	"POST /v1/caches/rebuild":                                         "operator",
	"POST /api/admin/extractions/{prototype}/{database}/resolve":      "operator",
	"POST /api/admin/extractions/{prototype}/{database}/reextract/ts": "operator",

	"POST /v1/requests/search":    "legal operator auditor",
	"GET /v1/overview":            "legal operator auditor",
	"GET /v1/catalog/map":         "legal operator auditor",
	"POST /v1/requests/{id}/hold": "legal",
	"POST /v1/holds/search":       "legal auditor",
	"GET /v1/identifiers":         "submitter legal operator auditor",
	"POST /v1/catalog/audit":      "legal operator auditor",
	"POST /v1/plans/copies":       "legal operator",

	"POST /v1/requests/{id}/accept": "legal operator",
	"POST /v1/verifications":        "operator auditor",
	"POST /v1/catch-up":             "operator",
	"POST /v1/catalog/trials":       "operator auditor",
	"POST /v1/realign":              "operator",
	"GET /v1/verifications/latest":  "legal operator auditor",
	"GET /v1/extractions":           "operator auditor",
	"GET /v1/extractions/files":     "operator auditor reader",
	"POST /v1/extractions/realign":  "operator",

	"GET /v1/fleet":                    "operator auditor",
	"GET /v1/parked":                   "operator auditor",
	"POST /v1/parked/retry":            "operator",
	"POST /v1/parked/discard":          "operator",
	"POST /v1/requests/{id}/replay":    "operator",
	"POST /v1/consumers/{name}/replay": "operator",
	"POST /v1/consumers/{name}/pause":  "operator",
	"POST /v1/consumers/{name}/resume": "operator",

	"POST /v1/backups":              "operator",
	"GET /v1/backups":               "legal operator auditor",
	"POST /v1/backups/{id}/restore": "operator",

	"POST /v1/documents":              "submitter operator",
	"GET /v1/documents/{id}":          "legal operator reader +pii",
	"POST /v1/documents/search":       "legal operator reader +pii",
	"DELETE /v1/documents/{id}":       "submitter legal operator",
	"POST /v1/documents/{id}/restore": "submitter legal operator",

	"GET /v1/series":               "operator auditor",
	"POST /v1/series/{name}/files": "operator",
	"POST /v1/series/{name}/flush": "operator",
	"POST /v1/series/{name}/drop":  "",
	"POST /v1/series/lifts":        "legal operator",

	"POST /v1/tokens":             "",
	"GET /v1/tokens":              "",
	"POST /v1/tokens/{id}/revoke": "",
	"GET /v1/caller":              everyRole,
	"GET /v1/openapi.json":        everyRole,

	"GET /opendsr/v2/discovery":        everyRole,
	"GET /opendsr/v2/certificate":      everyRole,
	"POST /opendsr/v2/requests":        "submitter",
	"GET /opendsr/v2/requests/{id}":    "submitter",
	"DELETE /opendsr/v2/requests/{id}": "submitter",
}

var (
	names     = strings.NewReplacer("{country}/{shard}/{name}", scenario.Shop, "{prototype}/{database}", "s0/shop", "datasets/{name}", "datasets/profiles")
	variables = regexp.MustCompile(`\{\w+\}`)
)

func concrete(route string) string {
	return variables.ReplaceAllString(names.Replace(route), "unknown")
}

type operation struct {
	Roles     []string `json:"x-roles"`
	Security  []object
	Responses map[string]struct{ Content object }
}

func documented(w *scenario.World) map[string]operation {
	operations := map[string]operation{}
	document := scenario.Get[struct {
		Paths map[string]map[string]operation
	}](w, "GET /v1/openapi.json", nil)
	for path, methods := range document.Paths {
		for method, op := range methods {
			operations[strings.ToUpper(method)+" "+path] = op
		}
	}
	return operations
}

func TestEveryRouteWithEveryRole(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "access: {limits: {failures: {calls: 10000}}}", 1)

	operations := documented(w)
	if health, listed := operations["GET /healthz"]; !listed || health.Security != nil {
		t.Errorf("health is not documented as open: %+v", health)
	}
	delete(operations, "GET /healthz")
	for route, op := range operations {
		roles, known := allowed[route]
		want := strings.Fields("administrator " + strings.TrimSuffix(roles, "+pii"))
		if !known {
			t.Errorf("%s is not in this test's table", route)
		} else if !slices.Equal(slices.Sorted(slices.Values(op.Roles)), slices.Sorted(slices.Values(want))) {
			t.Errorf("%s is documented for %v, want %v", route, op.Roles, want)
		}
		for _, status := range []string{"401", "403", "429", "default"} {
			if len(op.Responses[status].Content) == 0 || len(op.Security) == 0 {
				t.Errorf("%s does not document its token, or its answer %s", route, status)
			}
		}
	}

	revoked := newToken(w, "revoked", true, "administrator")
	expect(w, http.StatusOK, w.Endpoint.Token, "POST /v1/tokens/"+revoked.ID+"/revoke", nil)
	for route := range allowed {
		if _, served := operations[route]; !served {
			t.Errorf("%s is not in the OpenAPI document", route)
		}
		for _, token := range []string{"", revoked.Secret} {
			if answer := expect(w, http.StatusUnauthorized, token, concrete(route), nil); answer.Header.Get("WWW-Authenticate") != "Bearer" {
				t.Errorf("%s does not say how to authenticate", route)
			}
		}
	}

	for _, role := range strings.Fields(everyRole + " administrator") {
		for _, pii := range []bool{false, true} {
			token := newToken(w, role, pii, role).Secret
			for route, roles := range allowed {
				// Only a lookup takes this body, so a permitted call creates nothing.
				body := `{"key": "1"}`
				permitted := (role == "administrator" || slices.Contains(strings.Fields(roles), role)) && (pii || !strings.HasSuffix(roles, "+pii"))
				switch answer := w.CallAs(token, concrete(route), body); {
				case !permitted:
					check(w, http.StatusForbidden, route+" as "+role, answer)
				case !slices.Contains([]int{200, 400, 404, 422}, answer.Status) || strings.Contains(string(answer.Body), "no route"):
					t.Errorf("%s as %s, pii %t: status %d: %s", route, role, pii, answer.Status, answer.Body)
				}
			}
		}
	}

	reader := newToken(w, "general", false, "reader").Secret
	scenario.Contains(t, string(expect(w, http.StatusOK, reader, "POST /v1/datasets/claims/lookup", object{"key": "1"}).Body), "claim-001-text")
}

func TestOnlyHealthIsOpenAndAWrongMethodIsNamed(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig)
	expect(w, http.StatusOK, "", "GET /healthz", nil)
	for _, route := range []string{"POST /healthz", "GET /", "GET /healthz/", "GET /docs", "GET /v1//requests", "OPTIONS /v1/requests"} {
		expect(w, http.StatusUnauthorized, "", route, nil)
	}
	expect(w, http.StatusNotFound, w.Endpoint.Token, "GET /v1/nothing", nil)
	for route, allow := range map[string]string{
		"DELETE /v1/requests":      "GET, HEAD, POST",
		"GET /v1/sync":             "POST",
		"POST /healthz":            "GET, HEAD",
		"PUT /opendsr/v2/requests": "POST",
	} {
		if got := expect(w, http.StatusMethodNotAllowed, w.Endpoint.Token, route, nil).Header.Get("Allow"); got != allow {
			t.Errorf("%s allows %q, want %q", route, got, allow)
		}
	}
}

func TestErrorsNeverQuoteABadValue(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	const value = "marker-7@example.com"
	bodies := []string{
		`V`, `"V"`, `["V"]`, `{"V": 1}`, `{"key": "V`, `{"key": ["V"]}`, `{} "V"`, `{:ts ["V"]}`, `{:ts [V`, `{"ts": ["V"]}`,
		`{"identifiers": "V"}`, `{"identifiers": {"V": "x"}}`, `{"identifiers": {"customer-id": "V"}}`, `{"identifiers": {"email": {"V": "V"}}}`,
		`{"identifiers": {"customer-id": 9}, "regulation": "V"}`, `{"reason": {"V": 1}}`, `{"reason": "x", "candidate": "V"}`,
		`{"database": "br/s0/shop", "before": "V"}`, `{"database": "br/s0/shop", "entity": "V"}`,
		`{"name": "V", "roles": ["reader"]}`, `{"name": "a", "roles": ["V"]}`, `{"subject_request_id": "V", "submitted_time": "V"}`,
	}
	for route := range allowed {
		calls := map[string][]string{concrete(route): bodies}
		if !strings.HasPrefix(route, "POST") {
			calls = map[string][]string{}
			for _, parameter := range []string{"limit", "cursor", "state", "after", "all", "from"} {
				calls[concrete(route)+"?"+parameter+"="+value] = []string{""}
			}
		}
		calls[variables.ReplaceAllString(names.Replace(route), value)+"?"] = []string{`{"reason": "x"}`}
		for call, bodies := range calls {
			for _, body := range bodies {
				answer := w.Call(call, strings.ReplaceAll(body, "V", value))
				if strings.Contains(string(answer.Body), "marker-7") || answer.Status >= 500 {
					t.Errorf("%s with %s: status %d: %s", call, body, answer.Status, answer.Body)
				}
			}
		}
	}
	w.Sync()
	w.Gone(value)
}
