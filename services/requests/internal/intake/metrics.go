package intake

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

var (
	refusedGauge = telemetry.NewGauge("expunge_refused_messages", "Refused messages that are kept, and can be retried.", "channel")
	missingGauge = telemetry.NewGauge("expunge_trigger_stream_missing", "1 while a trigger's stream is missing, or cannot be followed.", "trigger")
)

func countTriggers(env boot.Env) func(float64, ...string) {
	count := env.Telemetry.Counter("expunge_trigger_messages_total", "A trigger's messages, by what became of them.", "trigger", "outcome")
	for _, t := range env.Config.Triggers {
		for _, outcome := range []string{api.MessageAccepted, api.MessageFiltered, api.MessageRefused} {
			count(0, t.Name, outcome)
		}
	}
	return count
}

func (s *Service) measure(g *worker.Group, _ worker.Runtime) error {
	s.Telemetry.Watch(g.Accepting, "refused", s.countRefused)
	s.Telemetry.Watch(g.Accepting, "triggers", s.lookForStreams)
	return nil
}

func (s *Service) countRefused(ctx context.Context, report telemetry.Report) error {
	bundles, err := s.refused.List(ctx)
	if err != nil {
		return err
	}
	kept := map[string]int{refused.Intake: 0}
	for _, t := range s.Config.Triggers {
		kept[refused.TriggerPrefix+t.Name] = 0
	}
	for _, series := range s.Config.Series {
		kept[refused.SeriesPrefix+series.Name] = 0
	}
	for channel, tally := range refused.Tallies(bundles) {
		kept[channel] = tally.Kept
	}
	for channel, n := range kept {
		report(refusedGauge, float64(n), channel)
	}
	return nil
}

func (s *Service) lookForStreams(ctx context.Context, report telemetry.Report) (failures error) {
	for _, t := range s.Config.Triggers {
		switch info, err := s.Bus.Info(ctx, t.StreamName()); {
		case err == nil && t.CanFollow(info.Config) == nil:
			report(missingGauge, 0, t.Name)
		case err == nil || errors.Is(err, jetstream.ErrStreamNotFound):
			report(missingGauge, 1, t.Name)
		default:
			failures = errors.Join(failures, err)
		}
	}
	return failures
}
