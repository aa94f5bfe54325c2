// Package vault is the vault service.
package vault

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the vault service.
var Service = boot.Service{Name: "vault", Tasks: func(boot.Env) []worker.Task {
	return []worker.Task{api.Settle("vault").Serve(func(context.Context, api.Settling) (api.Settled, error) { return api.Settled{}, nil })}
}}
