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
	maxInLane = 1024 // events past this go back to the stream, for another replica or for later
	fetchSize = 256
	gather    = 2 * time.Millisecond // lets a burst arrive before its first batch starts
)

// delivery is one message in this process's hands.
type delivery struct {
	msg        jetstream.Msg
	sequence   uint64
	deliveries int
	envelope   event.Envelope
	scope      event.Scope
}

// consumer moves one durable consumer's messages through lanes. A lane runs one
// batch at a time. Nothing waits in a client buffer: every message is in held,
// and so is reported as in progress, from its arrival to its ack.
type consumer struct {
	Runtime
	group    *Group
	name     string
	parked   *bus.Bucket
	maxBatch int
	laneOf   func(event.Scope) string
	handle   func(ctx context.Context, lane string, batch []*delivery) []Result

	mu       sync.Mutex
	lanes    map[string][]*delivery // a key is present while its lane runs
	held     map[*delivery]bool
	failures map[uint64]failures // by stream sequence
	busy     sync.WaitGroup
	stopped  bool // no lane may start any more
}

func consume[T Scoped](name string, maxBatch int, laneOf func(event.Scope) string, handle func(context.Context, string, []T) []Result) Task {
	return func(g *Group, rt Runtime) error {
		declared := streams.Consumers()
		i := slices.IndexFunc(declared, func(c streams.Consumer) bool { return c.Name == name })
		if i < 0 {
			return fmt.Errorf("consumer %s is not declared in streams/", name)
		}
		source, err := rt.Bus.JS.Consumer(g.Working, declared[i].Stream, name)
		if err != nil {
			return fmt.Errorf("open consumer %s: %w", name, err)
		}
		parked, err := rt.Bus.Bucket(g.Working, streams.Parked)
		if err != nil {
			return err
		}
		c := &consumer{
			Runtime: rt, group: g, name: name, parked: parked, maxBatch: maxBatch, laneOf: laneOf,
			lanes: map[string][]*delivery{}, held: map[*delivery]bool{}, failures: map[uint64]failures{},
			handle: func(ctx context.Context, lane string, batch []*delivery) []Result {
				events := make([]T, len(batch))
				for i, d := range batch {
					events[i] = d.envelope.Event.(T)
				}
				return handle(ctx, lane, events)
			},
		}
		pulling, err := source.Consume(c.admit, jetstream.PullMaxMessages(fetchSize),
			jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) {
				rt.Log.Warn().Str("consumer", name).Err(err).Msg("cannot fetch events")
			}))
		if err != nil {
			return fmt.Errorf("consume %s: %w", name, err)
		}
		if !g.Go(func() { c.run(pulling) }) {
			pulling.Stop()
		}
		return nil
	}
}

// run ends the consumer when a drain begins. What the server had already sent
// is still admitted, and so handed back at once rather than after AckWait.
func (c *consumer) run(pulling jetstream.ConsumeContext) {
	beating, stop := context.WithCancel(context.Background())
	defer stop()
	go c.heartbeat(beating)
	<-c.group.Accepting.Done()
	closed := pulling.Closed()
	pulling.Drain()
	select {
	case <-closed:
	case <-c.group.Working.Done():
	}
	c.mu.Lock()
	c.stopped = true
	c.mu.Unlock()
	c.busy.Wait()
}

func (c *consumer) admit(msg jetstream.Msg) {
	d := &delivery{msg: msg}
	if meta, err := msg.Metadata(); err == nil {
		d.sequence, d.deliveries = meta.Sequence.Stream, int(meta.NumDelivered)
	}
	var err error
	if d.envelope, err = event.Decode(msg.Data()); err == nil && streams.Subject(d.envelope.Event) != msg.Subject() {
		err = errors.New("the event's type does not belong on its subject")
	}
	scoped, ok := d.envelope.Event.(Scoped)
	if err != nil || !ok {
		c.settle(d, Result{Err: Park(fmt.Errorf("unreadable event: %w", err))})
		return
	}
	d.scope = scoped.About()
	lane := c.laneOf(d.scope)

	c.mu.Lock()
	defer c.mu.Unlock()
	queue, running := c.lanes[lane]
	if len(queue) >= maxInLane || c.stopped {
		_ = msg.NakWithDelay(waiting.Longest) // if this is lost, AckWait does the same
		return
	}
	c.lanes[lane], c.held[d] = append(queue, d), true
	if !running {
		c.busy.Go(func() { c.runLane(lane) })
	}
}

func (c *consumer) runLane(lane string) {
	if c.maxBatch > 1 {
		sleep(c.group.Accepting, gather)
	}
	for batch := c.take(lane); len(batch) > 0; batch = c.take(lane) {
		var results []Result
		if c.group.Accepting.Err() != nil {
			results = Fail(make([]Result, len(batch)), Wait("draining"))
		} else {
			results = c.call(lane, batch)
		}
		for i, d := range batch {
			c.settle(d, results[i])
		}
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
func (c *consumer) take(lane string) []*delivery {
	c.mu.Lock()
	defer c.mu.Unlock()
	queue := c.lanes[lane]
	if len(queue) == 0 {
		delete(c.lanes, lane)
		return nil
	}
	n := min(len(queue), c.maxBatch)
	c.lanes[lane] = queue[n:]
	return queue[:n:n]
}

func (c *consumer) heartbeat(ctx context.Context) {
	for ; ctx.Err() == nil; sleep(ctx, streams.AckWait/4) {
		c.mu.Lock()
		for d := range c.held {
			_ = d.msg.InProgress() // at worst the event is delivered twice
		}
		for sequence, f := range c.failures {
			if time.Since(f.last) > time.Hour { // another replica finished it
				delete(c.failures, sequence)
			}
		}
		c.mu.Unlock()
	}
}
