package requests

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// When a step is sent again. A step is in some consumer's hands until its
// result is stored, so in an idle fleet one that is still awaited was lost. In a
// busy fleet it may only be queued, and sending it again would lengthen the queue.
var (
	stalledPatience = worker.Patience{First: 15 * time.Second, Longest: 10 * time.Minute}
	idlePatience    = worker.Patience{First: 5 * time.Second, Longest: 10 * time.Minute}
	busyPatience    = worker.Patience{First: 15 * time.Minute, Longest: 2 * time.Hour}
)

// outboxGrace is how long the writer of a change has to flush its outbox itself.
const outboxGrace = 2 * time.Second

func (s *service) settle(ctx context.Context, in api.Settling) (api.Settled, error) {
	if in.Retry {
		if err := s.noteCatalog(ctx); err != nil {
			s.Log.Warn().Err(err).Msg("cannot put the catalog on record")
		}
		if err := s.extendRestrictions(ctx); err != nil {
			s.Log.Warn().Err(err).Msg("cannot resolve the holds and deactivations again")
		}
		if err := s.Databases().Each(ctx, s.followDirect); err != nil {
			s.Log.Warn().Err(err).Msg("cannot look for direct excisions")
		}
	}
	if in.Swept {
		if err := s.verifyLingering(ctx); err != nil {
			return api.Settled{}, err
		}
	}
	if err := errors.Join(s.intake.Settle(ctx), s.mendIf(ctx, in.Mend), s.applyRetention(ctx), s.reviewObligations(ctx, in.Retry), s.admit(ctx), s.turnPages(ctx), s.trimEvents(ctx)); err != nil {
		return api.Settled{}, err
	}
	return s.reconcile(ctx, 0, in.Retry)
}

// reconcile does for every open request whatever no event will: it flushes outboxes
// left by a crash, opens gates whose time has come, and sends overdue steps again.
// grace is how old an outbox must be. With now, it does not wait for a step to be overdue.
func (s *service) reconcile(ctx context.Context, grace time.Duration, now bool) (settled api.Settled, err error) {
	if err := s.flushRestrictions(ctx, grace); err != nil {
		return settled, err
	}
	open, err := s.index.where(ctx, func(entry) bool { return true })
	if err != nil || len(open) == 0 {
		return settled, err
	}
	awaited := map[string]bool{}
	for _, e := range open {
		for _, id := range e.holds {
			awaited[id] = true
		}
	}
	holds, err := s.restrictions.Where(ctx, func(x ledger.Restriction) bool { return awaited[x.ID] && x.Active() })
	if err != nil {
		return settled, err
	}
	idle, err := s.attendance.look(ctx, s.Bus)
	if err != nil {
		return settled, err
	}
	blocking := map[string]bool{}
	for _, hold := range holds {
		blocking[hold.ID] = true
	}
	for _, e := range open {
		blocking[e.id] = e.erasing()
	}
	lifted := func(id string) bool { return !blocking[id] }

	// Whether a backup has gone is asked of the stores, so not at every turn.
	expiries := grace == 0 || time.Since(time.Unix(s.expiryChecked.Load(), 0)) > time.Minute
	if expiries {
		s.expiryChecked.Store(time.Now().Unix())
	}

	var failures []error
	for _, e := range open {
		if e.stalled {
			settled.Stalled++
		}
		if e.waits == ledger.FurtherRound {
			failures = append(failures, s.pursue(ctx, e.id))
		}
		var change func(*ledger.Request) error
		switch woken := !e.wake.IsZero() && !s.Now().Before(e.wake); {
		case e.overtaken: // an earlier release left it, and any change drops it
			change = func(*ledger.Request) error { return nil }
		case woken && e.state == ledger.Erased && !e.awaits && expiries:
			change = func(r *ledger.Request) error {
				if r.Waits != ledger.Expiry {
					return stored.Unchanged
				}
				return s.complete(ctx, r)
			}
		case (woken || now && e.stalled && !e.awaits) && e.state.Undecided() || slices.ContainsFunc(e.follows, lifted) || slices.ContainsFunc(e.holds, lifted):
			change = func(r *ledger.Request) error { return s.decide(ctx, r) }
		case e.hasPending && s.Now().Sub(e.updated).Abs() >= grace:
			change = func(*ledger.Request) error { return stored.Unchanged }
		case e.state.Undecided() && e.planned < e.round && s.OtherCatalog(e.catalog) && (e.sent.Before(s.started) || s.overdue(e, idle, now)):
			change = func(r *ledger.Request) error { // no service with today's catalog answers that round
				if !r.AwaitsPlan(e.round) {
					return stored.Unchanged
				}
				r.Stalls = nil
				s.replan(r)
				return nil
			}
		case e.awaits && s.overdue(e, idle, now):
			change = func(r *ledger.Request) error {
				if !r.Updated.Equal(e.updated) {
					return stored.Unchanged
				}
				r.Step, r.Sent, r.Resends = r.Step+1, s.Now().UTC(), r.Resends+1
				return nil
			}
		default:
			continue
		}
		_, err := s.update(ctx, e.id, change)
		failures = append(failures, err)
	}
	return settled, errors.Join(failures...)
}

func (s *service) overdue(e entry, idle, now bool) bool {
	patience, waited := busyPatience, s.Now().Sub(e.sent)
	switch {
	case e.updated.Sub(s.Now()) > time.Minute: // the clock was ahead, so nothing says how long it has waited
		return true
	case !e.lingers.IsZero():
		return !s.Now().Before(e.lingers)
	case e.stalled && (now || e.sent.Before(s.started)): // a restart often brings the cure
		return true
	case e.stalled:
		patience = stalledPatience
	case idle && now:
		return waited >= 0
	case idle:
		patience = idlePatience
	}
	return waited > patience.Delay(e.resends+1)
}
