package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// Ping returns the question that every replica of a service answers.
func Ping(service string) rpc.Method[struct{}, Replica] {
	return rpc.Method[struct{}, Replica](service + ".ping")
}

// RetryParked returns the question that makes a service try a parked event again, by its id.
func RetryParked(service string) rpc.Method[string, Retried] {
	return rpc.Method[string, Retried](service + ".retry-parked")
}

// Fleet is the state of every service.
type Fleet struct {
	Services []ServiceState `json:"services"`
	AtIntake int            `json:"at_doors" doc:"The messages that wait at intake and the triggers."`
}

// ServiceState is one service's live replicas, oldest first, and its consumers.
type ServiceState struct {
	Name      string          `json:"name"`
	Replicas  []Replica       `json:"replicas"`
	Consumers []ConsumerState `json:"consumers"`
}

// Replica is one running process of a service.
type Replica struct {
	Host    string    `json:"host"`
	PID     int       `json:"pid"`
	Started time.Time `json:"started"`
	Catalog string    `json:"catalog,omitempty" doc:"The fingerprint of its catalog."`
	Build   string    `json:"build,omitempty" doc:"Its release, or else its commit. An older build does not say."`
}

// ConsumerState is how one consumer stands.
type ConsumerState struct {
	Name   string `json:"name"`
	Stream string `json:"stream"`
	bus.ConsumerState
	Parked  int  `json:"parked"`
	Missing bool `json:"missing,omitempty" doc:"It was deleted, and requests has yet to create it again."`
}

// Consumers is the state of those that a call concerned.
type Consumers struct {
	Consumers []ConsumerState `json:"consumers"`
}

// Pausing says how long a pause lasts.
type Pausing struct {
	For int64 `json:"for,omitempty" doc:"In seconds. Without it, until a resume."`
}

// Rewinding says from where to replay: a sequence or a time.
type Rewinding struct {
	Sequence uint64    `json:"sequence,omitempty" doc:"Of the consumer's stream or, for a service, of EXPUNGE_CHAIN. 1 is the start."`
	Time     time.Time `json:"time,omitzero" required:"false"`
	DryRun   bool      `json:"dry_run,omitempty" doc:"Only say what would be delivered again."`
}

// Rewound says where each consumer starts again.
type Rewound struct {
	Consumers []RewoundConsumer `json:"consumers"`
}

// RewoundConsumer says where one consumer starts again.
type RewoundConsumer struct {
	Name     string    `json:"name"`
	Stream   string    `json:"stream"`
	Sequence uint64    `json:"sequence"`
	Through  uint64    `json:"through,omitempty" doc:"The replay has ended when the consumer has finished this sequence again. Absent if no event comes again."`
	Oldest   time.Time `json:"oldest,omitzero" doc:"When the first event that comes again was stored."`
}

// ParkedPage is one page of parked events, oldest first. Next is empty on the last.
type ParkedPage struct {
	Parked []worker.ParkedEvent `json:"parked"`
	Next   string               `json:"next,omitempty"`
}

// Retrying names the parked events to try again.
type Retrying struct {
	IDs          []string `json:"ids,omitempty"`
	All          bool     `json:"all,omitempty"`
	UnlessPaused bool     `json:"unless_paused,omitempty" doc:"Leave the events of paused consumers as they are."`
}

// Retried is what became of one.
type Retried struct {
	ID        string `json:"id"`
	Succeeded bool   `json:"succeeded"`
	Cause     string `json:"cause,omitempty" doc:"Why it stays parked."`
}

// Retries is what became of each.
type Retries struct {
	Retried []Retried `json:"retried"`
}

// Discarding names the parked events to forget.
type Discarding struct {
	IDs   []string `json:"ids,omitempty"`
	Stale bool     `json:"stale,omitempty" doc:"Those that are unreadable or gone from their stream, or whose request is unknown or ended over a day ago."`
}

// Discarded lists what was forgotten.
type Discarded struct {
	Discarded []worker.ParkedEvent `json:"discarded"`
}
