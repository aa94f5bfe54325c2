package intake

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
)

// turn receives a message when those before it allow, and returns its outcome.
type turn func(context.Context) (string, error)

// order makes the first message with a key win that key. Before a message is received, so is every
// earlier one with its key that is unfinished, even if another replica has it in hand: receiving
// twice does no harm, and so no lock between replicas is needed. Other keys wait for nothing.
// An order lasts for one round, and one goroutine adds to it.
type order struct {
	*receiver
	queues map[string]*queue // by key
	// Every unfinished message up to known is in its queue. last is the newest delivery.
	known uint64
	last  jetstream.SequencePair
}

// queue is the messages with one key.
type queue struct {
	messages  sync.Map // by sequence
	receiving sync.Mutex
	outcomes  map[uint64]string
}

func (k *receiver) newOrder() *order { return &order{receiver: k, queues: map[string]*queue{}} }

// delivered adds a message that the consumer has brought.
func (o *order) delivered(ctx context.Context, meta *jetstream.MsgMetadata, body []byte) turn {
	m := o.Service.read(o.channel, meta.Sequence.Stream, meta.Timestamp, body)
	// If nobody was given anything since the newest known message, there is nothing in between.
	next := o.known > 0 && o.known == o.last.Stream && meta.Sequence.Consumer == o.last.Consumer+1 && meta.NumDelivered == 1
	if o.last = meta.Sequence; meta.NumDelivered > 1 {
		o.last = jetstream.SequencePair{}
	}
	if next {
		o.known = m.sequence
	} else if m.claims() {
		if err := o.readUpTo(ctx, m.sequence); err != nil {
			return func(context.Context) (string, error) { return "", err }
		}
	}
	return o.add(m)
}

// claims reports whether a message asks for a request under a key of its publisher's.
func (m *message) claims() bool { return m.cause == nil && m.asks.Key != "" }

// readUpTo adds the unfinished messages before a sequence. In the fleet's own streams, those are all that are there.
func (o *order) readUpTo(ctx context.Context, sequence uint64) error {
	subject := ">"
	if o.follows() {
		info, err := o.consumer.Info(ctx)
		if err != nil {
			return err
		}
		subject, o.known = o.trigger.Subject, max(o.known, info.AckFloor.Stream)
	}
	for o.known+1 < sequence {
		msg, err := o.Bus.MessageOn(ctx, o.stream, subject, o.known+1, o.trigger.Start())
		if errors.Is(err, bus.ErrNoMessage) || err == nil && msg.Sequence >= sequence {
			break
		} else if err != nil {
			return err
		}
		o.add(o.Service.read(o.channel, msg.Sequence, msg.Stored, msg.Data))
		o.known = msg.Sequence
	}
	o.known = max(o.known, sequence)
	return nil
}

func (o *order) add(m *message) turn {
	if !m.claims() {
		return func(ctx context.Context) (string, error) { return o.receive(ctx, o.channel, m) }
	}
	q := o.queues[m.asks.Key]
	if q == nil {
		q = &queue{outcomes: map[uint64]string{}}
		o.queues[m.asks.Key] = q
	}
	q.messages.Store(m.sequence, m)
	return func(ctx context.Context) (string, error) {
		q.receiving.Lock()
		defer q.receiving.Unlock()
		due := map[uint64]*message{}
		for _, queued := range q.messages.Range {
			if e := queued.(*message); e.sequence <= m.sequence && q.outcomes[e.sequence] == "" {
				due[e.sequence] = e
			}
		}
		for _, sequence := range slices.Sorted(maps.Keys(due)) {
			outcome, err := o.receive(ctx, o.channel, due[sequence])
			if err != nil {
				return "", err
			}
			q.outcomes[sequence] = outcome
		}
		return q.outcomes[m.sequence], nil
	}
}
