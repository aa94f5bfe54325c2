// Package streams declares every stream, consumer and bucket of the fleet,
// once, as data. requests applies the declaration as it starts.
// asyncapi.yaml describes the events.
package streams

import (
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// The fixed streams.
const (
	Chain   = "EXPUNGE_CHAIN"   // the steps of every request; kept for replay, as long as events.keep says
	Lake    = "EXPUNGE_LAKE"    // the growth of segments and caches
	Changes = "EXPUNGE_CHANGES" // what production services may follow: states, and who is hidden
)

// The key-value buckets. None holds personal data in the clear.
const (
	Ledger = "expunge-ledger" // request id to the request's state
	People = "expunge-people" // keyed hash of an identifier to the requests that concern it
	Parked = "expunge-parked" // events that could not succeed, with their causes

	Restrictions = "expunge-restrictions" // holds and deactivations
	Tokens       = "expunge-tokens"       // hashed API tokens
	Audit        = "expunge-audit"        // the newest link of the audit record, and the mark of a whole ledger
	Refused      = "expunge-refused"      // what a publisher is told of a refused message, without its content
	Leases       = "expunge-turns"        // which replica of a service is working on which database
)

// Buckets returns the name of every bucket.
func Buckets() []string {
	return []string{Ledger, People, Parked, Restrictions, Tokens, Audit, Refused, Leases}
}

// Streams returns the fixed streams. They use limits retention because an
// interest stream with no consumer acks a publish and stores nothing.
func Streams() []jetstream.StreamConfig {
	return []jetstream.StreamConfig{
		{Name: Chain, Subjects: []string{"expunge.chain.>"}, AllowAtomicPublish: true},
		{Name: Lake, Subjects: []string{"expunge.lake.>"}, MaxAge: 7 * 24 * time.Hour},
		{Name: Changes, Subjects: []string{"expunge.changes.>"}, AllowAtomicPublish: true},
		{Name: Intake, Subjects: []string{IntakeSubject}},
	}
}

// Subject returns the subject on which an event of a fixed stream is published.
func Subject(e event.Event) string {
	name := strings.TrimPrefix(e.Type(), "expunge.")
	switch e.(type) {
	case event.LogExtended, event.CacheExtended, event.ReextractionRequested, event.AuditRequested:
		return "expunge.lake." + name
	case event.StateChanged, event.VisibilityChanged:
		return "expunge.changes." + name
	case event.StorePlanned, event.StoreAuthorised, event.StorePostponed, event.StoreErased, event.StoreVerificationRequested, event.StoreVerified:
		return "expunge.chain." + name + "." + e.(interface{ About() event.Scope }).About().Store
	default:
		return "expunge.chain." + name
	}
}

// DatasetPrefix starts the name of every dataset's stream.
const DatasetPrefix = "EXPUNGE_DATASET_"

// Dataset returns the stream of a propagated dataset. serving creates it.
func Dataset(name string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:     DatasetPrefix + name,
		Subjects: []string{RowSubject(name, "*")},
		MaxAge:   15 * 24 * time.Hour,
	}
}

// RowSubject returns the subject of one row's messages.
func RowSubject(dataset, row string) string { return "expunge.datasets." + dataset + "." + row }
