// Package opendsr speaks OpenDSR 2.0 as a processor: it reads a controller's
// requests, and writes and signs the replies and callbacks. The gateway serves
// the routes, and the notifier makes the callbacks.
package opendsr

import (
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const (
	// Origin marks the requests that came through this intake channel.
	Origin = "opendsr"
	// Version is the version of the specification.
	Version = "2.0"

	erasure = "erasure"
	raw     = "raw"
)

// types are the types of request. Access and portability are both met by an export.
var types = []string{"access", erasure, "portability"}

// Status is where a request stands, in the specification's words.
type Status string

// The statuses.
const (
	Pending    Status = "pending"
	InProgress Status = "in_progress"
	Completed  Status = "completed"
	Cancelled  Status = "cancelled"
)

// StatusOf returns the status of a state. OpenDSR has no word for a rejection.
// Cancelled is the one that is true of it: it has ended, with nothing removed.
func StatusOf(state ledger.State) Status {
	switch state {
	case ledger.Erasing:
		return InProgress
	case ledger.Erased, ledger.Completed, ledger.NotFound, ledger.Exported:
		return Completed
	case ledger.Cancelled, ledger.Rejected:
		return Cancelled
	}
	return Pending
}

// Final reports whether no other status can follow.
func (s Status) Final() bool { return s == Completed || s == Cancelled }

// After reports whether s comes later in a request's life than other, which may be empty.
func (s Status) After(other Status) bool {
	order := map[Status]int{Pending: 1, InProgress: 2, Completed: 3, Cancelled: 3}
	return order[s] > order[other]
}

// Discovery says what the processor supports.
type Discovery struct {
	APIVersion   string              `json:"api_version"`
	Identities   []SupportedIdentity `json:"supported_identities"`
	RequestTypes []string            `json:"supported_subject_request_types"`
	Certificate  string              `json:"processor_certificate"`
}

// SupportedIdentity is one way to name a person.
type SupportedIdentity struct {
	Type   string `json:"identity_type"`
	Format string `json:"identity_format"`
}

// Discover returns the discovery reply.
func Discover(c *config.Config, certificateURL string) Discovery {
	d := Discovery{Version, []SupportedIdentity{}, slices.Clone(types), certificateURL}
	for _, name := range slices.Sorted(maps.Keys(c.OpenDSR.Identities)) {
		for _, format := range formats(&c.Catalog, c.OpenDSR.Identities[name]) {
			d.Identities = append(d.Identities, SupportedIdentity{name, format})
		}
	}
	return d
}

// Acceptance is the reply to a request.
type Acceptance struct {
	ControllerID string    `json:"controller_id"`
	ID           string    `json:"subject_request_id"`
	Received     time.Time `json:"received_time"`
	Expected     time.Time `json:"expected_completion_time"`
	Encoded      []byte    `json:"encoded_request" doc:"The request's body. It names the person, so do not log or store it."`
	Signature    string    `json:"processor_signature,omitempty" doc:"The signature of this body without this field."`
}

// Cancellation is the reply to a cancellation.
type Cancellation struct {
	ControllerID string    `json:"controller_id"`
	ID           string    `json:"subject_request_id"`
	Received     time.Time `json:"received_time"`
	APIVersion   string    `json:"api_version"`
	Signature    string    `json:"processor_signature,omitempty" doc:"The signature of this body without this field."`
}

// Progress is the reply to a status query and, with CallbackURL, the body of a callback.
type Progress struct {
	ControllerID string               `json:"controller_id"`
	ID           string               `json:"subject_request_id"`
	Status       Status               `json:"request_status" enum:"pending,in_progress,completed,cancelled"`
	Expected     time.Time            `json:"expected_completion_time"`
	APIVersion   string               `json:"api_version"`
	CallbackURL  string               `json:"status_callback_url,omitempty"`
	ResultsURL   string               `json:"results_url,omitempty" doc:"Where an export's archive is, for a token with pii clearance."`
	ResultsCount *int                 `json:"results_count,omitempty" doc:"How many records an export found."`
	Extensions   map[string]Extension `json:"extensions" doc:"One entry, under the processor's domain."`
}

// Extension says what a status cannot, such as that a request was rejected.
type Extension struct {
	Request string       `json:"request"`
	State   ledger.State `json:"state"`
	// Export says what an archive lacks, and when it expires.
	Export *ledger.Export `json:"export,omitempty"`
}

// ProgressOf describes a request, which the controller knows by id. base is where they reach the gateway.
func ProgressOf(c config.OpenDSR, base, id string, request Extension, deadline time.Time) Progress {
	p := Progress{ControllerID: c.ControllerID, ID: id, Status: StatusOf(request.State), Expected: Time(deadline), APIVersion: Version}
	if request.State != ledger.Exported {
		request.Export = nil
	} else if p.ResultsCount = &request.Export.Records; request.Export.Archive != "" {
		p.ResultsURL = base + "/v1/requests/" + request.Request + "/archive"
	}
	p.Extensions = map[string]Extension{c.Domain: request}
	return p
}

// Time returns a time as the specification's examples have it: whole seconds, in UTC.
func Time(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// Failure is the body of an error reply.
type Failure struct {
	Error FailureSummary `json:"error"`
}

// FailureOf returns the reply for one or more messages that have the same cause.
func FailureOf(status int, domain, reason string, messages ...string) Failure {
	summary := FailureSummary{Code: status, Message: Refusal(messages).Error()}
	for _, message := range messages {
		summary.Errors = append(summary.Errors, FailureCause{domain, reason, message})
	}
	return Failure{summary}
}

// FailureSummary is the specification's error object.
type FailureSummary struct {
	Code    int            `json:"code"`
	Message string         `json:"message"`
	Errors  []FailureCause `json:"errors"`
}

// FailureCause is one thing that is wrong.
type FailureCause struct {
	Domain  string `json:"domain"`
	Reason  string `json:"reason"`
	Message string `json:"message"`
}
