package resolve

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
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
		round, err := env.Ledger.Get(ctx, id)
		if err != nil {
			return p, err
		} else if !round.State.Authorised() && round.State != ledger.NotFound {
			continue
		}
		if plan, err = env.Journal.Plan(ctx, id, round.Planned); err == nil {
			err = p.add(ctx, env, id, plan)
		}
		if err != nil {
			return p, err
		}
	}
	return p, nil
}

func (p *past) add(ctx context.Context, env boot.Env, request string, plan journal.Plan) error {
	p.Spared, p.Joint = slices.Concat(p.Spared, plan.Spared, plan.Undetermined, plan.Unlinked), slices.Concat(p.Joint, plan.Joint, plan.Unclear)
	for database, k := range plan.Keeps {
		ids := make([]int64, len(k.Records))
		for i, record := range k.Records {
			ids[i] = record.ID
		}
		p.kept.Add(database, ids...)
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
