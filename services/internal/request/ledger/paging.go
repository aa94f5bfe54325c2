package ledger

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// A page is added in steps, each of which anyone may repeat: it is written under the next number, which
// decides between replicas; it is indexed; the head counts it; and its records leave NATS.

// Add adds a page, unless another has been added since these were read. It then returns
// blob.ErrConflict, and what led to these requests must be read again.
func (p Pages) Add(ctx context.Context, requests []Request) error {
	next, err := newPage(p.Pages+1, requests)
	if err != nil {
		return err
	}
	_, lost := p.ledger.pages.Blobs.Swap(ctx, pageKey(next.n), next.data, "")
	if errors.Is(lost, blob.ErrConflict) {
		theirs, err := p.ledger.readPage(ctx, next.n)
		if err != nil {
			return err
		} else if slices.Equal(theirs.data, next.data) { // this very write has landed
			lost = nil
		}
		next = theirs
	} else if lost != nil {
		return lost
	}
	if err := p.count(ctx, next); err != nil {
		return err
	}
	return lost
}

// count indexes the next page, and adds it to the head.
func (p Pages) count(ctx context.Context, next page) error {
	index, err := p.ledger.pages.Write(ctx, runKey(next.n, next.n), func(yield func(sorted.Entry, error) bool) {
		slices.Values(next.index())(func(e sorted.Entry) bool { return yield(e, nil) })
	})
	if err != nil {
		return err
	}
	var ids []string
	for _, r := range next.requests {
		ids = append(ids, r.ID)
	}
	before, err := p.StatesOf(ctx, ids)
	if err != nil {
		return err
	}
	return p.ledger.changeHead(ctx, func(h *head) bool {
		if h.Pages >= next.n {
			return false
		}
		h.Pages, h.Runs, h.States = next.n, append(h.Runs, run{index, next.n}), maps.Collect(maps.All(h.States))
		if next.moved() {
			h.Lingering += len(next.requests)
		}
		if h.Told == next.n-1 && next.moved() {
			h.Told++
		}
		for _, r := range next.requests {
			if h.States[r.State]++; before[r.ID] != "" {
				h.States[before[r.ID]]--
			}
			if r.State == Erased && r.Wake.Before(h.Woken) {
				h.Woken = r.Wake
			}
		}
		return true
	})
}

func (l *Ledger) changeHead(ctx context.Context, change func(*head) (changed bool)) error {
	_, err := stored.Update(ctx, l.requests, headKey, func(h *head, _ bool) error {
		if !change(h) {
			return stored.Unchanged
		}
		return nil
	})
	return err
}

// countWaiting counts the next page, if it has been written.
func (p Pages) countWaiting(ctx context.Context) (next page, waited bool, err error) {
	if _, _, err = p.ledger.pages.Blobs.Read(ctx, pageKey(p.Pages+1)); errors.Is(err, blob.ErrNotFound) {
		return next, false, nil
	}
	if next, err = p.ledger.readPage(ctx, p.Pages+1); err == nil {
		err = p.count(ctx, next)
	}
	return next, true, err
}

// lookBack returns a request that is not in NATS, or blob.ErrNotFound, with the pages that it looked in.
// A screened request is on record once its page is written, so a page that its writer did not count is counted first.
func (l *Ledger) lookBack(ctx context.Context, id string) (p Pages, r Request, err error) {
	for {
		if p, err = l.Pages(ctx); err == nil {
			r, err = p.get(ctx, id)
		}
		if !errors.Is(err, blob.ErrNotFound) {
			return p, r, err
		}
		if _, waited, failure := p.countWaiting(ctx); !waited || failure != nil {
			return p, r, cmp.Or(failure, err)
		}
	}
}

// Recover counts the pages that the head lacks: the last, if its writer died, or all, if NATS was lost.
// It returns how many requests that adds. told reports whether a screened one is known to have been announced.
func (l *Ledger) Recover(ctx context.Context, told func(id string) bool) (added int, _ error) {
	for first, had := true, 0; ; first = false {
		p, err := l.Pages(ctx)
		if err != nil {
			return added, err
		}
		has := 0
		for _, n := range p.States {
			has += n
		}
		if first {
			had = has
		}
		next, waited, err := p.countWaiting(ctx)
		if !waited {
			return has - had, err
		}
		if err == nil && (len(next.requests) == 0 || told(next.requests[0].ID)) {
			err = l.markTold(ctx, next.n)
		}
		if err = errors.Join(err, l.merge(ctx)); err != nil {
			return added, err
		}
	}
}

// Tell passes on the screened requests that have not been announced, page by page.
func (l *Ledger) Tell(ctx context.Context, announce func([]Request) error) error {
	p, err := l.Pages(ctx)
	for n := p.Told + 1; n <= p.Pages && err == nil; n++ {
		var next page
		if next, err = l.readPage(ctx, n); err == nil && !next.moved() {
			err = announce(next.requests)
		}
		if err == nil {
			err = l.markTold(ctx, n)
		}
	}
	return err
}

func (l *Ledger) markTold(ctx context.Context, n int) error {
	return l.changeHead(ctx, func(h *head) bool {
		h.Told++
		return h.Told == n
	})
}

// Tidy merges the pages' index, and takes out of NATS what they have. Since that means writing
// all the other records again, it waits until there are as many to take out.
func (l *Ledger) Tidy(ctx context.Context) error {
	p, err := l.Pages(ctx)
	size := 0
	if err == nil && p.Lingering > 0 {
		size, err = l.requests.Len(ctx)
	}
	if err == nil && p.Lingering > 0 && 2*p.Lingering+1 >= size {
		err = p.clear(ctx)
	}
	return errors.Join(err, l.merge(ctx))
}

// clear takes the paged requests and their links out of NATS. One that has changed since stays.
func (p Pages) clear(ctx context.Context) error {
	l, revisions, links := p.ledger, map[string]int{}, map[[2]string]bool{}
	numbers, err := p.since(ctx, p.Cleared, false)
	for i := 0; i < len(numbers) && err == nil; i++ {
		var one page
		one, err = l.readPage(ctx, numbers[i])
		for _, r := range one.requests {
			revisions[r.ID] = r.Revision
			for _, hash := range r.Hashes {
				links[[2]string{hash, r.ID}] = true
			}
		}
	}
	if err == nil {
		err = l.people.Compact(ctx, func(e bus.Entry) ([]byte, error) {
			ids, err := stored.Decode[[]string](e.Key, e.Value)
			if ids = slices.DeleteFunc(ids, func(id string) bool { return links[[2]string{e.Key, id}] }); len(ids) == 0 {
				return nil, err
			}
			return stored.Encode(ids)
		})
	}
	if err == nil {
		err = l.requests.Compact(ctx, func(e bus.Entry) ([]byte, error) {
			if revision, paged := revisions[e.Key]; paged {
				if r, err := stored.Decode[Request](e.Key, e.Value); err != nil || r.Revision <= revision {
					return nil, err
				}
			}
			return e.Value, nil
		})
	}
	if err != nil {
		return err
	}
	return l.changeHead(ctx, func(h *head) bool {
		same := h.Cleared == p.Cleared
		h.Cleared, h.Lingering = p.Pages, h.Lingering-p.Lingering
		return same
	})
}

// merge replaces the newest runs by one, as far back as they together are as large as the one before.
// So their number grows as the logarithm of the requests'. The old ones stay, as all of the journal does.
func (l *Ledger) merge(ctx context.Context) error {
	p, err := l.Pages(ctx)
	from, later := len(p.Runs), 0
	for i, r := range slices.Backward(p.Runs) {
		if r.Entries <= later {
			from = i
		}
		later += r.Entries
	}
	if err != nil || from == len(p.Runs) {
		return err
	}
	old := p.Runs[from:]
	merged, err := l.pages.Write(ctx, runKey(old[0].First, p.Pages), l.pages.Merge(ctx, p.ranges(nil, nil)[from:], 0, false))
	if err != nil {
		return err
	}
	return l.changeHead(ctx, func(h *head) bool {
		same := len(h.Runs) >= len(p.Runs) && slices.Equal(h.Runs[:len(p.Runs)], p.Runs)
		if same {
			h.Runs = slices.Replace(h.Runs, from, len(p.Runs), run{merged, old[0].First})
		}
		return same
	})
}

// Wake brings back into NATS the paged requests whose wait has ended by now.
func (l *Ledger) Wake(ctx context.Context, now time.Time) error {
	p, err := l.Pages(ctx)
	if err != nil {
		return err
	}
	woken := false
	for e, err := range l.pages.Merge(ctx, p.ranges(timeKey(byWake, 0, p.Woken, ""), timeKey(byWake, 0, now.Add(1), "")), 0, false) {
		if err == nil {
			_, err = l.Update(ctx, markOf(e).ID, func(r *Request, _ bool) error {
				if r.State != Erased || r.Wake.After(now) {
					return stored.Unchanged
				}
				return nil
			})
		}
		if woken = true; err != nil {
			return err
		}
	}
	if !woken {
		return nil
	}
	return l.changeHead(ctx, func(h *head) bool {
		h.Woken = now.Add(1)
		return h.Pages == p.Pages
	})
}
