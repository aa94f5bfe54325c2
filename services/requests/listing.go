package requests

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// selection is one page of the requests, in the order of their arrival or in the reverse.
type selection struct {
	state     ledger.State
	cursor    string
	limit     int
	backwards bool
	filter    api.Filter
	// named, if set, has the ids to choose from.
	named map[string]bool
	// open, if set, is a test that only open requests pass.
	open func(entry) bool
}

func (s *service) list(ctx context.Context, in api.Listing) (api.RequestPage, error) {
	q := selection{state: in.State, cursor: in.Cursor, limit: in.Limit, filter: in.Filter}
	if in.Key != "" {
		q.named = map[string]bool{s.idFor(in.Key): true}
	}
	if in.Urgent {
		q.open = func(e entry) bool { return s.urgency(e.summary) != "" }
	}
	return s.page(ctx, q)
}

func (s *service) page(ctx context.Context, q selection) (api.RequestPage, error) {
	page := api.RequestPage{Requests: []api.Request{}}
	from, err := parseCursor(q.cursor)
	if err != nil {
		return page, err
	}
	test, err := s.checkFilter(q.filter)
	if err != nil {
		return page, err
	}
	order := older
	if q.backwards {
		order = func(a, b entry) int { return older(b, a) }
	}
	wanted := func(e entry) bool {
		return (q.state == "" || e.state == q.state) && (q.named == nil || q.named[e.id]) && (q.cursor == "" || order(from, e) < 0) && test.Passes(e.summary)
	}
	entries, err := s.index.among(ctx, s.index.all, func(e entry) bool { return wanted(e) && (q.open == nil || q.open(e)) })
	if err == nil && q.open == nil {
		var paged []entry
		if q.named == nil && q.filter != (api.Filter{}) {
			paged, err = s.sifted(ctx, q, from, test.From, wanted)
		} else {
			paged, err = s.paged(ctx, q, from, wanted)
		}
		entries = append(entries, paged...)
	}
	if err != nil {
		return page, err
	}
	slices.SortFunc(entries, order)
	if entries = slices.CompactFunc(entries, func(a, b entry) bool { return a.id == b.id }); len(entries) > q.limit {
		entries, page.Next = entries[:q.limit], cursor(entries[q.limit-1].received, entries[q.limit-1].id)
	}
	page.Requests, err = worker.Map(entries, func(e entry) (api.Request, error) { return s.status(ctx, api.Watch{Request: e.id}) })
	return page, err
}

// paged returns enough of a selection's requests from the ledger's pages.
func (s *service) paged(ctx context.Context, q selection, from entry, wanted func(entry) bool) (entries []entry, _ error) {
	add := func(id string) error {
		r, err := s.Ledger.Get(ctx, id)
		if e := entryOf(r.Summary()); err == nil && wanted(e) {
			entries = append(entries, e)
		}
		return err
	}
	for id := range q.named {
		if uuid.Validate(id) != nil {
			continue
		} else if err := add(id); err != nil && !errors.Is(err, blob.ErrNotFound) {
			return nil, err
		}
	}
	pages, err := s.Ledger.Pages(ctx)
	if err != nil || q.named != nil {
		return entries, err
	}
	for mark, err := range pages.After(ctx, ledger.Mark{Received: from.received, ID: from.id}, q.state, q.backwards) {
		if err == nil && q.state == ledger.Erased { // it may have completed since
			err = add(mark.ID)
		} else {
			entries = append(entries, entry{id: mark.ID, received: mark.Received})
		}
		if err != nil || len(entries) > q.limit {
			return entries, err
		}
	}
	return entries, nil
}

// sifted is paged for a filter, which has to read the requests. None was received before it was asked for.
func (s *service) sifted(ctx context.Context, q selection, from entry, earliest time.Time, wanted func(entry) bool) (entries []entry, _ error) {
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return nil, err
	}
	begin := ledger.Mark{Received: from.received, ID: from.id}
	if !q.backwards && from.received.Before(earliest) {
		begin = ledger.MarkBefore(earliest)
	}
	for summary, err := range pages.Summaries(ctx, begin, q.backwards) {
		if err != nil || len(entries) > q.limit || summary.Received.Before(earliest) {
			return entries, err
		}
		if e := entryOf(summary); wanted(e) {
			if q.state == ledger.Erased { // it may have completed since
				r, err := s.Ledger.Get(ctx, e.id)
				if err != nil {
					return nil, err
				} else if r.State != q.state {
					continue
				}
			}
			entries = append(entries, e)
		}
	}
	return entries, nil
}

func entryOf(r ledger.Summary) entry {
	return entry{id: r.ID, received: r.Received, state: r.State, summary: r}
}

// census shows each request in NATS to visit, and counts all requests by state.
func (s *service) census(ctx context.Context, visit func(entry)) (map[ledger.State]int, error) {
	counts, ended := map[ledger.State]int{}, []string{}
	err := s.index.each(ctx, func(e entry) {
		if visit(e); e.state.Ended() {
			ended = append(ended, e.id)
		}
		counts[e.state]++
	})
	pages, failure := s.Ledger.Pages(ctx)
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	twice, err := pages.StatesOf(ctx, ended)
	for _, state := range twice {
		counts[state]--
	}
	for _, state := range ledger.States() {
		counts[state] += pages.Count()[state]
	}
	return counts, err
}

func cursor(at time.Time, id string) string { return fmt.Sprint(at.UnixNano(), "_", id) }

func parseCursor(text string) (entry, error) {
	if text == "" {
		return entry{}, nil
	}
	at, id, _ := strings.Cut(text, "_")
	nanos, err := strconv.ParseInt(at, 10, 64)
	if err != nil {
		return entry{}, rpc.ErrCursor
	}
	return entry{id: id, received: time.Unix(0, nanos)}, nil
}
