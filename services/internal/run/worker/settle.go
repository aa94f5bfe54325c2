package worker

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
)

// tellAfter is how many failures in a row show that something is down.
const tellAfter = 3

type failures struct {
	count int
	last  time.Time
}

// settle acts on a result. The ack always comes last: whatever fails before it,
// the event is delivered again.
func (c *consumer) settle(d *delivery, result Result) {
	ctx, err := c.group.Working, result.Err
	if err == nil {
		err = c.succeed(ctx, d, result.Events)
	}
	var again time.Duration
	outcome := telemetry.Done
	switch {
	case err == nil:
	case is[waitError](err) || ctx.Err() != nil:
		again, outcome = waitDelay(d.deliveries), telemetry.Waiting
	default:
		again, outcome = c.fail(ctx, d, err)
	}
	c.record(d, outcome)

	c.mu.Lock()
	msg := d.msg
	delete(c.held, d.sequence)
	if again == 0 {
		delete(c.failures, d.sequence)
	}
	c.mu.Unlock()
	if again > 0 {
		err = msg.NakWithDelay(again)
	} else {
		err = msg.Ack()
	}
	if err != nil {
		c.Log.Warn().Err(err).Msg("cannot answer NATS; the event will come again")
	}
}

func (c *consumer) record(d *delivery, outcome telemetry.Outcome) {
	c.Telemetry.Tried(telemetry.Try{
		Scope: d.scope, Service: c.Service, Consumer: c.name, Sequence: d.sequence,
		Batch: d.batch, Published: d.published, Began: d.began, Outcome: outcome,
	})
}

// publishTogether stores a batch's results with one sync, and takes them out of the results if it could.
func (c *consumer) publishTogether(batch []*delivery, results []Result) {
	var events []bus.Identified
	going := func(i int) bool { return batch[i].retried == nil && results[i].Err == nil }
	for i, d := range batch {
		if going(i) {
			events = append(events, c.identify(d, results[i].Events)...)
		}
	}
	if !c.PublishTogether(bus.WithBatchSize(c.group.Working, batch[0].batchSize), events) {
		return
	}
	for i := range batch {
		if going(i) {
			results[i].Events = nil
		}
	}
}

func (c *consumer) succeed(ctx context.Context, d *delivery, events []event.Event) error {
	if err := c.PublishAll(bus.WithBatchSize(ctx, d.batchSize), c.identify(d, events)); err != nil {
		return err
	}
	c.Log.Debug().EmbedObject(d).Msg("handled")
	key := c.parkedKey(d)
	if parked, err := c.group.parking.has(ctx, c.Bus, key, d.admitted); err != nil || !parked {
		return err
	}
	return c.parked.Delete(ctx, key)
}

func (c *consumer) identify(d *delivery, results []event.Event) (events []bus.Identified) {
	for n, e := range results {
		events = append(events, bus.Identified{ID: c.derivedID(d, fmt.Sprint(n, e)), Event: e})
	}
	return events
}

// derivedID makes a result's id from its cause. A redelivery then publishes
// nothing new, while a step that is sent afresh flows down the whole chain.
func (c *consumer) derivedID(d *delivery, result string) string {
	return uuid.NewSHA1(uuid.Nil, fmt.Appendf(nil, "%s %d %s %s", c.name, d.sequence, d.envelope.ID, result)).String()
}

// MarshalZerologObject says in a log line which event it is about.
func (d *delivery) MarshalZerologObject(line *zerolog.Event) {
	line.Uint64("sequence", d.sequence)
	for _, field := range [][2]string{{"request", d.scope.Request}, {"database", d.scope.Database}, {"store", d.scope.Store}} {
		if field[1] != "" {
			line.Str(field[0], field[1])
		}
	}
}

// fail returns the delay before the next try, or 0 once the event is set aside.
func (c *consumer) fail(ctx context.Context, d *delivery, cause error) (time.Duration, telemetry.Outcome) {
	c.mu.Lock()
	tries := c.failures[d.sequence].count + 1
	c.failures[d.sequence] = failures{tries, time.Now()}
	c.mu.Unlock()

	log := c.Log.With().EmbedObject(d).Err(cause).Logger()
	if is[parkError](cause) || tries >= c.Patience.Tries {
		if c.discarded(ctx, d) {
			log.Info().Msg("failed, and stays discarded")
			return 0, telemetry.Failed
		}
		err := c.park(ctx, c.parkedKey(d), d, cause)
		if err == nil {
			log.Error().Msg("parked")
			return 0, telemetry.Parked
		}
		log = log.With().AnErr("parking", err).Logger()
	} else if tries == tellAfter {
		log = log.With().AnErr("telling", c.tell(ctx, d, cause, true)).Logger()
	}
	log.Warn().Int("tries", tries).Msg("failed, and will be retried")
	return c.Patience.Delay(tries), telemetry.Failed
}
