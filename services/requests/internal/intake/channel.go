package intake

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	// intakeBatch messages are received side by side, since each waits for several
	// syncs, and the chain shares its work among requests that arrive together.
	intakeBatch = 128
	// intakeRound is how long one fetch waits, and so how often an idle intake channel is swept.
	intakeRound = 2 * time.Second
)

// channel is a stream of messages that raise requests: intake, or a trigger's.
type channel struct {
	origin string
	// name is that of its stream or, if it follows someone else's, what its own would have.
	name, stream string
	// read returns what a message asks for, or else its key if it can. An error other
	// than errFiltered is the cause of its refusal, and quotes nothing from it.
	read func(body []byte) (api.Submission, error)
	// trigger is empty for intake.
	trigger config.Trigger
	// retired says that the intake channel is no longer configured, and goes once it is empty.
	retired bool
}

func (c channel) follows() bool { return c.trigger.Stream != "" }

// receiver moves one intake channel's messages through receive. In a stream of the fleet's own it
// acks none: deleting a message settles it, and one that is not deleted comes again.
type receiver struct {
	*Service
	channel
	group    *worker.Group
	opened   jetstream.Stream
	consumer jetstream.Consumer
}

func (s *Service) attend(g *worker.Group, c channel) error {
	k := &receiver{Service: s, channel: c, group: g}
	// Someone else's stream may come later, and must not keep the service from starting.
	if err := k.open(); err != nil && !c.follows() {
		return err
	}
	g.Go(k.run)
	return nil
}

func (k *receiver) open() (err error) {
	if k.follows() {
		k.consumer, err = k.follow(k.group.Working, k.trigger)
		return err
	}
	if k.opened, err = k.Bus.JS.Stream(k.group.Working, k.stream); err != nil {
		return fmt.Errorf("open stream %s: %w", k.stream, err)
	}
	if k.consumer, err = k.opened.CreateOrUpdateConsumer(k.group.Working, streams.IntakeConsumer()); err != nil {
		return fmt.Errorf("open the consumer of %s: %w", k.stream, err)
	}
	return nil
}

func (k *receiver) run() {
	for last := ""; k.group.Accepting.Err() == nil; {
		var err error
		if k.consumer == nil {
			err = k.open()
		}
		if err == nil {
			err = k.round()
		}
		if err == nil || k.group.Accepting.Err() != nil {
			last = ""
			continue
		}
		if k.retired && errors.Is(err, jetstream.ErrStreamNotFound) {
			return
		}
		if k.consumer = nil; err.Error() != last { // it is opened again, in case it was lost
			last = err.Error()
			k.Log.Warn().Str("door", k.origin).Err(err).Msg("cannot fetch messages")
		}
		select {
		case <-k.group.Accepting.Done():
		case <-time.After(time.Second):
		}
	}
}

// round handles one batch, or sweeps if there was none.
func (k *receiver) round() error {
	if k.retired {
		if err := k.deleteIfEmpty(k.group.Working); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(k.group.Accepting, intakeRound)
	defer cancel()
	batch, err := k.consumer.Fetch(intakeBatch, jetstream.FetchContext(ctx))
	if err != nil {
		return err
	}
	var busy sync.WaitGroup
	idle, order := true, k.newOrder()
	for msg := range batch.Messages() {
		idle = false
		if meta, err := msg.Metadata(); err == nil { // or else it is not a stored message
			take := order.delivered(k.group.Working, meta, msg.Data())
			busy.Go(func() { k.handle(msg, meta, take) })
		}
	}
	busy.Wait()
	if !idle || k.group.Accepting.Err() != nil {
		return nil
	}
	if err := k.sweep(k.group.Working); err != nil || ctx.Err() != nil || batch.Error() == nil {
		return err
	}
	// The client takes an empty message with a Status header for an error, and quotes its headers.
	return errors.New("the fetch was cut short")
}

func (k *receiver) handle(msg jetstream.Msg, meta *jetstream.MsgMetadata, take turn) {
	// At worst a report is lost, and the message is delivered twice.
	stop := worker.Beat(k.group.Working, streams.AckWait/4, func() { _ = msg.InProgress() })
	err := k.finish(meta.Sequence.Stream, take)
	stop()
	if err != nil {
		_ = msg.NakWithDelay(k.Patience.Delay(int(meta.NumDelivered)))
	} else if k.follows() {
		_ = msg.Ack()
	}
}

// finish receives a message, and only then overwrites it, if the stream is the fleet's own.
func (k *receiver) finish(sequence uint64, take turn) error {
	err := k.Guard(func() error {
		outcome, err := take(k.group.Working)
		if err == nil && k.trigger.Name != "" {
			k.count(1, k.trigger.Name, outcome)
		}
		if err != nil || k.follows() {
			return err
		}
		return bus.Shred(k.group.Working, k.opened, sequence)
	})
	if err != nil {
		k.Log.Warn().Str("door", k.origin).Uint64("sequence", sequence).Err(err).Msg("failed, and will be retried")
	}
	return err
}

// sweep takes the messages that were delivered and are still there. The stream
// is the truth: after a damaged replica or someone else's ack, the consumer
// would never bring them again.
func (k *receiver) sweep(ctx context.Context) error {
	if k.follows() { // nothing there says what is done, so only the consumer can be checked
		return k.open()
	}
	info, err := k.consumer.Info(ctx)
	if err != nil {
		return err
	}
	order := k.newOrder()
	for msg, err := range bus.Messages(ctx, k.opened, ">", 0) {
		if err != nil || msg.Sequence > info.Delivered.Stream || k.group.Accepting.Err() != nil {
			return err
		}
		_ = k.finish(msg.Sequence, order.add(k.Service.read(k.channel, msg.Sequence, msg.Time, msg.Data))) // logged, and the next sweep tries again
	}
	return nil
}
