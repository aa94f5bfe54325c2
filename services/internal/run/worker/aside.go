package worker

import (
	"context"
	"sync"
)

// Aside is the result of an event whose work is too long for its lane. The lane goes on with later
// events while finish runs, and the event stays in hand until that has returned. What one lane sets
// aside runs one at a time, so an event that comes twice finds its work done.
func Aside(finish func(context.Context) Result) Result { return Result{aside: finish} }

// Apart returns a handler that sets the large events of a batch aside, and handles each of them alone.
func Apart[T any](large func(T) bool, handle func(context.Context, string, []T) []Result) func(context.Context, string, []T) []Result {
	return func(ctx context.Context, lane string, events []T) []Result {
		results := make([]Result, len(events))
		var small []T
		var places []int
		for i, e := range events {
			if large(e) {
				results[i] = Aside(func(ctx context.Context) Result { return handle(ctx, lane, []T{e})[0] })
			} else {
				small, places = append(small, e), append(places, i)
			}
		}
		if len(small) > 0 {
			for i, r := range handle(ctx, lane, small) {
				results[places[i]] = r
			}
		}
		return results
	}
}

// conclude acts on an event's result, now or once its work aside is done.
func (c *consumer) conclude(lane string, d *delivery, result Result) {
	switch {
	case result.aside != nil:
		c.busy.Go(func() {
			turn, _ := c.asides.LoadOrStore(lane, &sync.Mutex{})
			turn.(*sync.Mutex).Lock()
			defer turn.(*sync.Mutex).Unlock()
			last := Result{Err: Wait("draining")}
			if c.group.Accepting.Err() == nil {
				if err := c.Guard(func() error { last = result.aside(c.group.Working); return nil }); err != nil {
					last.Err = err
				}
			}
			d.batchSize = 1
			c.conclude(lane, d, last)
		})
	case d.retried != nil:
		d.retried <- result
	default:
		c.settle(d, result)
	}
}
