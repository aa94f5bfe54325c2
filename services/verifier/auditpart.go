package verifier

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// auditTries is how often a part is tried before it is reported as unproven.
const auditTries = 3

// pastErasures are those of one audit, which a replica loads once for all of its parts.
type pastErasures struct {
	sync.Mutex
	audit int
	all   *runner.Batch
}

func (s service) erasuresOf(ctx context.Context, audit int) (*runner.Batch, error) {
	s.past.Lock()
	defer s.past.Unlock()
	if s.past.audit == audit {
		return s.past.all, nil
	}
	requests := map[string]ledger.Request{}
	err := s.Ledger.Requests(ledger.Past).CatchUp(ctx, func(r ledger.Request) {
		// One that is going down the chain will be verified at its end.
		if delete(requests, r.ID); r.State.Authorised() && !r.Working() {
			requests[r.ID] = ledger.Request{ID: r.ID, State: r.State, Planned: r.Planned, Exceptions: r.Exceptions}
		}
	}, func() {})
	if err != nil {
		return nil, err
	}
	all := &runner.Batch{Purpose: runner.Audit, Deep: true}
	for _, id := range slices.Sorted(maps.Keys(requests)) {
		all.Erasures = append(all.Erasures, runner.Erasure{Request: requests[id]})
	}
	failures := make([]error, len(requests))
	worker.SideBySide(len(requests), func(i int) {
		e := &all.Erasures[i]
		e.Plan, failures[i] = s.Journal.Plan(ctx, e.Request.ID, e.Request.Planned)
	})
	if err := cmp.Or(failures...); err != nil {
		return nil, err
	}
	s.past.audit, s.past.all = audit, all
	return all, nil
}

// auditPart checks one part for every past erasure. What it finds is announced
// before the part is on record, so a crash repeats that rather than losing it.
func (s service) auditPart(ctx context.Context, e event.AuditRequested) ([]event.Event, error) {
	a, err := s.Journal.Audit(ctx)
	if err != nil || a.N != e.Audit || !slices.Contains(a.Parts, e.Part) {
		return nil, err
	}
	if _, err := s.Journal.AuditPart(ctx, a, e.Part); !errors.Is(err, blob.ErrNotFound) {
		return nil, err
	}
	part, err := s.checkPart(ctx, e)
	for try := 1; err != nil && try < auditTries && ctx.Err() == nil; try++ {
		time.Sleep(s.Patience.Delay(3 * try))
		part, err = s.checkPart(ctx, e)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		part.Unproven = []journal.Finding{{Store: "audit", Place: e.Part, Detail: "it could not be checked: " + err.Error()}}
	}
	for request := range part.Findings {
		if err := s.Publish(ctx, event.Resurfaced{Scope: event.Scope{Request: request}, Audit: a.N}); err != nil {
			return nil, err
		}
	}
	return nil, s.Journal.RecordAuditPart(ctx, a, e.Part, part)
}

func (s service) checkPart(ctx context.Context, e event.AuditRequested) (journal.AuditPart, error) {
	all, err := s.erasuresOf(ctx, e.Audit)
	if err != nil || len(all.Erasures) == 0 {
		return journal.AuditPart{}, err
	}
	i := slices.IndexFunc(s.stores, func(of runner.Store) bool { return slices.Contains(partsOf(of), e.Part) })
	if i < 0 {
		return journal.AuditPart{}, errors.New("this replica's configuration does not have it")
	}
	of := s.stores[i]
	some, outcomes, whole, err := s.lookAt(ctx, of, all, e.Part)
	part := journal.AuditPart{Erasures: len(all.Erasures), Checked: whole.Checked, Unproven: whole.Findings, Findings: map[string][]journal.Finding{}}
	for n, o := range outcomes {
		var report journal.Report
		request := some.Erasures[n].Request
		if add(&report, request, of.Name, o); len(report.Findings) > 0 {
			part.Findings[request.ID] = report.Findings
		}
		if o.NotCovered != "" {
			part.NotCovered = report.NotCovered
		}
	}
	return part, err
}

// lookAt checks one part of a store for some erasures. whole takes the counts and whatever cannot be read.
func (s service) lookAt(ctx context.Context, of runner.Store, all *runner.Batch, part string) (some *runner.Batch, outcomes []journal.Outcome, whole journal.Outcome, _ error) {
	if parted, is := of.Verifier.(runner.Parted); is {
		each, own, err := parted.VerifyPart(ctx, all, part)
		for _, remains := range each {
			outcomes, err = append(outcomes, of.Outcome(remains)), cmp.Or(err, remains.Err)
		}
		return all, outcomes, of.Outcome(own), err
	}
	some, _ = concerning(of, all)
	outcomes, failures := of.Look(ctx, s.Env, some)
	for n := range outcomes {
		if n == 0 {
			whole.Checked = outcomes[n].Checked
		}
		outcomes[n].Findings = slices.DeleteFunc(outcomes[n].Findings, func(f journal.Finding) bool {
			if f.Unread && !slices.ContainsFunc(whole.Findings, func(have journal.Finding) bool { return have.Place == f.Place }) {
				whole.Findings = append(whole.Findings, f)
			}
			return f.Unread
		})
	}
	return some, outcomes, whole, cmp.Or(failures...)
}
