package excisor

import (
	"context"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

func (s *service) previewErasure(ctx context.Context, in api.Submission) (api.Plan, error) {
	d, err := s.rehearse(ctx, in)
	if err != nil {
		return api.Plan{}, err
	}
	plan, err := s.preview(ctx, d)
	if err != nil {
		return plan, err
	}
	if plan.Whom = d.Whom(); len(d.People) > 0 {
		plan.People = []api.Candidate{{Entities: d.People}}
	}
	for _, entities := range d.Candidates {
		plan.People = append(plan.People, api.Candidate{Entities: entities})
	}
	reached := d.Reached()
	holds, err := s.restrictions.Where(ctx, func(x ledger.Restriction) bool { return ledger.ActiveHold(x) && x.Concerns(d.Hashes, reached) })
	for _, hold := range holds {
		if plan.Outcome != api.NotFound { // a request that finds nothing ends at once
			plan.Holds = append(plan.Holds, hold.ID)
		}
	}
	if err == nil {
		plan.Unread, err = coverage.Unread(ctx, s.Env, s.audited)
	}
	return plan, err
}

// rehearse goes through all the rounds of a plan in one call, for a preview. It records nothing.
func (s *service) rehearse(ctx context.Context, in api.Submission) (draft, error) {
	if _, err := s.checkSound(ctx, struct{}{}); err != nil {
		return draft{}, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	q, names, id := resolve.Question{Identifiers: in.Identifiers}, s.Config.StoreNames(), uuid.NewString()
	for before, rounds := (journal.Draft{}), 0; ; rounds++ {
		rpc.Progress(ctx, "searching the stores")
		d, err := s.draftErasure(ctx, q, in.Action)
		if err == nil {
			err = d.follow(before, rounds)
		}
		if err != nil || len(d.Candidates) > 0 {
			return d, err
		}
		sights, err := runner.Preview(ctx, s.Env, names, runner.Previewing{ID: id, Plan: d.Plan, Identifiers: d.identifiers})
		answers, again := map[string]journal.Holding{}, false
		for i, seen := range sights {
			seen.Terms = nil
			answers[names[i]], again = seen.Holding, again || !seen.Empty()
			q.Heard.Add(seen.Hearsay)
		}
		if err != nil {
			return d, rpc.Errorf(rpc.Unavailable, "%v; a request can be filed without its plan, with --yes, and then waits for the store", err)
		} else if d.Settled || !again {
			d.Complete(answers)
			d.details = map[string][]string{}
			for i, seen := range sights {
				if seen.Details != nil {
					d.details[names[i]] = seen.Details
				}
				for _, advice := range seen.Advice {
					d.warnings = append(d.warnings, names[i]+": "+advice)
				}
			}
			return d, nil
		}
		before = d.Draft
	}
}

func (s *service) previewExcision(ctx context.Context, in api.Excision) (api.Plan, error) {
	x, err := resolve.AdHoc(ctx, s.Env, in)
	if err != nil {
		return api.Plan{}, err
	}
	d, err := s.draftExcision(ctx, x)
	if err != nil {
		return api.Plan{}, err
	}
	return s.preview(ctx, d)
}

// preview shows a plan store by store. It changes nothing.
func (s *service) preview(ctx context.Context, d draft) (api.Plan, error) {
	plan := api.Plan{
		Outcome: api.NotFound, Catalog: s.Config.Fingerprint(), Identifiers: map[string]int{}, Databases: []api.DatabasePlan{},
		Verdicts: d.Verdicts, Narrow: d.Narrow, Candidates: d.Candidates, Shared: d.Shared, Warnings: d.warnings, Details: d.details, Retained: d.Retained(),
	}
	for kind, values := range d.identifiers {
		plan.Identifiers[kind] = len(values)
	}
	for _, name := range slices.Sorted(maps.Keys(d.Stores)) {
		if hold := d.Stores[name].Hold; hold != "" {
			plan.Warnings = append(plan.Warnings, "a record of "+name+" also names someone under hold "+hold+", and cannot go before that is released")
		}
		if why := d.Stores[name].Skipped; why != "" {
			plan.Warnings = append(plan.Warnings, name+" would not be searched: "+why)
		}
	}
	if !d.Empty() {
		plan.Outcome = api.Found
	}
	if !d.Empty() || d.Left() != (person.Left{}) {
		plan.Stores = d.Stores
	}
	if len(d.Candidates) > 0 {
		plan.Outcome = api.Ambiguous
	}
	for _, database := range d.Databases() {
		rpc.Progress(ctx, "searching the copies of %s", database)
		removal := d.Removals[database]
		p := api.DatabasePlan{Database: database, Excisions: removal.Cuts, Datoms: removal.Datoms, Attributes: d.attributes[database]}
		err := lake.Again(func() error { return s.countFiles(ctx, &p, removal) })
		if err == nil {
			p.Rows, err = s.countRows(ctx, database, removal)
		}
		if err != nil {
			return plan, err
		}
		plan.Datoms, plan.Databases = plan.Datoms+p.Datoms, append(plan.Databases, p)
	}
	var err error
	plan.Tags, err = s.describeTags(ctx, d)
	return plan, err
}
