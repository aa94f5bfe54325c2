package runner

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Keeping returns the whole erasures that concern any of some keyed hashes, and that still keep records because the law requires them.
func Keeping(ctx context.Context, env boot.Env, hashes []string) (all []Erasure, _ error) {
	requests, err := env.Ledger.Concerning(ctx, hashes)
	if err != nil {
		return nil, err
	}
	for _, r := range slices.DeleteFunc(requests, func(r ledger.Request) bool { return len(r.Obligation.Retained) == 0 }) {
		var plan journal.Plan
		if plan, err = env.Journal.PlanOf(ctx, r); err != nil {
			return nil, err
		} else if !plan.Narrow {
			all = append(all, Erasure{Request: r, Plan: plan})
		}
	}
	return all, nil
}
