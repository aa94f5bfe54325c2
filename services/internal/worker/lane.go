package worker

import "time"

const (
	maxInLane = 1024 // events past this go back to the stream, for another replica or for later

	// A lane's first batch waits for the burst that it came in.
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
	c.gather(lane, func(int) time.Duration { return burstPause }, burstLimit)
	for batch := c.take(lane); len(batch) > 0; batch = c.take(lane) {
		began := time.Now()
		for _, d := range batch {
			d.began, d.batch = began, len(batch)
		}
		var results []Result
		if c.group.Accepting.Err() != nil {
			results = Fail(make([]Result, len(batch)), Wait("draining"))
		} else {
			results = c.call(lane, batch)
		}
		SideBySide(len(batch), func(i int) {
			if d := batch[i]; d.retried != nil {
				d.retried <- results[i]
			} else {
				c.settle(d, results[i])
			}
		})
		if took := time.Since(began); c.patient {
			c.gather(lane, func(queued int) time.Duration { return min(took+time.Duration(queued)*burstPause, floodPause) }, floodLimit)
		}
	}
}

// gather waits until a lane is empty or has a whole batch, no event has come for a pause, or the limit has passed.
func (c *consumer) gather(name string, pause func(queued int) time.Duration, limit time.Duration) {
	for end := time.Now().Add(limit); c.group.Accepting.Err() == nil; {
		c.mu.Lock()
		queued, grew := len(c.lanes[name].queue), c.lanes[name].grew
		c.mu.Unlock()
		left := min(time.Until(grew.Add(pause(queued))), time.Until(end))
		if queued == 0 || queued >= c.maxBatch || left <= 0 {
			return
		}
		sleep(c.group.Accepting, min(left, 20*time.Millisecond))
	}
}

// call runs the handler. After a panic it runs the events singly, so that only
// the one at fault is parked.
func (c *consumer) call(lane string, batch []*delivery) (results []Result) {
	err := c.Guard(func() error {
		results = c.handle(c.group.Working, lane, batch)[:len(batch)]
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
	l.queue, l.moved = l.queue[n:], time.Now()
	return batch
}
