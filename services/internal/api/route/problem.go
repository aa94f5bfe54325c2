package route

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const (
	// ProblemType is the media type of an error.
	ProblemType = "application/problem+json"
	// OpenDSRShapeUnder begins the paths whose errors have OpenDSR's shape.
	OpenDSRShapeUnder = "/opendsr/v2/"
)

// huma's own errors carry the value that they refuse, which may be personal.
func init() {
	huma.NewError = func(status int, detail string, causes ...error) huma.StatusError {
		for _, cause := range causes {
			if d, ok := errors.AsType[*huma.ErrorDetail](cause); ok && d.Location == "body" {
				detail = d.Message
			} else if ok {
				detail = d.Location + ": " + d.Message
			}
		}
		return &huma.ErrorModel{Status: status, Title: http.StatusText(status), Detail: detail}
	}
}

var statuses = map[rpc.Kind]int{
	rpc.Invalid:     http.StatusUnprocessableEntity,
	rpc.NotFound:    http.StatusNotFound,
	rpc.Conflict:    http.StatusConflict,
	rpc.Unavailable: http.StatusServiceUnavailable,
	rpc.Failed:      http.StatusInternalServerError,
}

// Problem returns any error as an RFC 9457 problem.
func Problem(err error) *huma.ErrorModel {
	if model, ok := errors.AsType[*huma.ErrorModel](err); ok {
		return model
	}
	status := statuses[rpc.KindOf(err)]
	if _, ok := errors.AsType[*source.InputError](err); ok {
		status = http.StatusUnprocessableEntity
	} else if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		status = http.StatusRequestEntityTooLarge
	}
	return &huma.ErrorModel{Status: status, Title: http.StatusText(status), Detail: err.Error()}
}

// WriteProblem answers with an error.
func WriteProblem(w http.ResponseWriter, err error) {
	model := Problem(err)
	w.Header().Set("Content-Type", ProblemType)
	w.WriteHeader(model.Status)
	_ = json.NewEncoder(w).Encode(model) // the caller has gone
}

// TurnAway refuses a call on its handler's behalf, in the shape that its caller expects.
func TurnAway(w http.ResponseWriter, request *http.Request, err error) {
	if request.ContentLength != 0 {
		// Otherwise net/http would wait for the rest of the body before it answered.
		w.Header().Set("Connection", "close")
	}
	if !strings.HasPrefix(request.URL.Path, OpenDSRShapeUnder) {
		WriteProblem(w, err)
		return
	}
	model := Problem(err)
	failure := opendsr.FailureOf(model.Status, "Access", strings.ReplaceAll(model.Title, " ", ""), model.Detail)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(model.Status)
	_ = json.NewEncoder(w).Encode(failure) // the caller has gone
}
