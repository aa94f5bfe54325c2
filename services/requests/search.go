package requests

import (
	"cmp"
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

func checkSearch(in api.Search) error {
	switch {
	case in.State != "" && !slices.Contains(ledger.States(), in.State):
		return rpc.Errorf(rpc.Invalid, "the state must be one of %v", ledger.States())
	case in.Only != "" && !slices.Contains(api.Concerns(), in.Only):
		return rpc.Errorf(rpc.Invalid, "only must be one of %v", api.Concerns())
	case in.Limit < 0 || in.Limit > api.MaxPage:
		return rpc.Errorf(rpc.Invalid, "a page holds from 1 to %d requests", api.MaxPage)
	case len(in.Text) > api.MaxValueBytes:
		return rpc.Errorf(rpc.Invalid, "the text is longer than %d bytes", api.MaxValueBytes)
	}
	return nil
}

func (s *service) search(ctx context.Context, in api.Search) (api.RequestPage, error) {
	if err := checkSearch(in); err != nil {
		return api.RequestPage{}, err
	}
	named, spared, err := s.named(ctx, in.Text)
	if err != nil {
		return api.RequestPage{}, err
	}
	q := selection{state: in.State, cursor: in.Cursor, limit: cmp.Or(in.Limit, 100), backwards: !in.OldestFirst, named: named, filter: in.Filter}
	if in.Only != "" {
		q.open = func(e entry) bool { return slices.Contains(s.concerns(e.id), in.Only) }
	}
	page, err := s.page(ctx, q)
	if page.Spared = spared; in.Cursor != "" && len(page.Requests) > 0 {
		page.Previous = cursor(page.Requests[0].Received, page.Requests[0].ID)
	}
	return page, err
}

// concerns may be called only from a test that the index runs, which holds its lock.
func (s *service) concerns(id string) (found []api.Concern) {
	e, open := s.index.open[id]
	if !open {
		return nil
	}
	switch s.urgency(e.summary) {
	case deadline.Overdue:
		found = append(found, api.Overdue)
	case deadline.DueSoon:
		found = append(found, api.DueSoon)
	}
	if e.waits == ledger.Review || e.waits == ledger.IdentityCheck {
		found = append(found, api.UnderReview)
	}
	if e.stalled || slices.ContainsFunc(e.follows, func(other string) bool { return s.index.open[other].stalled }) {
		found = append(found, api.Stalled)
	}
	if len(found) > 0 || e.state == ledger.Held {
		found = append(found, api.Attention)
	}
	if !e.state.Ended() {
		found = append(found, api.Open)
	}
	return found
}

func (s *service) overview(ctx context.Context, _ struct{}) (api.Overview, error) {
	o := api.Overview{Concerns: map[api.Concern]int{}}
	for _, concern := range api.Concerns() {
		o.Concerns[concern] = 0
	}
	states, err := s.census(ctx, func(e entry) {
		for _, concern := range s.concerns(e.id) {
			o.Concerns[concern]++
		}
		if !e.state.Ended() && (o.Oldest == "" || e.received.Before(o.OldestReceived)) {
			o.Oldest, o.OldestReceived = e.id, e.received
		}
	})
	o.States = states
	return o, err
}
