package series

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

var errUnauthorised = worker.Park(errors.New("the ledger does not authorise this request to erase from this series"))

// erase takes a batch of erasures from one series, in one pass.
func (all service) erase(ctx context.Context, place string, events []event.SeriesAuthorised) []worker.Result {
	results := make([]worker.Result, len(events))
	s, err := all.named(strings.TrimPrefix(place, journal.SeriesPrefix))
	if err != nil {
		return worker.Fail(results, worker.Park(err))
	}
	return worker.Fail(results, s.work(ctx, func(p *pass) error {
		var asked []string
		for i, e := range events {
			rule := p.rules.Of(e.Request)
			if results[i] = (worker.Result{}); rule == nil {
				results[i].Err = errUnauthorised
				continue
			}
			progress := p.m.Erasing[e.Request]
			if progress.Due = rule.Made; rule.Open { // what has come back waits for no window
				progress.Due = rule.Made.Add(s.store.BatchWindow)
			}
			p.m.Erasing[e.Request], asked = progress, append(asked, e.Request)
		}
		if len(asked) == 0 {
			return nil
		}
		blocked, err := p.erase(ctx, asked, p.due())
		for i, e := range events {
			if cause := blocked[e.Request]; cause != "" {
				results[i].Err = worker.Park(errors.New(cause))
			}
		}
		return err
	}))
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
// those of the asked ones that have nothing to take. It returns what blocks any
// that was asked; the other requests are told by an event.
func (p *pass) erase(ctx context.Context, asked []string, due bool) (blocked map[string]string, err error) {
	requests := slices.Compact(slices.Sorted(slices.Values(asked)))
	if due {
		requests = waiting(p.m)
	}
	var rules []*serieslake.Rule
	for _, request := range requests {
		if rule := p.rules.Of(request); rule != nil {
			rules = append(rules, rule)
		} else {
			delete(p.m.Erasing, request) // the ledger has lost it, and asks again once it is restored
		}
	}
	// The commit stops every writer that does not know of these erasures.
	for _, step := range []func(context.Context) error{p.commit, p.ingest, p.tidy} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	left, err := p.sift(ctx, p.rules.Only(rules), due, func(serieslake.Object) bool { return true })
	if err != nil {
		return nil, err
	}
	blocked = map[string]string{}
	var events []event.Event
	for _, rule := range rules {
		scope, progress := event.Scope{Request: rule.Request, Store: p.store.Place()}, p.m.Erasing[rule.Request]
		switch cause := p.obstacles(rule, left); {
		case cause == "":
			events = append(events, event.StoreCleared{Scope: scope, Rows: progress.Rows, Files: progress.Files})
			delete(p.m.Erasing, rule.Request)
		case !due:
			events = append(events, event.StoreDeferred{Scope: scope, Until: progress.Due})
		default:
			// It is stalled now, so the reconciler asks again.
			progress.Due = time.Time{}
			if p.m.Erasing[rule.Request] = progress; slices.Contains(asked, rule.Request) {
				blocked[rule.Request] = cause
			} else {
				events = append(events, event.Parked{Scope: scope, Service: p.Service, Cause: cause})
			}
		}
	}
	// A request is forgotten only once it has been told.
	if err := p.Publish(ctx, events...); err != nil {
		return nil, err
	}
	return blocked, p.commit(ctx)
}
