package requests

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

// The gauges of the whole fleet. They come from here, so that they show while another service is down.
var (
	requestsGauge = telemetry.NewGauge("expunge_requests", "Requests in a state.", "state")
	oldestGauge   = telemetry.NewGauge("expunge_oldest_open_request_age_seconds", "The age of the oldest request that is pending, held or erasing.")
	overdueGauge  = telemetry.NewGauge("expunge_overdue_requests", "Open requests that are past their legal deadline.")
	stalledGauge  = telemetry.NewGauge("expunge_stalled_requests", "Requests with a step that could not succeed.")
	stillGauge    = telemetry.NewGauge("expunge_longest_standstill_seconds", "The longest time for which a request that waits for a service has come no further.")
	missingGauge  = telemetry.NewGauge("expunge_stream_missing", "1 while one of the fleet's streams or buckets is not there.", "stream")
	lagGauge      = telemetry.NewGauge("expunge_consumer_lag_events", "Events that a consumer has not finished.", "consumer")
	pausedGauge   = telemetry.NewGauge("expunge_consumer_paused", "1 while a consumer is paused.", "consumer")
	parkedGauge   = telemetry.NewGauge("expunge_parked_events", "Events that a consumer has parked.", "consumer")
)

func (s *service) metrics() []worker.Task {
	tasks := []worker.Task{func(g *worker.Group, _ worker.Runtime) error {
		s.Telemetry.Watch(g.Accepting, "requests", s.countRequests)
		s.Telemetry.Watch(g.Accepting, "lag", s.countLag)
		s.Telemetry.Watch(g.Accepting, "streams", s.findStreams)
		s.Telemetry.Watch(g.Accepting, "parked", s.countParked)
		return nil
	}}
	if s.Telemetry.Traces() {
		tasks = append(tasks, s.traceEndings)
	}
	return tasks
}

func (s *service) countRequests(ctx context.Context, report telemetry.Report) error {
	var oldest time.Duration
	var overdue float64
	byState, err := s.census(ctx, func(e entry) {
		if !e.state.Ended() {
			oldest = max(oldest, s.Now().Sub(e.received))
		}
		if s.urgency(e.summary) == deadline.Overdue {
			overdue++
		}
	})
	if err != nil {
		return err
	}
	var still time.Duration
	stalled, err := s.index.where(ctx, func(e entry) bool {
		if e.awaits {
			still = max(still, s.Now().Sub(e.moved))
		}
		return e.stalled
	})
	if err != nil {
		return err
	}
	for _, state := range ledger.States() {
		report(requestsGauge, float64(byState[state]), string(state))
	}
	report(oldestGauge, oldest.Seconds())
	report(stillGauge, still.Seconds())
	report(overdueGauge, overdue)
	report(stalledGauge, float64(len(stalled)))
	return nil
}

func (s *service) findStreams(ctx context.Context, report telemetry.Report) (failures error) {
	names := slices.Collect(maps.Keys(s.Config.OwnedStreams()))
	for _, stream := range streams.Streams() {
		names = append(names, stream.Name)
	}
	for _, bucket := range streams.Buckets() {
		names = append(names, "KV_"+bucket)
	}
	for _, name := range names {
		switch _, err := s.Bus.Info(ctx, name); {
		case err == nil:
			report(missingGauge, 0, name)
		case errors.Is(err, jetstream.ErrStreamNotFound):
			report(missingGauge, 1, name)
		case ctx.Err() != nil:
			return err
		default:
			failures = errors.Join(failures, err)
		}
	}
	return failures
}

func (s *service) countLag(ctx context.Context, report telemetry.Report) error {
	atIntake, failures := s.Bus.AtIntake(ctx)
	if failures == nil {
		report(lagGauge, float64(atIntake), streams.IntakeConsumer().Durable)
	}
	for _, c := range s.Bus.Consumers {
		state, err := s.Bus.Consumer(ctx, c)
		if failures = errors.Join(failures, err); ctx.Err() != nil {
			break
		} else if err != nil {
			continue
		}
		var paused float64
		if state.Paused {
			paused = 1
		}
		report(lagGauge, float64(state.Lag), c.Name)
		report(pausedGauge, paused, c.Name)
	}
	return failures
}

func (s *service) countParked(ctx context.Context, report telemetry.Report) error {
	parked, err := s.parking.List(ctx, s.Bus)
	if err != nil {
		return err
	}
	counts := map[string]float64{}
	for _, p := range parked {
		counts[p.Consumer]++
	}
	for _, c := range s.Bus.Consumers {
		report(parkedGauge, counts[c.Name], c.Name)
	}
	return nil
}

// traceEndings records the root span of each request that ends while this replica
// runs. Every replica sends the very same span, so it is not lost with one of them.
func (s *service) traceEndings(g *worker.Group, rt worker.Runtime) error {
	follower, traced := s.Ledger.Requests(ledger.Present), map[string]bool{}
	catchUp := func(ctx context.Context) error {
		return follower.CatchUp(ctx, func(r ledger.Request) {
			state, ended := r.State, r.Updated
			if r.State.Authorised() {
				state, ended = ledger.Erased, r.Stage(ledger.Verify, "").Done
			}
			if r.State.Ended() && !traced[r.ID] && !ended.Before(s.started) {
				traced[r.ID] = true
				s.Telemetry.Ended(s.Service, r.ID, string(state), r.Received, ended)
			}
			if r.Paged {
				delete(traced, r.ID)
			}
		}, func() {})
	}
	g.Go(func() {
		<-g.Accepting.Done()
		ctx, cancel := context.WithTimeout(g.Working, time.Second)
		defer cancel()
		_ = catchUp(ctx) // at worst a trace has no root
	})
	return worker.Lightly("trace", time.Second, catchUp)(g, rt)
}
