// Package notifier consumes NotificationRequested and publishes Notified, once
// everyone who is to hear of an erasure has. No destination can be configured
// in this version, so no one is.
package notifier

import (
	"context"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the notifier.
var Service = boot.Service{Name: "notifier", Tasks: func(env boot.Env) []worker.Task {
	return append(callbackTasks(env), worker.Each("notifier-notify", notify))
}}

func notify(_ context.Context, e event.NotificationRequested) ([]event.Event, error) {
	return []event.Event{event.Notified{Scope: e.Scope}}, nil
}
