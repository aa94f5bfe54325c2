// Package telemetry holds one process's metrics and traces. Both carry only
// names from the configuration, ids and counts. docs/reference/metrics.md lists them.
package telemetry

import (
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// Telemetry has a registry of its own, so a process may hold several. A nil one records nothing.
type Telemetry struct {
	registry    *prometheus.Registry
	events      *prometheus.CounterVec
	stages      *prometheus.HistogramVec
	jobFailures *prometheus.CounterVec
	gauges      *gauges
	tracing     *tracing // nil without a collector
}

// New returns telemetry that sends its traces to an OTLP/HTTP endpoint, if one is given.
func New(endpoint string, log zerolog.Logger) *Telemetry {
	t := &Telemetry{
		registry: prometheus.NewRegistry(),
		events: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "expunge_events_total", Help: "Tries of an event, by how they ended.",
		}, []string{"consumer", "outcome"}),
		stages: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "expunge_stage_duration_seconds", Help: "The time from an event's publication to its ack.",
			Buckets: []float64{.01, .03, .1, .3, 1, 3, 10, 30, 60, 300, 900, 3600, 4 * 3600, 24 * 3600},
		}, []string{"consumer"}),
		jobFailures: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "expunge_job_failures_total", Help: "Failed runs of a periodic job.",
		}, []string{"service", "job"}),
		gauges: &gauges{log: log},
	}
	t.registry.MustRegister(t.events, t.stages, t.jobFailures, t.gauges,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if endpoint != "" {
		t.tracing = newTracing(endpoint, log)
	}
	return t
}

// Handler serves the metrics.
func (t *Telemetry) Handler() http.Handler {
	return promhttp.HandlerFor(t.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4, ErrorHandling: promhttp.ContinueOnError})
}

// Close sends the spans that are left.
func (t *Telemetry) Close() {
	if t.Traces() {
		t.tracing.close()
	}
}

// Outcome is how one try of an event ended.
type Outcome string

// The outcomes.
const (
	Done    Outcome = "done"
	Waiting Outcome = "waiting" // it was early
	Failed  Outcome = "failed"  // it will be retried
	Parked  Outcome = "parked"
)

// Consumer starts a consumer's series at 0, so that a rate sees their first rise.
func (t *Telemetry) Consumer(name string) {
	if t == nil {
		return
	}
	t.stages.WithLabelValues(name)
	for _, outcome := range []Outcome{Done, Waiting, Failed, Parked} {
		t.events.WithLabelValues(name, string(outcome))
	}
}

// Try is one try of an event.
type Try struct {
	event.Scope
	Service, Consumer string
	Sequence          uint64
	Batch             int // how many events were handled with it, itself included
	Published, Began  time.Time
	Outcome           Outcome
}

// Tried records a try that has just ended.
func (t *Telemetry) Tried(try Try) {
	if t == nil {
		return
	}
	t.events.WithLabelValues(try.Consumer, string(try.Outcome)).Inc()
	if try.Outcome == Done {
		// NATS's clock stamped the event, and may be ahead of this one.
		t.stages.WithLabelValues(try.Consumer).Observe(max(time.Since(try.Published).Seconds(), 0))
	}
	if t.tracing != nil && try.Outcome != Waiting {
		t.tracing.step(try)
	}
}

// Job starts a periodic job's series at 0, and returns the function that counts a failure.
func (t *Telemetry) Job(service, name string) (failed func()) {
	if t == nil {
		return func() {}
	}
	return t.jobFailures.WithLabelValues(service, name).Inc
}

// Counter returns the function that adds to a service's own counter. Adding 0 starts a series.
func (t *Telemetry) Counter(name, help string, labels ...string) func(n float64, values ...string) {
	counter := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	if t != nil {
		// Replicas in one process share it.
		if first, is := errors.AsType[prometheus.AlreadyRegisteredError](t.registry.Register(counter)); is {
			counter = first.ExistingCollector.(*prometheus.CounterVec)
		}
	}
	return func(n float64, values ...string) { counter.WithLabelValues(values...).Add(n) }
}
