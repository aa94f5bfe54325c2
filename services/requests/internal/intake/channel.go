package intake

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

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

// receiver moves one intake channel's messages through receive. It acks none: deleting
// a message settles it, and one that is not deleted comes again.
type receiver struct {
	*service
	channel  channel
	group    *worker.Group
	stream   jetstream.Stream
	consumer jetstream.Consumer
}

func (s *service) attend(g *worker.Group, d channel) error {
	k := &receiver{service: s, channel: d, group: g}
	if err := k.open(); err != nil {
		return err
	}
	g.Go(k.run)
	return nil
}

func (k *receiver) open() error {
	stream, err := k.Bus.JS.Stream(k.group.Working, k.channel.stream)
	if err != nil {
		return fmt.Errorf("open stream %s: %w", k.channel.stream, err)
	}
	consumer, err := stream.CreateOrUpdateConsumer(k.group.Working, streams.IntakeConsumer())
	if err != nil {
		return fmt.Errorf("open the consumer of %s: %w", k.channel.stream, err)
	}
	k.stream, k.consumer = stream, consumer
	return nil
}

func (k *receiver) run() {
	for k.group.Accepting.Err() == nil {
		err := k.round()
		if err == nil || k.group.Accepting.Err() != nil {
			continue
		}
		if k.channel.retired && errors.Is(err, jetstream.ErrStreamNotFound) {
			return
		}
		k.Log.Warn().Str("door", k.channel.origin).Err(err).Msg("cannot fetch messages")
		select {
		case <-k.group.Accepting.Done():
		case <-time.After(time.Second):
			_ = k.open() // in case the consumer was lost; the next round reports what is still wrong
		}
	}
}

// round handles one batch, or sweeps if there was none.
func (k *receiver) round() error {
	if k.channel.retired {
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
	idle := true
	for msg := range batch.Messages() {
		idle = false
		busy.Go(func() { k.handle(msg) })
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

func (k *receiver) handle(msg jetstream.Msg) {
	meta, err := msg.Metadata()
	if err != nil {
		return // not a stored message
	}
	// At worst a report is lost, and the message is delivered twice.
	beat := time.NewTicker(streams.AckWait / 4)
	defer beat.Stop()
	done := make(chan error, 1)
	go func() { done <- k.take(channelMessage{k.channel, meta.Sequence.Stream, meta.Timestamp, msg.Data()}) }()
	for {
		select {
		case <-beat.C:
			_ = msg.InProgress()
		case err := <-done:
			if err != nil {
				_ = msg.NakWithDelay(k.Patience.Delay(int(meta.NumDelivered)))
			}
			return
		}
	}
}

func (k *receiver) take(m channelMessage) error {
	err := k.Guard(func() error { return k.receive(k.group.Working, k.stream, m) })
	if err != nil {
		k.Log.Warn().Str("door", k.channel.origin).Uint64("sequence", m.sequence).Err(err).Msg("failed, and will be retried")
	}
	return err
}

// sweep takes the messages that were delivered and are still there. The stream
// is the truth: after a damaged replica or someone else's ack, the consumer
// would never bring them again.
func (k *receiver) sweep(ctx context.Context) error {
	info, err := k.consumer.Info(ctx)
	if err != nil {
		return err
	}
	for msg, err := range bus.Messages(ctx, k.stream, ">", 0) {
		if err != nil || msg.Sequence > info.Delivered.Stream || k.group.Accepting.Err() != nil {
			return err
		}
		_ = k.take(channelMessage{k.channel, msg.Sequence, msg.Time, msg.Data}) // logged, and the next sweep tries again
	}
	return nil
}
