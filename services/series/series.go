// Package series is the series service.
package series

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the series service.
var Service = boot.Service{Name: "series", Tasks: func(boot.Env) []worker.Task {
	return []worker.Task{api.Settle("series").Serve(func(context.Context, api.Settling) (api.Settled, error) { return api.Settled{}, nil })}
}}
