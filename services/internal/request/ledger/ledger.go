// Package ledger stores the state of every request, hold and deactivation. Only the requests
// service writes it. The others read it, and believe it over any event.
//
// An open request is a [Request] in a NATS bucket, changed by compare-and-set (ledger.go). Once it
// has ended it moves to a page, which is an immutable file in the journal with a sorted index
// (page.go has the format, paging.go writes, paged.go reads). [Ledger.Get] looks in both.
// A [Follower] keeps a view in memory up to date, such as that of who is hidden (hiding.go).
package ledger

import (
	"context"
	"errors"
	"fmt"
	"sync"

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
	pages   *sorted.Store
	linking [256]sync.Mutex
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
		was, bucket := 0, &noting{Bucket: l.requests}
		r, err := stored.Update(ctx, bucket, id, func(r *Request, exists bool) (err error) {
			if p = nil; !exists {
				p = &Pages{}
				*p, *r, err = l.lookBack(ctx, id)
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
		if r.written = bucket.written; err != nil || p == nil {
			return r, err
		}
		if stale, err := l.undoIfOvertaken(ctx, *p, r, was); !stale || err != nil {
			return r, err
		}
	}
}

// noting keeps the revision of the write that succeeded.
type noting struct {
	*bus.Bucket
	written string
}

func (n *noting) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	next, err := n.Bucket.Swap(ctx, key, data, revision)
	if err == nil {
		n.written = next
	}
	return next, err
}

// Amend is Update for a request that Update has returned. Unless someone has written since, it needs no read.
// change must set fields only, since the copy shares its slices and maps with the caller's.
func (l *Ledger) Amend(ctx context.Context, r Request, change func(*Request) error) error {
	if next := r; r.written != "" && change(&next) == nil {
		next.Revision++
		data, err := stored.Encode(next)
		if err == nil {
			_, err = l.requests.Swap(ctx, r.ID, data, r.written)
		}
		if err == nil {
			return nil
		} else if !errors.Is(err, blob.ErrConflict) {
			return fmt.Errorf("write %s: %w", r.ID, err)
		}
	}
	_, err := l.Update(ctx, r.ID, func(r *Request, _ bool) error { return change(r) })
	return err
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
