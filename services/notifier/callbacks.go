package notifier

import (
	"context"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

func callbackTasks(boot.Env) []worker.Task {
	return []worker.Task{worker.Each("notifier-callbacks", func(context.Context, event.StateChanged) ([]event.Event, error) { return nil, nil })}
}
