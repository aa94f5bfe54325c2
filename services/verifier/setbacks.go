package verifier

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// Whatever is put back to an earlier copy brings back those who were erased since. So it stays
// stopped until an audit has found them, and their requests are under way again.

// auditsMark keeps an audit's number from being given out twice, by a journal that has lost the newest.
const auditsMark = "journal/audits.json"

func (s service) numberAfter(ctx context.Context, n int) (int, error) {
	_, next, err := s.Roots.Journal.Marks.Check(ctx, marks.Thing{Name: auditsMark, Look: func(context.Context) (marks.Position, error) {
		return marks.Position{Serial: int64(n + 1)}, nil
	}})
	if _, behind := errors.AsType[*marks.Setback](err); behind {
		err = nil
	}
	return int(next - 1), err
}

// accepts reports whether an audit that has ended lets a thing go on.
func accepts(a journal.Audit, seen api.Audit, s marks.Setback) bool {
	unread := slices.ContainsFunc(seen.Unproven, func(f journal.Finding) bool { return f.Store != underWay && f.Store != setback })
	return seen.Unfinished == 0 && (a.Insisted || s.PutBack() && !unread)
}

// What a report calls the findings that are in no one store.
const (
	setback  = "storage"
	underWay = "request"
)

func findingOf(s marks.Setback) journal.Finding {
	return journal.Finding{Store: setback, Place: s.Name, Detail: s.Error(), Unread: true}
}

func tellOfSetbacks(a journal.Audit, seen *api.Audit) {
	for _, s := range a.Setbacks {
		if accepts(a, *seen, s) {
			seen.Accepted = append(seen.Accepted, s.What())
		} else {
			seen.Unproven = append(seen.Unproven, findingOf(s))
		}
	}
}

// reopenPatience is how long requests may take to reopen what an audit has found.
const reopenPatience = 15 * time.Second

// acceptSetbacks ends those that an audit has dealt with. A new request for someone who came
// back waits for their first one, so that must be open again before.
func (s service) acceptSetbacks(ctx context.Context, a journal.Audit, seen api.Audit) error {
	if len(seen.Accepted) == 0 {
		return nil
	}
	for id := range seen.Findings {
		for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
			if r, err := s.Ledger.Get(ctx, id); err != nil {
				return err
			} else if r.Recheck.Audit >= a.N {
				break
			} else if time.Since(began) > reopenPatience {
				again := s.Publish(ctx, event.Resurfaced{Scope: event.Scope{Request: id}, Audit: a.N})
				return errors.Join(again, rpc.Errorf(rpc.Unavailable, "requests has not yet reopened request %s, whose data came back", id))
			}
		}
	}
	for _, x := range a.Setbacks {
		if !accepts(a, seen, x) {
			continue
		}
		if _, err := api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: "fleet", Action: "setback-accepted", Detail: x.What()}); err != nil {
			return err
		} else if err := s.Roots.Accept(ctx, x); err != nil {
			return err
		}
		s.Log.Warn().Int("audit", a.N).Msg(x.What() + "; it goes on so, and past erasures are applied again")
	}
	return nil
}

// settle also waits for an audit that something is stopped for.
func (s service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	if err := s.scheduleAudit(ctx); err != nil {
		return api.Settled{}, err
	}
	a, err := s.Journal.Audit(ctx)
	if err == nil && !a.Sent.IsZero() && len(a.Setbacks) > 0 {
		_, err = s.awaitAudit(ctx, a)
	}
	return api.Settled{}, err
}
