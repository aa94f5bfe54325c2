package worker

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Parking is a view of the parked bucket, brought up to date at each use. The zero value is ready.
type Parking struct {
	mu       sync.Mutex
	bucket   *bus.Bucket
	position uint64
	asOf     time.Time // it has all that was written before
	events   map[string]ParkedEvent
}

// List returns the parked events, oldest first.
func (p *Parking) List(ctx context.Context, b *bus.Bus) ([]ParkedEvent, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.catchUp(ctx, b); err != nil {
		return nil, err
	}
	return slices.SortedFunc(maps.Values(p.events), func(a, b ParkedEvent) int {
		return cmp.Or(cmp.Compare(a.At.UnixMicro(), b.At.UnixMicro()), cmp.Compare(a.ID, b.ID))
	}), nil
}

// Any reports whether a parked event passes a test.
func (p *Parking) Any(ctx context.Context, b *bus.Bus, test func(ParkedEvent) bool) (bool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.catchUp(ctx, b); err != nil {
		return false, err
	}
	for _, e := range p.events {
		if test(e) {
			return true, nil
		}
	}
	return false, nil
}

// has reports whether a key was parked before a time. So one read serves all the events that came before it.
func (p *Parking) has(ctx context.Context, b *bus.Bus, key string, before time.Time) (bool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.asOf.After(before) {
		if err := p.catchUp(ctx, b); err != nil {
			return false, err
		}
	}
	_, parked := p.events[key]
	return parked, nil
}

// outdate makes the next use read the bucket.
func (p *Parking) outdate() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.asOf = time.Time{}
}

func (p *Parking) catchUp(ctx context.Context, b *bus.Bus) (err error) {
	if p.bucket == nil {
		if p.bucket, err = b.Bucket(ctx, streams.Parked); err != nil {
			return err
		}
		p.events = map[string]ParkedEvent{}
	}
	began := time.Now()
	for change, err := range p.bucket.Changes(ctx, p.position) {
		if err != nil {
			return err
		}
		if p.position = change.Revision; change.Deleted {
			delete(p.events, change.Key)
			continue
		}
		record, err := stored.Decode[ParkedEvent](change.Key, change.Value)
		if err != nil {
			record = ParkedEvent{Cause: err.Error(), Unreadable: true}
		}
		record.ID = change.Key
		record.Consumer, _, _ = strings.Cut(change.Key, ".")
		p.events[change.Key] = record
	}
	p.asOf = began
	return nil
}
