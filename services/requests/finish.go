package requests

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// lockPatience is how long a locked object is left alone at most, in case its lock is lifted early.
const lockPatience = 24 * time.Hour

// verified acts on the verifier's report, which it reads from the journal: only
// a clean report with its receipt makes a request erased.
func (s *service) verified(ctx context.Context, r *ledger.Request, e event.Verified) error {
	if !r.Working() || e.Recheck != r.Recheck.N || r.Waits == ledger.FurtherRound {
		return stored.Unchanged
	}
	report, err := s.Journal.Report(ctx, r.ID, r.Recheck.N)
	if err != nil {
		return err
	} else if !report.Clean {
		return s.repair(ctx, r, report)
	}
	if r.State != ledger.Erasing {
		r.Recheck.Open, r.Recheck.Deep, r.Stalls, r.Unfinished, r.Unverified = false, false, nil, nil, nil
		s.log(ctx, r, "verified-again", "")
		s.await(r)
		return nil
	}
	if _, err := s.Journal.Receipt(ctx, r.ID); errors.Is(err, blob.ErrNotFound) {
		return stored.Unchanged // this is an earlier event; the one that follows the receipt is to come
	} else if err != nil {
		return err
	}
	if err := s.endDeactivations(ctx, *r); err != nil {
		return err
	}
	if err := s.beginObligation(ctx, r); err != nil {
		return err
	}
	r.State, r.Stalls, r.Unfinished, r.Unverified = ledger.Erased, nil, nil, nil
	record(r, ledger.Stage{Name: ledger.Verify, Done: report.At})
	s.log(ctx, r, "erased", "verified")
	s.await(r)
	return nil
}

// repair sends a request down the chain again: at once the first time, and then
// whenever the reconciler retries. What was written after the plan takes a further round instead.
func (s *service) repair(ctx context.Context, r *ledger.Request, report journal.Report) error {
	if !r.AwaitsVerdict() {
		return stored.Unchanged // a repair is under way
	}
	if s.linger(r, &report) {
		return nil
	} else if onlyLate(report) {
		s.goFurther(ctx, r)
		return nil
	}
	report.Findings = slices.DeleteFunc(report.Findings, func(f journal.Finding) bool { return f.Late })
	r.EraseAll()
	if r.Repairs++; r.Repairs == 1 {
		s.await(r)
		return nil
	}
	cause := fmt.Sprint("not proven gone from ", report.Findings[0])
	if n := len(report.Findings); n > 1 {
		cause = fmt.Sprintf("not proven gone from %d places; the first is %s", n, report.Findings[0])
	}
	if slices.ContainsFunc(report.Findings, journal.Finding.Excusable) {
		cause += ". `expunge accept` lets the request end with that as an exception"
	}
	stall := s.stall(ctx, r, "verifier", event.Scope{}, cause)
	r.Sent, r.Resends, stall.Until = s.Now().UTC(), r.Repairs-2, unlocked(report)
	if wait := stall.Until.Sub(r.Sent); wait > 0 {
		r.Sent, r.Resends = r.Sent.Add(min(wait, lockPatience)), 0
	}
	return nil
}

// unlocked returns when the last lock ends, if only locks with an end were found.
func unlocked(report journal.Report) (until time.Time) {
	for _, f := range report.Findings {
		if !f.Locked || f.Until.IsZero() {
			return time.Time{}
		} else if f.Until.After(until) {
			until = f.Until
		}
	}
	return until
}

// acceptExceptions lets a request end though the newest verification found what
// no repair can remove. Anything else that it found still stalls the request.
func (s *service) acceptExceptions(ctx context.Context, in api.Decision) (api.Request, error) {
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		report, err := s.Journal.Report(ctx, r.ID, r.Recheck.N)
		if err != nil && !errors.Is(err, blob.ErrNotFound) {
			return err
		}
		var places []string
		for _, f := range report.Findings {
			if x := (ledger.Exception{Store: f.Store, Place: f.Place, Until: f.Until, Attributes: f.Kept}); f.Excusable() {
				r.Exceptions, places = except(r.Exceptions, x), append(places, f.Place)
			}
		}
		if !r.Working() || len(places) == 0 {
			return rpc.Errorf(rpc.Conflict, "request %s is not stalled by a locked object, or by a value that its source cannot excise, and nothing else can be accepted", r.ID)
		}
		s.log(ctx, r, "exception-accepted", strings.Join(places, " "))
		r.Stalls = nil
		s.await(r)
		return addReason()
	})
}

// except adds an exception. A report leaves out the attributes that were accepted
// before, so those of the same place are carried over.
func except(all []ledger.Exception, x ledger.Exception) []ledger.Exception {
	i := slices.IndexFunc(all, func(old ledger.Exception) bool { return old.Store == x.Store && old.Place == x.Place })
	if i < 0 {
		return append(all, x)
	}
	x.Attributes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(all[i].Attributes, x.Attributes))))
	all[i] = x
	return all
}

// notified ends the last step that needs the person's identifiers. It destroys their keys before
// it records the step, so no crash can leave a completed request that is still readable.
func (s *service) notified(ctx context.Context, r *ledger.Request, e event.Notified) error {
	if !unannounced(*r) {
		return stored.Unchanged
	}
	if err := s.forget(ctx, *r); err != nil {
		return err
	}
	record(r, ledger.Stage{Name: ledger.Notify, Done: s.Now().UTC(), Notices: e.Notices})
	return s.complete(ctx, r)
}
