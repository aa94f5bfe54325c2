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
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/streams"
)

// delivery is one event in this process's hands.
type delivery struct {
	subject    string
	sequence   uint64
	published  time.Time
	deliveries int
	envelope   event.Envelope
	scope      event.Scope
	admitted   time.Time
	batchSize  int       // how many events it came with, and then how many its results go with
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

// manner is how a consumer takes its events.
type manner struct {
	fetch    int // how many it asks for at a time
	maxBatch int
	laneOf   func(event.Scope) string
	width    int  // how many lanes may run the handler at once; with 0, all
	patient  bool // it waits for a flood to end
}

// consumer moves one durable consumer's messages through lanes. Little waits in a
// client buffer: a message is in held, and so is reported as in progress, from
// its admission to its ack.
type consumer struct {
	Runtime
	manner
	group  *Group
	name   string
	stream string
	parked *bus.Bucket
	handle func(ctx context.Context, lane string, batch []*delivery) []Result

	slots chan struct{} // one for each lane that runs the handler

	mu       sync.Mutex
	moved    time.Time            // when a lane last began a batch
	lanes    map[string]*lane     // a key is present while its lane runs
	held     map[uint64]*delivery // by stream sequence
	failures map[uint64]failures  // likewise
	busy     sync.WaitGroup
	asides   sync.Map // lane to the *sync.Mutex of what it has set aside
	stopped  bool     // no lane may start any more
}

func consume[T Scoped](name string, m manner, handle func(context.Context, string, []T) []Result) Task {
	return func(g *Group, rt Runtime) error {
		declared := rt.Bus.Consumers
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
			Runtime: rt, group: g, name: name, stream: declared[i].Stream, parked: parked, manner: m,
			lanes: map[string]*lane{}, held: map[uint64]*delivery{}, failures: map[uint64]failures{}, slots: make(chan struct{}, m.width),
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
		if errors.Is(err, bus.ErrUnpaused) {
			rt.Log.Warn().Err(err).Msg("takes no events")
		} else if err != nil {
			return err
		}
		if !g.Go(func() { c.run(pulling) }) && pulling != nil {
			pulling.Stop()
		}
		g.consumers.Store(name, c)
		return nil
	}
}
