package requests

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// checkFilter refuses a regulation that is not configured, since a misspelt one would pass for one with no requests.
func (s *service) checkFilter(f api.Filter) (api.Test, error) {
	if name := strings.ToLower(strings.TrimSpace(f.Regulation)); name != "" && name != api.NoRegulation {
		if _, known := s.Config.Deadlines.Regulations[name]; !known {
			return api.Test{}, rpc.Errorf(rpc.Invalid, "the regulation must be %s, or one of %v", api.NoRegulation, slices.Sorted(maps.Keys(s.Config.Deadlines.Regulations)))
		}
	}
	return f.Test()
}

// report counts each request that a person made once: as NATS has it, or else as its newest page does.
func (s *service) report(ctx context.Context, in api.Filter) (api.Statistics, error) {
	test, err := s.checkFilter(in)
	if err != nil {
		return api.Statistics{}, err
	}
	t, present := newTally(s.Now().UTC()), map[string]bool{}
	count := func(r ledger.Summary) {
		if r.Personal && test.Passes(r) {
			t.add(r, s.Config.Deadlines.Regulations[r.Regulation].LastDayEnds(r.Deadline()))
		}
	}
	err = s.index.each(ctx, func(e entry) {
		present[e.id] = true
		count(e.summary)
	})
	if err != nil {
		return api.Statistics{}, err
	}
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return api.Statistics{}, err
	}
	read := 0
	for r, err := range pages.Summaries(ctx, ledger.MarkBefore(test.From), false) {
		if err != nil {
			return api.Statistics{}, err
		} else if !present[r.ID] {
			count(r)
		}
		if read++; read%10_000 == 0 {
			rpc.Progress(ctx, "%d past requests read", read)
		}
	}
	return t.report(in), nil
}
