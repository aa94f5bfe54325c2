package requests

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// update changes a request by compare-and-set, then flushes its outbox.
// change may run several times, and may return stored.Unchanged.
func (s *service) update(ctx context.Context, id string, change func(*ledger.Request) error) (ledger.Request, error) {
	r, err := s.Ledger.Update(ctx, id, func(r *ledger.Request, exists bool) error {
		if !exists {
			return worker.Park(errors.New("the ledger has no such request"))
		}
		err := change(r)
		if err == nil {
			r.Updated, r.Stalls = s.Now().UTC(), slices.DeleteFunc(r.Stalls, overtaken(*r))
		}
		return err
	})
	if err != nil {
		return r, err
	}
	return r, s.flush(ctx, r)
}

// log adds an entry to the request's trail, from which it reaches the audit record.
func (s *service) log(ctx context.Context, r *ledger.Request, action, detail string) {
	r.Trail = append(r.Trail, s.entry(ctx, r.ID, len(r.Trail), action, detail, nil))
}

func (s *service) entry(ctx context.Context, about string, n int, action, detail string, reason []byte) audit.Entry {
	return audit.Entry{About: about, N: n, At: s.Now().UTC(), Actor: rpc.Actor(ctx), Action: action, Detail: detail, Reason: reason}
}

// await notes that the request now waits for another step. The next flush publishes the events that nextStep gives for it.
func (s *service) await(r *ledger.Request) {
	r.Step, r.Sent, r.Resends = r.Step+1, s.Now().UTC(), 0
	r.Moved, r.Lingers = r.Sent, time.Time{}
}

// awaited returns the events that ask for what a request waits for: its next step, and the answers to the person.
func awaited(r ledger.Request) []event.Event {
	events := nextStep(r)
	if len(r.Owed) > 0 || !r.Working() && unannounced(r) {
		events = append(events, event.NotificationRequested{Scope: event.Scope{Request: r.ID}})
	}
	return events
}

// unannounced reports whether the parties, or the person, have yet to hear of a request's erasure.
func unannounced(r ledger.Request) bool {
	return r.State == ledger.Erased && r.Stage(ledger.Notify, "").Done.IsZero()
}

// nextStep works out from a request's state alone which events ask for its next step, so they can be sent again at any time.
func nextStep(r ledger.Request) []event.Event {
	scope := event.Scope{Request: r.ID}
	switch {
	case r.AwaitsPlan(r.Round):
		return []event.Event{event.PlanRequested{Scope: scope, Round: r.Round}}
	case r.State.Undecided() && r.Waits == ledger.LegalAnswer:
		return []event.Event{event.LegalCheckRequested{Scope: scope, Round: r.Round}}
	case r.State.Undecided() && r.Waits == ledger.Backup:
		return []event.Event{event.BackupRequested{Scope: scope, Round: r.Round}}
	case r.AwaitsArchive(r.Round):
		return []event.Event{event.ExportRequested{Scope: scope, Round: r.Round}}
	case r.AwaitsVerdict():
		return []event.Event{event.VerificationRequested{Scope: scope}}
	}
	var events []event.Event
	for _, place := range r.Unfinished {
		if slices.Contains(r.Stores, place) {
			events = append(events, streams.Authorisation(event.Scope{Request: r.ID, Store: place}))
		} else {
			events = append(events, streams.Authorisation(event.Scope{Request: r.ID, Database: place}))
		}
	}
	for _, name := range r.Unverified {
		events = append(events, event.StoreVerificationRequested{Scope: event.Scope{Request: r.ID, Store: name}})
	}
	return events
}

// flush does what is in a request's outbox, then clears it. The journal and the
// audit record come before any event, so nothing is done that is not on record.
func (s *service) flush(ctx context.Context, r ledger.Request) error {
	if !r.HasPending() {
		return nil
	}
	if r.Spent() {
		if err := s.Keys.Destroy(ctx, ledger.KeyName(r.ID)); err != nil {
			return err
		}
	}
	if r.Told < len(r.Trail) {
		if err := s.Journal.RecordRequest(ctx, r); err != nil {
			return err
		}
		if err := s.Audit.Append(ctx, r.Trail[r.Told:]...); err != nil {
			return err
		}
	}
	events := visibility(r.ID, r.ID, r.Revision, r.Announced, r.Hidden, r.State.Authorised())
	if len(r.Remasked) > 0 { // under a cause that hides nothing, so that no follower takes them for erased
		_, cause := s.ownName("mask", r.ID)
		events = append(events, visibility(r.ID, cause, r.Revision, r.Remasked, nil, false)...)
	}
	if r.ToldState != r.State {
		events = append(events, event.StateChanged{Scope: event.Scope{Request: r.ID}, State: string(r.State), Version: r.Revision})
	}
	if r.StepSent < r.Step {
		events = append(events, awaited(r)...)
	}
	if err := s.publishOnce(ctx, fmt.Sprint(r.ID, ".", r.Revision), events); err != nil {
		return err
	}
	return s.Ledger.Amend(ctx, r, func(now *ledger.Request) error {
		if now.Flushed >= r.Revision {
			return stored.Unchanged
		}
		now.Flushed, now.StepSent, now.Told, now.ToldState, now.Announced = r.Revision, r.Step, len(r.Trail), r.State, r.Hidden
		if now.Obligation.Releases == r.Obligation.Releases && now.Remasked.Equal(r.Remasked) {
			now.Remasked = nil
		}
		if r.Spent() {
			now.Sealed = nil
		}
		return nil
	})
}

// publishOnce gives each event an id that is the same if this revision is flushed twice.
func (s *service) publishOnce(ctx context.Context, revision string, events []event.Event) error {
	identified := make([]bus.Identified, len(events))
	for i, e := range events {
		identified[i] = bus.Identified{ID: fmt.Sprint(revision, ".", i), Event: e}
	}
	return s.PublishAll(ctx, identified)
}

// visibility returns an event for each database in which a cause now hides something else.
func visibility(request, cause string, version int, before, after ledger.Entities, erased bool) []event.Event {
	databases := slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after)))
	slices.Sort(databases)
	var events []event.Event
	for _, database := range slices.Compact(databases) {
		if slices.Equal(before[database], after[database]) {
			continue
		}
		events = append(events, event.VisibilityChanged{
			Scope: event.Scope{Request: request, Database: database}, Cause: cause, Version: version,
			Hidden: append([]int64{}, after[database]...),
			Shown:  slices.DeleteFunc(append([]int64{}, before[database]...), func(id int64) bool { return after.Has(database, id) }),
			Erased: erased && len(after) == 0,
		})
	}
	return events
}
