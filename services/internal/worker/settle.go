package worker

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/stored"
	"github.com/expunge-fleet/expunge/streams"
)

const maxCause = 2000

// ParkedEvent is a record in the parked bucket. It points to the event, which
// stays in its stream, because an unreadable event may hold anything.
type ParkedEvent struct {
	event.Scope
	Consumer string    `json:"consumer"`
	Sequence uint64    `json:"sequence"`
	Cause    string    `json:"cause"`
	At       time.Time `json:"at"`
}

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
	switch {
	case err == nil:
	case is[waitError](err) || ctx.Err() != nil:
		again = waiting.Delay(d.deliveries)
	default:
		again = c.fail(ctx, d, err)
	}

	c.mu.Lock()
	delete(c.held, d)
	if again == 0 {
		delete(c.failures, d.sequence)
	}
	c.mu.Unlock()
	if again > 0 {
		err = d.msg.NakWithDelay(again)
	} else {
		err = d.msg.Ack()
	}
	if err != nil {
		c.Log.Warn().Str("consumer", c.name).Err(err).Msg("cannot answer NATS; the event will come again")
	}
}

func (c *consumer) succeed(ctx context.Context, d *delivery, events []event.Event) error {
	for i, e := range events {
		if _, err := c.PublishAs(ctx, streams.Subject(e), c.derivedID(d, fmt.Sprint(i, e)), e); err != nil {
			return err
		}
	}
	c.Log.Debug().Str("consumer", c.name).Str("request", d.scope.Request).Str("database", d.scope.Database).Msg("handled")
	return c.parked.Delete(ctx, c.parkedKey(d))
}

// derivedID makes a result's id from its cause. A redelivery then publishes
// nothing new, while a step that is sent afresh flows down the whole chain.
func (c *consumer) derivedID(d *delivery, result string) string {
	return uuid.NewSHA1(uuid.Nil, fmt.Appendf(nil, "%s %d %s %s", c.name, d.sequence, d.envelope.ID, result)).String()
}

// parkedKey is the same whenever one step is sent again, so that its success
// clears the record.
func (c *consumer) parkedKey(d *delivery) string {
	step := fmt.Sprint(d.msg.Subject(), d.scope)
	if d.scope == (event.Scope{}) {
		step = fmt.Sprint(d.sequence)
	}
	return c.name + "." + uuid.NewSHA1(uuid.Nil, []byte(step)).String()
}

// fail returns the delay before the next try, or 0 once the event is parked.
func (c *consumer) fail(ctx context.Context, d *delivery, cause error) time.Duration {
	c.mu.Lock()
	tries := c.failures[d.sequence].count + 1
	c.failures[d.sequence] = failures{tries, time.Now()}
	c.mu.Unlock()

	log := c.Log.With().Str("consumer", c.name).Str("request", d.scope.Request).Str("database", d.scope.Database).Err(cause).Logger()
	if is[parkError](cause) || tries >= c.Patience.Tries {
		err := c.park(ctx, d, cause)
		if err == nil {
			log.Error().Msg("parked")
			return 0
		}
		log = log.With().AnErr("parking", err).Logger()
	}
	log.Warn().Int("tries", tries).Msg("failed, and will be retried")
	return c.Patience.Delay(tries)
}

func (c *consumer) park(ctx context.Context, d *delivery, cause error) error {
	text := cause.Error()
	if len(text) > maxCause {
		text = strings.ToValidUTF8(text[:maxCause], "") + "…"
	}
	if err := stored.Put(ctx, c.parked, c.parkedKey(d), ParkedEvent{d.scope, c.name, d.sequence, text, c.Now()}); err != nil {
		return err
	}
	if _, notice := d.envelope.Event.(event.Parked); notice || d.scope.Request == "" {
		return nil
	}
	notice := event.Parked{Scope: d.scope, Service: c.Service, Cause: text}
	_, err := c.PublishAs(ctx, streams.Subject(notice), c.derivedID(d, "parked"), notice)
	return err
}
