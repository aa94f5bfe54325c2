package ledger

import (
	"context"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Follower reads a bucket's changes, each once, so that a service can keep a
// view in memory that is never behind what was written before it looked.
type Follower[T any] struct {
	// read passes on what has changed since it last did.
	read func(ctx context.Context, changed func(T)) error
	mu   sync.Mutex
	asOf time.Time // it has passed on all that was written before
}

// CatchUp passes each record that changed since the last call to changed, then
// calls look. No two calls overlap, so the view needs no lock of its own. Calls
// that wait for one another share a read.
func (f *Follower[T]) CatchUp(ctx context.Context, changed func(T), look func()) error {
	called := time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.asOf.After(called) {
		began := time.Now()
		if err := f.read(ctx, changed); err != nil {
			return err
		}
		f.asOf = began
	}
	look()
	return nil
}

// tail is how far a bucket has been read.
type tail struct {
	bucket   *bus.Bucket
	position uint64
}

func (t *tail) read(ctx context.Context, take func(bus.Entry) error) error {
	for entry, err := range t.bucket.Since(ctx, t.position) {
		if err == nil {
			err = take(entry)
		}
		if err != nil {
			return err
		}
		t.position = entry.Revision
	}
	return nil
}

func (l *Ledger) restrictionFollower() *Follower[Restriction] {
	t := &tail{bucket: l.restrictions}
	return &Follower[Restriction]{read: func(ctx context.Context, changed func(Restriction)) error {
		return t.read(ctx, func(entry bus.Entry) error {
			r, err := stored.Decode[Restriction](entry.Key, entry.Value)
			if err == nil {
				changed(r)
			}
			return err
		})
	}}
}

// Reach says how much of the past a follower of the requests begins with.
type Reach int

// The reaches.
const (
	Present    Reach = iota // what is in NATS
	Past                    // what ever was
	Everything              // the screened requests too
)

// Requests returns a follower of the requests. It passes each on once more as it is Paged.
func (l *Ledger) Requests(reach Reach) *Follower[Request] {
	f := &requestTail{tail: tail{bucket: l.requests}, pages: Pages{ledger: l}, reach: reach, begun: reach != Present, present: map[string]int{}}
	return &Follower[Request]{read: f.read}
}

// Each passes on the requests once, for a caller that keeps no view. A request may come twice, and the later copy is the newer.
func (l *Ledger) Each(ctx context.Context, reach Reach, visit func(Request)) error {
	return l.Requests(reach).CatchUp(ctx, visit, func() {})
}

// RequestsAfter is Requests with the reach Past, for someone who has seen the pages up to one.
func (l *Ledger) RequestsAfter(page int) *Follower[Request] {
	f := &requestTail{tail: tail{bucket: l.requests}, pages: Pages{ledger: l}, reach: Past, begun: true, done: page, present: map[string]int{}}
	return &Follower[Request]{read: f.read}
}

type requestTail struct {
	tail
	reach Reach
	begun bool
	pages Pages
	done  int // the last page that was passed on
	// present has the revision of each request that was seen in NATS, and not yet in a page.
	present map[string]int
}

func (f *requestTail) read(ctx context.Context, changed func(Request)) error {
	if !f.begun {
		p, err := f.pages.ledger.Pages(ctx)
		if err != nil {
			return err
		}
		f.done, f.begun = p.Cleared, true
	}
	err := f.tail.read(ctx, func(entry bus.Entry) (err error) {
		if entry.Key == headKey {
			f.pages.head, err = stored.Decode[head](entry.Key, entry.Value)
			return err
		}
		r, err := stored.Decode[Request](entry.Key, entry.Value)
		if err == nil {
			f.present[r.ID] = r.Revision
			changed(r)
		}
		return err
	})
	if err != nil || f.done >= f.pages.Pages {
		return err
	}
	numbers, err := f.pages.since(ctx, f.done, f.reach == Everything)
	if err != nil {
		return err
	}
	for _, n := range numbers {
		p, err := f.pages.ledger.readPage(ctx, n)
		if err != nil {
			return err
		}
		for _, r := range p.requests {
			if r.Revision >= f.present[r.ID] {
				delete(f.present, r.ID)
				changed(r)
			}
		}
		f.done = n
	}
	f.done = f.pages.Pages
	return nil
}
