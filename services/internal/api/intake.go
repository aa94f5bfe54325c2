package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions about the messages that intake, the triggers and the series refused.
const (
	ListRefused    rpc.Method[RefusedListing, RefusedPage]    = "requests.list-refused"
	RetryRefused   rpc.Method[RefusedChoice, RefusedRetries]  = "requests.retry-refused"
	DiscardRefused rpc.Method[RefusedChoice, RefusedDiscards] = "requests.discard-refused"
	// RetryRows is asked by requests. The answer has each message's cause, which is empty if it is stored.
	RetryRows rpc.Method[RefusedRows, map[string]string] = "series.retry-refused"
)

// RefusedMessage records a message that raised no request, or that a series did not store.
type RefusedMessage struct {
	ID        string    `json:"id,omitempty" doc:"Absent if an earlier release refused it, and kept nothing."`
	Channel   string    `json:"door" doc:"intake, trigger:NAME or series:NAME."`
	Sequence  uint64    `json:"sequence" doc:"The sequence in the ack that the publisher got."`
	Published time.Time `json:"published"`
	Refused   time.Time `json:"refused"`
	Cause     string    `json:"cause"`
	KeptUntil time.Time `json:"kept_until,omitzero" doc:"Absent once its content is destroyed."`
	Key       string    `json:"key,omitempty" doc:"The request's key, if it could be read and is still kept. It needs pii clearance."`
}

// RefusedListing selects one page of refused messages, oldest refusal first.
type RefusedListing struct {
	Cursor string `json:"cursor,omitempty"`
	Limit  int    `json:"limit"`
	// Keys means that the caller may read personal data.
	Keys bool `json:"keys,omitempty"`
}

// RefusedPage is one page of them. Next is empty on the last.
type RefusedPage struct {
	Refused []RefusedMessage `json:"refused"`
	Next    string           `json:"next,omitempty"`
}

// RefusedChoice names refused messages, in one of three ways.
type RefusedChoice struct {
	IDs     []string `json:"ids,omitempty"`
	Channel string   `json:"channel,omitempty" doc:"All those of intake, trigger:NAME or series:NAME."`
	All     bool     `json:"all,omitempty"`
}

// RefusedRetries is what became of each message that was sent through again.
type RefusedRetries struct {
	Retried []RefusedRetry `json:"retried"`
}

// RefusedRetry is what became of one.
type RefusedRetry struct {
	ID      string `json:"id"`
	Channel string `json:"door"`
	Outcome string `json:"outcome" enum:"accepted,filtered,refused"`
	Request string `json:"request,omitempty" doc:"The request that it raised, or had raised before."`
	Cause   string `json:"cause,omitempty" doc:"Why it stays refused."`
}

// What can become of a published message.
const (
	MessageAccepted = "accepted"
	MessageFiltered = "filtered"
	MessageRefused  = "refused"
)

// RefusedDiscards counts the messages that were given up.
type RefusedDiscards struct {
	Discarded int `json:"discarded"`
}

// RefusedRows names some messages of one of a series' bundles, by their identities.
type RefusedRows struct {
	Series   string   `json:"series"`
	Bundle   string   `json:"bundle"`
	Messages []string `json:"messages"`
}
