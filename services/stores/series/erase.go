package series

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// Plan implements store.Store.
func (s *series) Plan(ctx context.Context, batch store.Batch) ([]store.Found, error) {
	return s.store.Plan(ctx, batch, func(ctx context.Context) error {
		return s.work(ctx, func(p *pass) error { return p.admit(ctx) })
	})
}

// Verify implements store.Store.
func (s *series) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	return s.store.Verify(ctx, batch)
}

// Erase implements store.Store, in one pass.
func (s *series) Erase(ctx context.Context, batch store.Batch) (results []store.Erased, err error) {
	err = s.work(ctx, func(p *pass) error {
		var asked []string
		for _, r := range batch.Requests {
			rule := p.rules.Of(r.ID)
			if rule == nil {
				continue
			}
			progress := p.m.Erasing[r.ID]
			if progress.Due = p.Now().UTC(); rule.Open { // what has come back waits for no window
				progress.Due = rule.Made.Add(s.store.BatchWindow)
			}
			p.m.Erasing[r.ID], asked = progress, append(asked, r.ID)
		}
		erased, err := p.erase(ctx, asked, p.due())
		results = nil
		for _, r := range batch.Requests {
			result, known := erased[r.ID]
			if !known {
				result.Err = errors.New("the ledger or the journal has lost a request that was authorised")
			}
			results = append(results, result)
		}
		return err
	})
	return results, err
}

// eraseDue ends a batch window whose time has come.
func (s *series) eraseDue(ctx context.Context) error {
	m, err := s.store.Manifest(ctx)
	if err != nil || !(&pass{series: s, m: m}).due() {
		return err
	}
	return s.work(ctx, func(p *pass) (err error) {
		if p.due() {
			_, err = p.erase(ctx, nil, true)
		}
		return err
	})
}

// flush ends a batch window now.
func (all service) flush(ctx context.Context, in seriesapi.SeriesName) (out seriesapi.SeriesFlushed, err error) {
	s, err := all.named(in.Series)
	if err != nil {
		return out, err
	}
	err = s.work(ctx, func(p *pass) error {
		out.Requests = max(out.Requests, len(waiting(p.m)))
		_, err := p.erase(ctx, nil, true)
		return err
	})
	return out, err
}

func waiting(m *serieslake.Manifest) (requests []string) {
	for request, progress := range m.Erasing {
		if !progress.Due.IsZero() {
			requests = append(requests, request)
		}
	}
	return requests
}

func (p *pass) due() bool {
	return slices.ContainsFunc(waiting(p.m), func(request string) bool {
		return p.store.BatchWindow == 0 || !p.m.Erasing[request].Due.After(p.Now())
	})
}

// erase applies every waiting erasure if they are due. Otherwise it clears only
// those of the asked ones that have nothing to take. It returns what became of
// those that were asked, and announces that of the others.
func (p *pass) erase(ctx context.Context, asked []string, due bool) (erased map[string]store.Erased, err error) {
	requests := slices.Compact(slices.Sorted(slices.Values(asked)))
	if due {
		requests = waiting(p.m)
	}
	var rules []*sifting.Rule
	for _, request := range requests {
		if rule := p.rules.Of(request); rule != nil {
			rules = append(rules, rule)
		} else {
			delete(p.m.Erasing, request) // the ledger has lost it, and asks again once it is restored
		}
	}
	// The commit stops every writer that does not know of these erasures.
	for _, step := range []func(context.Context) error{p.commit, p.admit} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	left, err := p.sift(ctx, p.rules.Only(rules), due, func(serieslake.Object) bool { return true })
	if err != nil {
		return nil, err
	}
	erased = map[string]store.Erased{}
	for _, rule := range rules {
		progress := p.m.Erasing[rule.Request]
		result := store.Erased{Records: progress.Rows, Files: progress.Files}
		if cause := p.obstacles(rule, left); cause != "" && !due {
			result.Until = progress.Due
		} else if progress.Due = (time.Time{}); cause != "" {
			result.Err = worker.Park(errors.New(cause)) // it is stalled now, so the reconciler asks again
		}
		// Its counts stay until the request has ended, in case this answer is lost.
		if p.m.Erasing[rule.Request], erased[rule.Request] = progress, result; !slices.Contains(asked, rule.Request) {
			if err := (runner.Runner{Env: p.Env}).Announce(ctx, event.Scope{Request: rule.Request, Store: p.store.Place()}, result); err != nil {
				return nil, err
			}
		}
	}
	return erased, p.commit(ctx)
}

// Share implements runner.Sharer. It first stores the events that wait.
func (s *series) Share(ctx context.Context, plan journal.Plan, emit archive.Emit) (int, error) {
	if err := s.work(ctx, func(p *pass) error { return p.admit(ctx) }); err != nil {
		return 0, err
	}
	defer s.Lease(ctx, s.store.Name)()
	return s.store.Share(ctx, plan, emit)
}
