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
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// auditTries is how often a part is tried before it is reported as unproven.
const auditTries = 3

// pastErasures are those of one audit, which a replica loads once for all of its parts.
type pastErasures struct {
	sync.Mutex
	audit int
	all   *runner.Batch
	// left says which were left out, and why.
	left []journal.Finding
}

func (s service) erasuresOf(ctx context.Context, audit int) (_ *runner.Batch, left []journal.Finding, _ error) {
	s.past.Lock()
	defer s.past.Unlock()
	if s.past.audit == audit {
		return s.past.all, s.past.left, nil
	}
	requests := map[string]ledger.Request{}
	err := s.Ledger.Each(ctx, ledger.Past, func(r ledger.Request) {
		if r.State.Authorised() && r.State.Ended() {
			requests[r.ID] = ledger.Request{ID: r.ID, State: r.State, Planned: r.Planned, Exceptions: r.Exceptions, Recheck: r.Recheck}
		}
	})
	if err != nil {
		return nil, nil, err
	}
	ids := slices.Sorted(maps.Keys(requests))
	erasures, _, results := runner.Gather(len(ids), func(i int) (*runner.Erasure, error) {
		if r := requests[ids[i]]; !r.Working() { // or it will be verified at the chain's end
			plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
			if err != nil {
				return nil, err
			}
			return &runner.Erasure{Request: r, Plan: plan}, nil
		}
		return nil, nil
	})
	for i, result := range results {
		switch err := result.Err; {
		case journal.Lost(err):
			left = append(left, journal.Finding{Store: "journal", Place: ids[i], Detail: "the request was left out: " + err.Error(), Unread: true})
		case err != nil:
			return nil, nil, err
		case requests[ids[i]].Working():
			left = append(left, journal.Finding{Store: underWay, Place: ids[i], Detail: "it was left out, since it is being erased again; `expunge status` says how far that is", Unread: true})
		}
	}
	s.past.audit, s.past.all, s.past.left = audit, &runner.Batch{Purpose: runner.Audit, Deep: true, Erasures: erasures}, left
	return s.past.all, left, nil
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
	part, err := s.checkPart(ctx, a, e.Part)
	for try := 1; err != nil && try < auditTries && ctx.Err() == nil; try++ {
		time.Sleep(s.Patience.Delay(3 * try))
		part, err = s.checkPart(ctx, a, e.Part)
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
	if err := s.Journal.RecordAuditPart(ctx, a, e.Part, part); err != nil || len(a.Setbacks) == 0 {
		return nil, err
	}
	return nil, s.pursue(ctx, a) // something is stopped until the audit ends
}

func (s service) checkPart(ctx context.Context, a journal.Audit, name string) (journal.AuditPart, error) {
	all, left, err := s.erasuresOf(ctx, a.N)
	if name != a.Parts[0] {
		left = nil // it is said once
	}
	if err != nil || len(all.Erasures) == 0 {
		return journal.AuditPart{Unproven: left}, err
	}
	i := slices.IndexFunc(s.stores, func(of runner.Store) bool { return slices.Contains(partsOf(of), name) })
	if i < 0 {
		return journal.AuditPart{}, errors.New("this replica's configuration does not have it")
	}
	of := s.stores[i]
	some, outcomes, whole, err := s.lookAt(marks.Regardless(ctx), of, all, name)
	part := journal.AuditPart{Erasures: len(all.Erasures), Checked: whole.Checked, Unproven: slices.Concat(left, whole.Findings), Findings: map[string][]journal.Finding{}}
	for n, o := range outcomes {
		var report journal.Report
		request := some.Erasures[n].Request
		add(&report, request, of.Name, o)
		if plan := some.Erasures[n].Plan; of.Name != "" && plan.Catalog != "" && !slices.Contains(plan.Taking(), of.Name) {
			for _, f := range report.Findings { // the store is newer than the plan, so no replay would reach it
				f.Detail += "; request " + request.ID + " is from before this store, so run `expunge catch-up`"
				part.Unproven = append(part.Unproven, f)
			}
		} else if len(report.Findings) > 0 {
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
