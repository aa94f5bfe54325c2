package worker

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	maxCause = 2000
	// retryWaits is how often a retried event may turn out to be early. That takes about five seconds.
	retryWaits = 10
)

// ParkedEvent is a record in the parked bucket. It points to the event, which
// stays in its stream, because an unreadable event may hold anything.
type ParkedEvent struct {
	ID string `json:"id"` // its key
	event.Scope
	Consumer   string    `json:"consumer"`
	Sequence   uint64    `json:"sequence" doc:"In the consumer's stream."`
	Cause      string    `json:"cause"`
	At         time.Time `json:"at"`
	Unreadable bool      `json:"unreadable,omitempty"`
}

// parkedKey is the same whenever one step is sent again, or a later event does
// its work too, so that their success clears the record.
func (c *consumer) parkedKey(d *delivery) string {
	step := fmt.Sprint(d.subject, d.scope)
	switch e := d.envelope.Event.(type) {
	case nil:
		step = fmt.Sprint(d.sequence)
	case event.LogExtended, event.CacheExtended:
	case event.AuditRequested:
		step += e.Part
	default:
		if d.scope.Request == "" {
			step += fmt.Sprint(e)
		}
	}
	return c.name + "." + uuid.NewSHA1(uuid.Nil, []byte(step)).String()
}

func brief(cause error) string {
	if text := cause.Error(); len(text) > maxCause {
		return strings.ToValidUTF8(text[:maxCause], "") + "…"
	}
	return cause.Error()
}

func (c *consumer) park(ctx context.Context, key string, d *delivery, cause error) error {
	_, err := stored.Mend(ctx, c.parked, key, func(p *ParkedEvent, exists bool) error {
		// In a replay it goes on pointing to the step's newest event, so that a discard covers them all.
		sequence := d.sequence
		if exists && d.published.Before(p.At) {
			sequence = max(sequence, p.Sequence)
		}
		*p = ParkedEvent{key, d.scope, c.name, sequence, brief(cause), c.Now().UTC(), d.envelope.Event == nil}
		return nil
	})
	if c.group.parking.outdate(); err != nil {
		return err
	}
	return c.tell(ctx, d, cause, false)
}

// tell has the event's request, if it has one, show why it does not advance.
func (c *consumer) tell(ctx context.Context, d *delivery, cause error, retrying bool) error {
	if _, notice := d.envelope.Event.(event.Parked); notice || d.scope.Request == "" {
		return nil
	}
	notice := event.Parked{Scope: d.scope, Service: c.Service, Cause: brief(cause), Retrying: retrying}
	_, err := c.PublishAs(ctx, streams.Subject(notice), c.derivedID(d, fmt.Sprint("parked ", retrying)), notice)
	return err
}

// Retry hands a parked event once more to the consumer that parked it, and to no
// other. It clears the record if the event succeeds, and otherwise says why not.
func (g *Group) Retry(ctx context.Context, id string) error {
	name, _, _ := strings.Cut(id, ".")
	found, ok := g.consumers.Load(name)
	if !ok {
		return errors.New("this replica does not run its consumer")
	}
	c := found.(*consumer)
	record, err := stored.Get[ParkedEvent](ctx, c.parked, id)
	if errors.Is(err, blob.ErrNotFound) {
		return nil // it has succeeded meanwhile
	} else if err != nil {
		return err
	}
	msg, err := c.Bus.MessageAt(ctx, c.stream, record.Sequence)
	if errors.Is(err, bus.ErrNoMessage) {
		return errors.New("its stream no longer has the event: discard it")
	} else if err != nil {
		return err
	}
	d := &delivery{subject: msg.Subject, sequence: msg.Sequence, published: msg.Stored, admitted: time.Now(), retried: make(chan Result, 1)}
	if err = d.read(msg.Data); err == nil {
		err = c.retry(ctx, d)
	}
	switch {
	case err == nil:
		c.record(d, telemetry.Done)
		return c.parked.Delete(ctx, id)
	case is[waitError](err):
		return fmt.Errorf("it must wait: %w", err)
	}
	c.record(d, telemetry.Parked)
	return errors.Join(err, c.park(ctx, id, d, err))
}

func (c *consumer) retry(ctx context.Context, d *delivery) error {
	for tries := 1; ; tries++ {
		result := Result{Err: Wait("its consumer is busy")}
		if admitted, _ := c.enqueue(d); admitted {
			result = <-d.retried
		}
		if result.Err == nil {
			return c.succeed(ctx, d, result.Events)
		}
		if !is[waitError](result.Err) || tries == retryWaits || c.group.Accepting.Err() != nil {
			return result.Err
		}
		sleep(c.group.Accepting, waitDelay(tries))
	}
}
