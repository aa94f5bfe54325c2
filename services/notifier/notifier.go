// Package notifier tells people and systems outside the fleet what became of a request.
//
// It consumes NotificationRequested, tells the third parties (deliver.go) and then the person (person.go), records
// every try in the journal, and publishes Answered or Notified once no delivery is pending. It also consumes
// StateChanged, for the callbacks of OpenDSR (callbacks.go). docs/guides/notices.md has the messages.
package notifier

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Service is the notifier.
var Service = boot.Service{Name: "notifier", Tasks: func(env boot.Env) []worker.Task {
	c := &courier{Env: env, settings: env.Config.Notify}
	return append(callbackTasks(env), worker.Each("notifier-notify", c.notify))
}}

// courier delivers notices and confirmations.
type courier struct {
	boot.Env
	settings config.Notify
	silent   silentServers
}

// notify delivers whatever is pending for a request: the parties' notices side by side, and
// the confirmation to the person only after all of them and after any earlier answer.
func (c *courier) notify(ctx context.Context, e event.NotificationRequested) (events []event.Event, _ error) {
	r, err := runner.Request(ctx, c.Env, e.Request)
	if err != nil || r.State != ledger.Erased && len(r.Owed) == 0 {
		return nil, err
	}
	notices, err := c.Journal.Notices(ctx, r.ID)
	if err != nil {
		return nil, err
	}
	answers, err := c.answerAll(ctx, r, notices)
	if len(answers) > 0 {
		events = append(events, event.Answered{Scope: e.Scope, Answers: answers})
	}
	if r.State != ledger.Erased && err == nil {
		return events, nil
	}
	// Once they are finished the request's key may be gone, though it has not yet completed.
	if r.State == ledger.Erased && !notices.Finished {
		if r.Personal() { // or else no person was erased, or the request that this one completes tells of it
			if err = errors.Join(err, c.tellParties(ctx, r, notices)); err == nil {
				err = c.answer(ctx, r, notices, ledger.Answer{})
			}
		}
		if err == nil {
			notices, err = c.Journal.FinishNotices(ctx, r.ID, c.Now().UTC())
		}
	}
	if err != nil {
		return nil, err
	}
	return append(events, event.Notified{Scope: e.Scope, Notices: notices.Delivered()}), nil
}

func (c *courier) tellParties(ctx context.Context, r ledger.Request, past journal.Notices) error {
	if len(c.settings.Parties) == 0 {
		return nil
	}
	plan, err := c.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil {
		return err
	}
	known, err := sealed.Open(ctx, c.Keys, r.ID, plan.Sealed)
	if err != nil {
		return fmt.Errorf("read the plan's identifiers: %w", err)
	}
	var tags []string
	if plan.Narrow {
		tags = plan.Tags
	}
	failures := make([]error, len(c.settings.Parties))
	var sending sync.WaitGroup
	for i, party := range c.settings.Parties {
		sending.Go(func() {
			failures[i] = c.Guard(func() error { return c.tell(ctx, r, past, party, known.Identifiers, tags) })
		})
	}
	sending.Wait()
	return errors.Join(failures...)
}
