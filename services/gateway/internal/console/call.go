package console

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// The routes of the API that the console calls.
const (
	getCaller      = "GET /v1/caller"
	createToken    = "POST /v1/tokens"
	revokeToken    = "POST /v1/tokens/{id}/revoke"
	getOverview    = "GET /v1/overview"
	searchRequests = "POST /v1/requests/search"
	checkRequest   = "POST /v1/requests/check"
	postPlan       = "POST /v1/plans"
	postRequest    = "POST /v1/requests"
	getRequest     = "GET /v1/requests/{id}"
	getCandidates  = "GET /v1/requests/{id}/candidates"
	getBrief       = "GET /v1/requests/{id}/plan"
	getTrail       = "GET /v1/requests/{id}/audit"
	getReceipt     = "GET /v1/requests/{id}/receipt"
	getNotices     = "GET /v1/requests/{id}/notices"
	getSearched    = "GET /v1/requests/{id}/searched"
	getAnswer      = "GET /v1/requests/{id}/answer"
	postReport     = "POST /v1/report"
	searchHolds    = "POST /v1/holds/search"
	getAudit       = "GET /v1/audit"
	postHold       = "POST /v1/holds"
	releaseHold    = "POST /v1/holds/{id}/release"
	getFleet       = "GET /v1/fleet"
	listParked     = "GET /v1/parked"
	retryParked    = "POST /v1/parked/retry"
	replayConsumer = "POST /v1/consumers/{name}/replay"
	resumeConsumer = "POST /v1/consumers/{name}/resume"
	getCatalog     = "GET /v1/catalog/map"
)

func onRequest(verb string) string { return "POST /v1/requests/{id}/" + verb }

var variable = regexp.MustCompile(`\{\w+\}`)

// fill puts any text in the place of a route's variable. A bare ".." would be resolved away.
func fill(route, value string) string {
	return variable.ReplaceAllLiteralString(route, strings.ReplaceAll(url.PathEscape(value), ".", "%2E"))
}

// refusal is an error of the API's, or of the console's own.
type refusal struct {
	Status     int    `json:"status"`
	Detail     string `json:"detail"`
	retryAfter string
}

func (r *refusal) Error() string { return r.Detail }

func invalid(detail string) error {
	return &refusal{Status: http.StatusUnprocessableEntity, Detail: detail}
}

func statusOf(err error) int {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.Status
	}
	return 0
}

// answer keeps what the API writes.
type answer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (a *answer) Header() http.Header    { return a.header }
func (a *answer) WriteHeader(status int) { a.status = status }

func (a *answer) refusal() error {
	var p api.Problem
	_ = json.Unmarshal(a.Bytes(), &p) // without it, the status speaks
	return &refusal{a.status, cmp.Or(p.Detail, http.StatusText(a.status)), a.header.Get("Retry-After")}
}

// ask calls "METHOD /path" of the API with the session's token, from the browser's address.
func (v *visit) ask(w http.ResponseWriter, route string, body io.Reader) error {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(v.r.Context(), method, path, body)
	if err != nil {
		return errNoPage // its own words would quote the path
	}
	request.RemoteAddr = v.r.RemoteAddr
	request.Header.Set("Authorization", "Bearer "+v.session.Token)
	v.API.ServeHTTP(w, request)
	return nil
}

// call is ask with JSON both ways.
func call[Out any](v *visit, route string, in any) (out Out, err error) {
	var body bytes.Buffer
	if in != nil {
		if err := json.NewEncoder(&body).Encode(in); err != nil {
			return out, err
		}
	}
	a := &answer{header: http.Header{}, status: http.StatusOK}
	if err := v.ask(a, route, &body); err != nil {
		return out, err
	}
	v.answered = a.status

	data := bytes.TrimSpace(a.Bytes())
	switch {
	case a.status == http.StatusNoContent:
		return out, nil
	case a.status/100 != 2:
		return out, a.refusal()
	case a.header.Get("Content-Type") != "application/x-ndjson":
		err = json.Unmarshal(data, &out)
		return out, err
	}
	var last api.Frame[Out]
	switch err := json.Unmarshal(data[bytes.LastIndexByte(data, '\n')+1:], &last); {
	case last.Error != nil:
		return out, &refusal{Status: last.Error.Status, Detail: last.Error.Detail}
	case err != nil || last.Result == nil:
		return out, errors.New("the answer was cut short")
	}
	return *last.Result, nil
}
