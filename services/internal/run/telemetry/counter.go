package telemetry

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
)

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
