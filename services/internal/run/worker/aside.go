package worker

import "context"

// Aside is the result of an event whose work is too long for its lane. The lane goes on
// with later events while finish runs, and the event stays in hand until that has returned.
func Aside(finish func(context.Context) Result) Result { return Result{aside: finish} }

// conclude acts on an event's result, now or once its work aside is done.
func (c *consumer) conclude(d *delivery, result Result) {
	switch {
	case result.aside != nil:
		c.busy.Go(func() {
			var last Result
			if err := c.Guard(func() error { last = result.aside(c.group.Working); return nil }); err != nil {
				last.Err = err
			}
			d.batchSize = 1
			c.conclude(d, last)
		})
	case d.retried != nil:
		d.retried <- result
	default:
		c.settle(d, result)
	}
}
