package resolve

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// past is what an erasure and its further rounds have done so far.
type past struct {
	// Plan is the first. Its Verdicts are those of all, and its Removals all that was planned or sent.
	journal.Plan
	// open has the databases in which to look, as Open takes them. One that was put back since
	// a plan is left out: what it has been given since may be someone else's, under the same ids.
	open map[string]int64
	// kept has the entities that any of their plans keeps.
	kept ledger.Entities
}

// recall reads from the journal what a request and its further rounds have done.
func recall(ctx context.Context, env boot.Env, first ledger.Request) (p past, err error) {
	if p.Plan, err = env.Journal.PlanOf(ctx, first); err != nil {
		return p, err
	}
	plan := p.Plan
	p.Verdicts, p.Removals, p.open = journal.Verdicts{}, map[string]journal.Removal{}, map[string]int64{}
	p.kept = ledger.Entities{}
	for database := range plan.Basis {
		p.open[database] = math.MaxInt64
	}
	if err := p.add(ctx, env, first.ID, plan); err != nil {
		return p, err
	}
	for i, id := range first.Further.Requests {
		if i == len(first.Further.Requests)-1 && first.Waits == ledger.FurtherRound {
			break
		}
		if _, _, err := p.addFollowUp(ctx, env, id); err != nil {
			return p, err
		}
	}
	return p, nil
}

func (p *past) add(ctx context.Context, env boot.Env, request string, plan journal.Plan) error {
	p.Spared, p.Joint = slices.Concat(p.Spared, plan.Spared, plan.Undetermined, plan.Unlinked), slices.Concat(p.Joint, plan.Joint, plan.Unclear)
	for database, k := range plan.Keeps {
		p.kept.Add(database, idsOf(k.Records)...)
	}
	for database, planned := range plan.Removals {
		src, configured := env.Sources[database]
		if !configured {
			continue
		}
		if same, err := epoch.Has(ctx, src, plan.Basis[database], planned.BasisInstant); err != nil {
			return err
		} else if !same {
			delete(p.open, database)
		}
		sent, err := env.Journal.Removal(ctx, request, database)
		if err != nil {
			return err
		}
		schema, err := src.Schema(ctx)
		if err != nil {
			return fmt.Errorf("read the schema of %s: %w", database, err)
		}
		all := p.Removals[database]
		for _, r := range []journal.Removal{planned, sent} {
			if r, err = naming.Present(ctx, src, schema, r, plan.Basis[database]); err != nil {
				return err
			}
			all.Merge(r)
		}
		all.Referrers = slices.Concat(all.Referrers, planned.Referrers)
		p.Removals[database] = all
	}
	return nil
}

// addFollowUp adds the work of a further round or a catch-up, and returns its plan. One that was cancelled, or still waits, does not count.
func (p *past) addFollowUp(ctx context.Context, env boot.Env, id string) (plan journal.Plan, counts bool, _ error) {
	r, err := env.Ledger.Get(ctx, id)
	if err != nil || !r.State.Authorised() && r.State != ledger.NotFound {
		return plan, false, err
	}
	if plan, err = env.Journal.Plan(ctx, id, r.Planned); err != nil {
		return plan, false, err
	}
	return plan, true, p.add(ctx, env, id, plan)
}

// recallAll is recall for a request that has ended. It adds what the given catch-ups have erased and learned.
func recallAll(ctx context.Context, env boot.Env, first ledger.Request, earlier []string) (past, error) {
	p, err := recall(ctx, env, first)
	if err != nil {
		return p, err
	}
	p.Own, p.Basis = p.Own.With(p.Earlier...), maps.Collect(maps.All(p.Basis))
	for _, id := range earlier {
		plan, counts, err := p.addFollowUp(ctx, env, id)
		if err != nil {
			return p, err
		} else if !counts {
			continue
		}
		p.Person, p.People, p.Hashes = plan.Person, person.Sorted(slices.Concat(p.People, plan.People)), plan.Hashes
		for database, t := range plan.Through {
			if t >= datom.FirstT || plan.Spare { // so nobody is asked about an undated database twice
				p.Basis[database] = t
			}
		}

	}
	return p, nil
}

// recallKeepers is recall for a release. It adds the catch-ups, if it is one of them that kept the records, and the
// release before this one.
func recallKeepers(ctx context.Context, env boot.Env, first ledger.Request, keepers []journal.Erasure) (p past, err error) {
	var catchUps []string
	if first.CatchUp != nil {
		catchUps = append(slices.Clone(first.CatchUp.Earlier), first.ID)
		if first, err = env.Ledger.Get(ctx, first.Completes); err != nil {
			return p, err
		}
	}
	p, err = recallAll(ctx, env, first, catchUps)
	for _, keeper := range keepers {
		if err == nil && keeper.Releases {
			err = p.add(ctx, env, keeper.Request, keeper.Plan)
		}
	}
	return p, err
}
