package verifier

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// resendAfter is how long a part may be unfinished in an idle fleet before it counts as lost.
const resendAfter = time.Minute

func partsOf(of runner.Store) []string {
	if parted, is := of.Verifier.(runner.Parted); is {
		return parted.Parts()
	}
	return []string{"store " + of.Name}
}

// parts returns the parts of an audit. Together they read every store once.
func (s service) parts() (parts []string) {
	for _, of := range s.stores {
		parts = append(parts, partsOf(of)...)
	}
	return parts
}

// scheduleAudit begins an audit when one is due, and asks again for parts that were lost.
func (s service) scheduleAudit(ctx context.Context) error {
	a, err := s.Journal.Audit(ctx)
	if err != nil {
		return err
	} else if !a.Sent.IsZero() {
		return s.pursue(ctx, a)
	}
	setbacks, err := s.Setbacks(ctx)
	same := func(now journal.Audit) bool { return now.Began.Equal(a.Began) }
	switch interval := s.Config.Audit.Interval; {
	case slices.ContainsFunc(setbacks, func(x marks.Setback) bool { return x.PutBack() && !slices.Contains(a.Setbacks, x) }):
		_, err = s.beginAudit(ctx, same, journal.Audit{Parts: s.parts()})
	case interval > 0 && a.Began.IsZero(): // this only starts the schedule's clock
		_, err = s.beginAudit(ctx, same, journal.Audit{})
	case interval > 0 && s.Now().Sub(a.Began).Abs() >= interval:
		_, err = s.beginAudit(ctx, same, journal.Audit{Parts: s.parts()})
	}
	return err
}

// beginAudit begins an audit of some parts, if due agrees.
func (s service) beginAudit(ctx context.Context, due func(journal.Audit) bool, next journal.Audit) (journal.Audit, error) {
	setbacks, err := s.Setbacks(ctx)
	if err != nil && next.Insisted {
		return next, err
	}
	began := false
	a, err := s.Journal.UpdateAudit(ctx, func(a *journal.Audit, _ bool) (err error) {
		if began = due(*a); !began {
			return stored.Unchanged
		}
		if a.Began = s.Now().UTC(); len(next.Parts) > 0 {
			a.Parts, a.Sent, a.Setbacks, a.Insisted = next.Parts, a.Began, setbacks, next.Insisted
			a.N, err = s.numberAfter(ctx, a.N)
		}
		return err
	})
	if err != nil || !began || len(next.Parts) == 0 {
		return a, err
	}
	s.Roots.Journal.Marks.Raise(ctx, auditsMark, marks.Position{Serial: int64(a.N + 1)})
	return a, s.askFor(ctx, a, a.Parts)
}

func (s service) askFor(ctx context.Context, a journal.Audit, parts []string) error {
	for _, part := range parts {
		if err := s.Publish(ctx, event.AuditRequested{Audit: a.N, Part: part}); err != nil {
			return err
		}
	}
	return nil
}

// pursue ends an audit whose parts are all done, or asks again for those that no replica has in hand.
func (s service) pursue(ctx context.Context, a journal.Audit) error {
	summary, missing, err := s.summarise(ctx, a)
	if err != nil {
		return err
	}
	var sent time.Time
	if len(missing) > 0 {
		consumer, err := s.Bus.JS.Consumer(ctx, streams.Lake, "verifier-audit")
		if err != nil {
			return err
		}
		if info := consumer.CachedInfo(); info.NumPending > 0 || info.NumAckPending > 0 || s.Now().Sub(a.Sent).Abs() < resendAfter {
			return nil
		}
		sent = s.Now().UTC()
	} else if err := s.acceptSetbacks(ctx, a, summary); err != nil {
		return err
	} else {
		level := map[bool]zerolog.Level{true: zerolog.InfoLevel, false: zerolog.ErrorLevel}[summary.Clean]
		s.Log.WithLevel(level).Int("audit", a.N).Int("erasures", summary.Erasures).Int("resurfaced", len(summary.Findings)).
			Int("unproven", len(summary.Unproven)).Msg("the audit has ended")
		if why := summary.NotCovered[uncovered]; why != "" {
			s.Log.Error().Int("audit", a.N).Msg(why)
		}
	}
	_, err = s.Journal.UpdateAudit(ctx, func(now *journal.Audit, _ bool) error {
		if now.N != a.N {
			return stored.Unchanged
		}
		now.Sent = sent
		return nil
	})
	return errors.Join(err, s.askFor(ctx, a, missing))
}

// summarise adds up the parts that are done, and returns the others.
func (s service) summarise(ctx context.Context, a journal.Audit) (all api.Audit, missing []string, err error) {
	all = api.Audit{N: a.N, Began: a.Began, AuditPart: journal.AuditPart{Checked: []journal.Checked{}, Findings: map[string][]journal.Finding{}}}
	for _, name := range a.Parts {
		part, err := s.Journal.AuditPart(ctx, a, name)
		if errors.Is(err, blob.ErrNotFound) {
			missing = append(missing, name)
			continue
		} else if err != nil {
			return all, nil, err
		}
		all.Erasures, all.Unproven = max(all.Erasures, part.Erasures), append(all.Unproven, part.Unproven...)
		all.Checked = sum(all.Checked, part.Checked)
		for name, why := range part.NotCovered {
			all.NotCovered = with(all.NotCovered, name, why)
		}
		for request, findings := range part.Findings {
			all.Findings[request] = append(all.Findings[request], findings...)
		}
	}
	why, err := s.shortfall(ctx)
	if err != nil {
		return all, nil, err
	} else if why != "" {
		all.NotCovered = with(all.NotCovered, uncovered, why)
	}
	all.Unfinished = len(missing)
	tellOfSetbacks(a, &all)
	all.Clean = len(missing) == 0 && len(all.Findings) == 0 && len(all.Unproven) == 0
	return all, missing, nil
}

// runAudit begins an audit now, and waits for it.
func (s service) runAudit(insisted bool) func(context.Context, struct{}) (api.Audit, error) {
	return func(ctx context.Context, _ struct{}) (api.Audit, error) {
		a, err := s.beginAudit(ctx, func(journal.Audit) bool { return true }, journal.Audit{Parts: s.parts(), Insisted: insisted})
		if err != nil {
			return api.Audit{}, err
		}
		return s.awaitAudit(ctx, a)
	}
}

func (s service) awaitAudit(ctx context.Context, a journal.Audit) (_ api.Audit, err error) {
	for pause := 10 * time.Millisecond; err == nil; pause = min(2*pause, time.Second) {
		var summary api.Audit
		if summary, _, err = s.summarise(ctx, a); err != nil {
			break
		} else if summary.Unfinished == 0 {
			return summary, s.pursue(ctx, a)
		}
		rpc.Progress(ctx, "%d of %d parts checked", len(a.Parts)-summary.Unfinished, len(a.Parts))
		select {
		case <-rpc.Draining(ctx):
			return summary, rpc.Errorf(rpc.Unavailable, "the verifier is shutting down; the audit goes on, and `expunge verify --last` shows it")
		case <-time.After(pause):
			a, err = s.Journal.Audit(ctx) // one that began since takes this one's place
		}
	}
	return api.Audit{}, err
}

func (s service) lastAudit(ctx context.Context, _ struct{}) (api.Audit, error) {
	a, err := s.Journal.Audit(ctx)
	if err != nil {
		return api.Audit{}, err
	} else if a.N == 0 {
		return api.Audit{}, rpc.Errorf(rpc.NotFound, "no audit has run yet; `expunge verify --all` runs one")
	}
	summary, _, err := s.summarise(ctx, a)
	return summary, err
}
