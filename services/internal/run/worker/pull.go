package worker

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	fetchSize = 256
	// fetchLife is how long a frozen process goes on being sent events.
	fetchLife = 5 * time.Second
	// fetchBeat is how often the server shows that it still has the fetch. After
	// two silent beats, as when its leader died, the client fetches again.
	fetchBeat = 2 * time.Second
	// roomPatience is how long an event may wait for room in its lane. A whole
	// fetch of such waits must end well within AckWait.
	roomPatience = streams.AckWait / 2 / fetchSize
)

// laneFull spaces the deliveries of an event whose lane is full.
var laneFull = Patience{First: time.Second, Longest: 15 * time.Second}

// pull starts fetching.
func (c *consumer) pull() (jetstream.ConsumeContext, error) {
	source, err := c.Bus.Open(c.group.Accepting, c.stream, c.name)
	if err != nil {
		return nil, fmt.Errorf("open consumer %s: %w", c.name, err)
	}
	var warned atomic.Bool
	pulling, err := source.Consume(func(msg jetstream.Msg) { warned.Store(false); c.admit(msg) },
		jetstream.PullMaxMessages(c.fetch), jetstream.PullExpiry(fetchLife), jetstream.PullHeartbeat(fetchBeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) {
			if !warned.Swap(true) {
				c.Log.Warn().Err(err).Msg("cannot fetch events, and will try again")
			}
		}))
	if err != nil {
		return nil, fmt.Errorf("consume %s: %w", c.name, err)
	}
	return pulling, nil
}

// run keeps fetching until a drain begins, and then waits for the lanes. pulling may be nil.
func (c *consumer) run(pulling jetstream.ConsumeContext) {
	defer Beat(context.Background(), streams.AckWait/4, c.heartbeat)()
	for pulling != nil || c.group.Accepting.Err() == nil {
		if pulling == nil {
			sleep(c.group.Accepting, fetchBeat/4)
			pulling, _ = c.pull() // the loss has been logged
			continue
		}
		closed := pulling.Closed()
		select {
		case <-closed: // the consumer was deleted, and requests will create it again
			pulling = nil
		case <-c.group.Accepting.Done():
			// What the server had already sent is still admitted, and so handed back at once.
			pulling.Drain()
			select {
			case <-closed:
			case <-c.group.Working.Done():
			}
			pulling = nil
		}
	}
	c.mu.Lock()
	c.stopped = true
	c.mu.Unlock()
	c.busy.Wait()
}

// admit takes a message in. A full lane that moves slows the fetching down, so a
// replay does not draw its whole stream only to hand it back. One that is stuck
// hands its events back at once, and so holds up no other.
func (c *consumer) admit(msg jetstream.Msg) {
	d := &delivery{msg: msg, subject: msg.Subject(), admitted: time.Now(), batchSize: bus.BatchSize(msg.Headers())}
	if meta, err := msg.Metadata(); err == nil {
		d.sequence, d.published, d.deliveries = meta.Sequence.Stream, meta.Timestamp, int(meta.NumDelivered)
	}
	if err := d.read(msg.Data()); err != nil {
		c.settle(d, Result{Err: err})
		return
	}
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		admitted, moving := c.enqueue(d)
		if admitted {
			for c.fetch == 1 && c.holds(d) { // the client asks for the next once this returns
				time.Sleep(5 * time.Millisecond)
			}
			return
		}
		if !moving || time.Since(began) > roomPatience {
			_ = msg.NakWithDelay(laneFull.Delay(d.deliveries)) // if this is lost, AckWait does the same
			return
		}
	}
}

func (c *consumer) holds(d *delivery) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.held[d.sequence] == d
}

func (c *consumer) heartbeat() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range c.held {
		_ = d.msg.InProgress() // at worst the event is delivered twice
	}
	for sequence, f := range c.failures {
		if time.Since(f.last) > time.Hour { // another replica finished it
			delete(c.failures, sequence)
		}
	}
}
