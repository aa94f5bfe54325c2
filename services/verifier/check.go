package verifier

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// concerning returns the part of a batch that a store is asked about, and each one's position
// in the whole. A deep look goes beyond the plan, but not to a store that it had to leave out.
func concerning(of runner.Store, b *runner.Batch) (some *runner.Batch, at []int) {
	some = &runner.Batch{Purpose: b.Purpose, Deep: b.Deep}
	for i, e := range b.Erasures {
		holding, planned := e.Plan.Stores[of.Name]
		beyond := b.Deep && len(e.Plan.Own) > 0 && !e.Plan.Releases
		if of.Name == "" || (planned || beyond) && holding.Skipped == "" {
			some.Erasures, at = append(some.Erasures, e), append(at, i)
		}
	}
	return some, at
}

// check returns a report on each of a batch's erasures, or why there is none. A store
// that is down fails only those that concern it.
func (s service) check(ctx context.Context, b *runner.Batch) ([]journal.Report, []error) {
	reports, failures := make([]journal.Report, len(b.Erasures)), make([]error, len(b.Erasures))
	for _, of := range s.stores {
		some, at := concerning(of, b)
		if len(at) == 0 {
			continue
		} else if of.Name != "" {
			rpc.Progress(ctx, "checking %s", of.Name)
		}
		outcomes, failed := of.Look(ctx, s.Env, some)
		for n, i := range at {
			failures[i] = errors.Join(failures[i], failed[n])
			add(&reports[i], b.Erasures[i].Request, of.Name, outcomes[n])
		}
	}
	for i, e := range b.Erasures {
		report := &reports[i]
		for name, holding := range e.Plan.Stores {
			if holding.Skipped != "" {
				add(report, e.Request, name, journal.Outcome{NotCovered: holding.Skipped})
			} else if !slices.ContainsFunc(s.stores, func(of runner.Store) bool { return of.Name == name }) {
				report.Findings = append(report.Findings, journal.Finding{
					Store: string(ledger.StoreStage(name)), Place: name, Detail: "it is no longer configured, so it cannot be checked",
				})
			}
		}
		report.Request, report.At, report.Deep, report.Clean = e.Request.ID, s.Now().UTC(), b.Deep, len(report.Findings) == 0
		report.Findings = append([]journal.Finding{}, report.Findings[:min(len(report.Findings), runner.MaxFindings)]...)
	}
	return reports, failures
}

// add adds what was seen in one store to a request's report.
func add(report *journal.Report, request ledger.Request, name string, o journal.Outcome) {
	report.Checked, report.Lingering = sum(report.Checked, o.Checked), append(report.Lingering, o.Lingering...)
	if len(o.Stays) > 0 {
		report.Stays = with(report.Stays, name, o.Stays)
	}
	if o.NotCovered != "" {
		report.NotCovered = with(report.NotCovered, name, o.NotCovered)
	} else if o.Assurance != store.Verified {
		report.Attested = append(report.Attested, name)
	}
	addLate(report, request, name, o)
	for _, f := range o.Findings {
		if f.Excusable() && slices.ContainsFunc(request.Exceptions, func(x ledger.Exception) bool {
			return x.Store == f.Store && x.Place == f.Place && !slices.ContainsFunc(f.Kept, func(field string) bool { return !slices.Contains(x.Attributes, field) })
		}) {
			report.Excepted = append(report.Excepted, f)
		} else {
			report.Findings = append(report.Findings, f)
		}
	}
}

func sum(all, more []journal.Checked) []journal.Checked {
	for _, c := range more {
		if i := slices.IndexFunc(all, func(have journal.Checked) bool { return have.Store == c.Store }); i >= 0 {
			all[i].Places, all[i].Decoded = all[i].Places+c.Places, all[i].Decoded+c.Decoded
		} else {
			all = append(all, c)
		}
	}
	return all
}

func with[T any](m map[string]T, key string, value T) map[string]T {
	if m == nil {
		m = map[string]T{}
	}
	m[key] = value
	return m
}

// lookAgain is a verification on demand. It cannot be clean while something is missing or stale.
// It covers the person's earlier erasures too, which are why a later request may have found nothing.
func (s service) lookAgain(ctx context.Context, e runner.Erasure, deep bool) (journal.Report, error) {
	setbacks, err := s.Setbacks(ctx)
	if err != nil {
		return journal.Report{}, err
	}
	b := &runner.Batch{Purpose: runner.Asked, Deep: deep, Erasures: []runner.Erasure{e}}
	if e.Request.AdHoc == nil && len(e.Plan.Removals) == 0 {
		related, err := s.Ledger.Concerning(ctx, e.Plan.Own)
		for _, r := range related {
			if err == nil && r.ID != e.Request.ID && r.State.Authorised() && r.AdHoc == nil {
				var plan journal.Plan
				if plan, err = s.Journal.PlanOf(ctx, r); plan.Own.Has(e.Plan.Own...) {
					b.Erasures = append(b.Erasures, runner.Erasure{Request: r, Plan: plan})
				}
			}
		}
		if err != nil {
			return journal.Report{}, err
		}
	}
	reports, failures := s.check(marks.Regardless(ctx), b)
	report := reports[0]
	for _, earlier := range reports[1:] {
		report.Checked, report.Findings = sum(report.Checked, earlier.Checked), append(report.Findings, earlier.Findings...)
	}
	for _, x := range setbacks {
		report.Findings = append(report.Findings, findingOf(x))
	}
	report.Clean = len(report.Findings) == 0
	err = s.tellOfGrowth(ctx, e, &report)
	return report, cmp.Or(append(failures, err)...)
}
