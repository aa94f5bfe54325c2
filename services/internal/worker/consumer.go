package worker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	maxInLane = 1024                 // events past this go back to the stream, for another replica or for later
	gather    = 2 * time.Millisecond // lets a burst arrive before its first batch starts
)

// delivery is one event in this process's hands.
type delivery struct {
	subject    string
	sequence   uint64
	published  time.Time
	deliveries int
	envelope   event.Envelope
	scope      event.Scope
	began      time.Time // when its batch did
	batch      int

	// An event comes in a message, which is guarded by the consumer's lock, or
	// from an operator, who waits for its result.
	msg     jetstream.Msg
	retried chan Result
}

// read decodes the event.
func (d *delivery) read(data []byte) error {
	envelope, err := event.Decode(data)
	scoped, ok := envelope.Event.(Scoped)
	if err == nil && (!ok || streams.Subject(scoped) != d.subject) {
		err = errors.New("the event's type does not belong on its subject")
	}
	if err != nil {
		return Park(fmt.Errorf("unreadable event: %w", err))
	}
	d.envelope, d.scope = envelope, scoped.About()
	return nil
}

// lane is the events that wait for one another. It runs one batch at a time.
type lane struct {
	queue []*delivery
	moved time.Time // when it last began a batch
}

// consumer moves one durable consumer's messages through lanes. Little waits in a
// client buffer: a message is in held, and so is reported as in progress, from
// its admission to its ack.
type consumer struct {
	Runtime
	group    *Group
	name     string
	stream   string
	parked   *bus.Bucket
	fetch    int // how many events it asks for at a time
	maxBatch int
	laneOf   func(event.Scope) string
	handle   func(ctx context.Context, lane string, batch []*delivery) []Result

	mu       sync.Mutex
	lanes    map[string]*lane     // a key is present while its lane runs
	held     map[uint64]*delivery // by stream sequence
	failures map[uint64]failures  // likewise
	busy     sync.WaitGroup
	stopped  bool // no lane may start any more
}

func consume[T Scoped](name string, fetch, maxBatch int, laneOf func(event.Scope) string, handle func(context.Context, string, []T) []Result) Task {
	return func(g *Group, rt Runtime) error {
		declared := streams.Consumers()
		i := slices.IndexFunc(declared, func(c streams.Consumer) bool { return c.Name == name })
		if i < 0 {
			return fmt.Errorf("consumer %s is not declared in streams/", name)
		}
		parked, err := rt.Bus.Bucket(g.Working, streams.Parked)
		if err != nil {
			return err
		}
		rt.Log = rt.Log.With().Str("consumer", name).Logger()
		c := &consumer{
			Runtime: rt, group: g, name: name, stream: declared[i].Stream, parked: parked, fetch: fetch, maxBatch: maxBatch, laneOf: laneOf,
			lanes: map[string]*lane{}, held: map[uint64]*delivery{}, failures: map[uint64]failures{},
			handle: func(ctx context.Context, lane string, batch []*delivery) []Result {
				events := make([]T, len(batch))
				for i, d := range batch {
					events[i] = d.envelope.Event.(T)
				}
				return handle(ctx, lane, events)
			},
		}
		rt.Telemetry.Consumer(name)
		pulling, err := c.pull()
		if err != nil {
			return err
		}
		if !g.Go(func() { c.run(pulling) }) {
			pulling.Stop()
		}
		g.consumers.Store(name, c)
		return nil
	}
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
	if l.queue = append(l.queue, d); d.msg != nil {
		c.held[d.sequence] = d
	}
	return true, true
}

func (c *consumer) runLane(lane string) {
	if c.maxBatch > 1 {
		sleep(c.group.Accepting, gather)
	}
	for batch := c.take(lane); len(batch) > 0; batch = c.take(lane) {
		for _, d := range batch {
			d.began, d.batch = time.Now(), len(batch)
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
