// Package ledger is the truth about every request. The requests service writes
// it; the others read it, and believe it over any event.
package ledger

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Ledger holds the requests, which of them concern which identifier, and the
// holds and deactivations.
type Ledger struct {
	requests, people, restrictions *bus.Bucket
	// pages is the journal, to which the requests move once they have ended.
	pages *sorted.Store
}

// Open opens the ledger's buckets.
func Open(ctx context.Context, b *bus.Bus, journal blob.Store) (*Ledger, error) {
	l := &Ledger{pages: &sorted.Store{Blobs: journal}}
	for name, bucket := range map[string]**bus.Bucket{streams.Ledger: &l.requests, streams.People: &l.people, streams.Restrictions: &l.restrictions} {
		var err error
		if *bucket, err = b.Bucket(ctx, name); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Get returns a request, or blob.ErrNotFound.
func (l *Ledger) Get(ctx context.Context, id string) (Request, error) {
	r, err := stored.Get[Request](ctx, l.requests, id)
	if !errors.Is(err, blob.ErrNotFound) {
		return r, err
	}
	p, err := l.Pages(ctx)
	if err != nil {
		return r, err
	}
	return p.get(ctx, id)
}

// Update changes a request by compare-and-set, as stored.Update does. One that was paged comes back into NATS.
func (l *Ledger) Update(ctx context.Context, id string, change func(r *Request, exists bool) error) (Request, error) {
	for {
		var p *Pages // if it was not in NATS
		was := 0
		r, err := stored.Update(ctx, l.requests, id, func(r *Request, exists bool) (err error) {
			if p = nil; !exists {
				p = &Pages{}
				if *p, err = l.Pages(ctx); err == nil {
					*r, err = p.get(ctx, id)
				}
				if exists, was = err == nil, r.Revision; !exists && !errors.Is(err, blob.ErrNotFound) {
					return err
				}
			}
			if err = change(r, exists); err == nil {
				r.Revision, r.Paged = r.Revision+1, false
			} else {
				p = nil
			}
			return err
		})
		if err != nil || p == nil {
			return r, err
		}
		if stale, err := l.undoIfOvertaken(ctx, *p, r, was); !stale || err != nil {
			return r, err
		}
	}
}

// undoIfOvertaken replaces a record that was just put in NATS, if its writer was so slow that
// the request had meanwhile been there, changed and left again. No compare-and-set can see that.
func (l *Ledger) undoIfOvertaken(ctx context.Context, before Pages, r Request, was int) (bool, error) {
	now, err := l.Pages(ctx)
	if err != nil || now.Pages == before.Pages {
		return false, err
	}
	paged, err := now.get(ctx, r.ID)
	if errors.Is(err, blob.ErrNotFound) || err == nil && paged.Revision <= was {
		return false, nil
	} else if err != nil {
		return false, err
	}
	_, err = stored.Update(ctx, l.requests, r.ID, func(written *Request, exists bool) error {
		if !exists || written.Revision > paged.Revision {
			return stored.Unchanged
		}
		*written = paged
		return nil
	})
	return true, err
}

// Everyone stands in for a hash where a request may concern any identifier.
const Everyone = "everyone"

// Link records that a request concerns the identifiers with these hashes.
func (l *Ledger) Link(ctx context.Context, id string, hashes []string) error {
	for _, hash := range hashes {
		_, err := stored.Update(ctx, l.people, hash, func(ids *[]string, _ bool) error {
			if slices.Contains(*ids, id) {
				return stored.Unchanged
			}
			*ids = append(*ids, id)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Linked returns the requests linked to a hash, in the order in which they were. It may lack those that were paged.
func (l *Ledger) Linked(ctx context.Context, hash string) ([]string, error) {
	return stored.GetOrZero[[]string](ctx, l.people, hash)
}

// Concerning returns the requests linked to any of the hashes.
func (l *Ledger) Concerning(ctx context.Context, hashes []string) ([]Request, error) {
	var ids []string
	for _, hash := range hashes {
		linked, err := l.Linked(ctx, hash)
		if err != nil {
			return nil, err
		}
		ids = append(ids, linked...)
	}
	p, err := l.Pages(ctx)
	if err != nil {
		return nil, err
	}
	paged, err := p.concerning(ctx, hashes)
	if err != nil {
		return nil, err
	}
	ids = slices.Sorted(slices.Values(append(ids, paged...)))
	var requests []Request
	for _, id := range slices.Compact(ids) {
		r, err := l.Get(ctx, id)
		if err != nil {
			return nil, err
		}
		requests = append(requests, r)
	}
	return requests, nil
}
