package worker

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
)

const (
	maxInLane = 1024 // events past this go back to the stream, for another replica or for later
	maxLanes  = 2048 // and so do those that would open one more lane

	// A lane's first batch waits for the burst that it came in. A patient lane waits for the whole
	// batch, but since other replicas may have the rest, only until a pause.
	burstPause = 2 * time.Millisecond
	burstLimit = 100 * time.Millisecond
	// Events that came during a batch may be the start of a flood. A patient lane waits for a pause
	// as long as that batch took, and the longer the more have come.
	floodPause = time.Second
	floodLimit = 30 * time.Second
)

// lane is the events that wait for one another. It runs one batch at a time.
type lane struct {
	queue []*delivery
	moved time.Time // when it last began a batch
	grew  time.Time // when its last event came
}

// enqueue puts an event in its lane, and reports whether there was room. If
// not, it also reports whether there may be soon.
func (c *consumer) enqueue(d *delivery) (admitted, moving bool) {
	name := c.laneOf(d.scope)
	c.mu.Lock()
	defer c.mu.Unlock()
	if twin := c.held[d.sequence]; twin != nil && d.msg != nil && twin.envelope.ID == d.envelope.ID {
		twin.msg = d.msg // after a reset or a freeze, the server heeds only the newer delivery
		return true, true
	}
	l, running := c.lanes[name]
	switch {
	case c.stopped:
		return false, false
	case !running && len(c.lanes) >= maxLanes:
		return false, time.Since(c.moved) < time.Second
	case !running:
		l = &lane{moved: time.Now()}
		c.lanes[name] = l
		c.busy.Go(func() { c.runLane(name) })
	case len(l.queue) >= maxInLane:
		return false, time.Since(l.moved) < time.Second
	}
	if l.queue, l.grew = append(l.queue, d), time.Now(); d.msg != nil {
		c.held[d.sequence] = d
	}
	return true, true
}

func (c *consumer) runLane(lane string) {
	if c.patient {
		c.gather(lane, batchPause, floodLimit)
	}
	c.gather(lane, func([]*delivery) time.Duration { return burstPause }, burstLimit)
	for batch := c.take(lane); len(batch) > 0; batch = c.take(lane) {
		began, results := c.work(lane, batch)
		if c.maxBatch > 1 {
			regroup(batch, results)
			c.publishTogether(batch, results)
		}
		SideBySide(len(batch), func(i int) { c.conclude(lane, batch[i], results[i]) })
		if took := time.Since(began); c.patient {
			c.gather(lane, func(queue []*delivery) time.Duration {
				return max(batchPause(queue), min(took+time.Duration(len(queue))*burstPause, floodPause))
			}, floodLimit)
		}
	}
}

// work waits for a slot, and has a batch handled.
func (c *consumer) work(lane string, batch []*delivery) (began time.Time, _ []Result) {
	if c.width > 0 {
		c.slots <- struct{}{}
		defer func() { <-c.slots }()
	}
	began = time.Now()
	for _, d := range batch {
		d.began, d.batch = began, len(batch)
	}
	if c.group.Accepting.Err() != nil {
		return began, Fail(make([]Result, len(batch)), Wait("draining"))
	}
	return began, c.call(lane, batch)
}

// batchPause is how long to wait for the next of the newest event's batch.
func batchPause(queue []*delivery) time.Duration {
	batchSize := min(queue[len(queue)-1].batchSize, maxInLane)
	if len(queue) >= batchSize {
		return 0
	}
	return min(time.Duration(batchSize)*burstPause, floodPause)
}

// regroup notes how many events go on from a batch.
func regroup(batch []*delivery, results []Result) {
	batchSize := 0
	for _, r := range results {
		if r.Err == nil && len(r.Events) > 0 {
			batchSize++
		}
	}
	for _, d := range batch {
		d.batchSize = batchSize
	}
}

// gather waits until a lane is empty or has a whole batch, no event has come for a pause, or the limit has passed.
func (c *consumer) gather(name string, pause func(queue []*delivery) time.Duration, limit time.Duration) {
	for end := time.Now().Add(limit); c.group.Accepting.Err() == nil; {
		c.mu.Lock()
		queue, grew := c.lanes[name].queue, c.lanes[name].grew
		c.mu.Unlock()
		if len(queue) == 0 || len(queue) >= c.maxBatch {
			return
		}
		left := min(time.Until(grew.Add(pause(queue))), time.Until(end))
		if left <= 0 {
			return
		}
		sleep(c.group.Accepting, min(left, 20*time.Millisecond))
	}
}

// call runs the handler. After a panic it runs the events singly, so that only
// the one at fault is parked.
func (c *consumer) call(lane string, batch []*delivery) (results []Result) {
	ctx := c.group.Working
	if c.maxBatch == 1 {
		ctx = bus.WithBatchSize(ctx, batch[0].batchSize) // what the handler publishes itself stays in the event's batch
	}
	err := c.Guard(func() error {
		results = c.handle(ctx, lane, batch)[:len(batch)]
		return nil
	})
	if err == nil {
		return results
	}
	if len(batch) == 1 {
		return []Result{{Err: err}}
	}
	for i := range batch {
		results = append(results, c.call(lane, batch[i:i+1])...)
	}
	return results
}

// take returns a lane's next batch, and closes the lane if there is none.
func (c *consumer) take(name string) []*delivery {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := c.lanes[name]
	n := min(len(l.queue), c.maxBatch)
	if n == 0 {
		delete(c.lanes, name)
	}
	batch := l.queue[:n:n]
	l.queue, l.moved, c.moved = l.queue[n:], time.Now(), time.Now()
	return batch
}
