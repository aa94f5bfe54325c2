// Package backups is the backups service.
package backups

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the backups service.
var Service = boot.Service{Name: "backups", Tasks: func(boot.Env) []worker.Task {
	return []worker.Task{api.Settle("backups").Serve(func(context.Context, api.Settling) (api.Settled, error) { return api.Settled{}, nil })}
}}
