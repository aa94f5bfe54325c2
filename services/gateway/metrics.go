package gateway

import (
	"context"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
)

// It comes from here because only the gateway may call every service.
var replicasGauge = telemetry.NewGauge("expunge_service_replicas", "Replicas of a service that answer a roll call.", "service")

func (s *service) countReplicas(ctx context.Context, report telemetry.Report) error {
	services := s.Config.Services()
	counts := make([]int, len(services))
	var asking errgroup.Group
	for i, name := range services {
		asking.Go(func() error {
			replicas, err := api.Ping(name).Gather(ctx, s.Bus.Conn, struct{}{}, math.MaxInt, roll)
			counts[i] = len(replicas)
			return err
		})
	}
	if err := asking.Wait(); err != nil || !s.Bus.Conn.IsConnected() { // without NATS nobody answers, whoever runs
		return err
	}
	for i, name := range services {
		report(replicasGauge, float64(counts[i]), name)
	}
	return nil
}
