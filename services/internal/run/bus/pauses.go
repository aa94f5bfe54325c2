package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// NATS keeps a pause in its consumer, and loses it with that. So each is on record in the
// journal first, and whoever makes a consumer, or opens one, reads it there.

const pausesKey = "ledger/pauses.json"

// NATS pauses only until a time, so a pause with no end is one of a century.
const century = 100 * 365 * 24 * time.Hour

// pauses gives, by consumer, when its pause ends. That is zero for one that was resumed.
type pauses map[string]time.Time

func (p pauses) hold(consumer string) bool { return time.Now().Before(p[consumer]) }

func (b *Bus) pauses(ctx context.Context) (pauses, error) {
	if b.Journal == nil {
		return nil, nil
	}
	return stored.GetOrZero[pauses](ctx, b.Journal, pausesKey)
}

// Pause stops some consumers' deliveries for a while or, with 0, until Resume. If the
// journal is down it stops them all the same, and then says that.
func (b *Bus) Pause(ctx context.Context, d time.Duration, consumers ...streams.Consumer) error {
	if d == 0 {
		d = century
	}
	until := time.Now().Add(d).UTC()
	unrecorded := b.recordPauses(ctx, until, consumers)
	if err := b.pauseAll(ctx, until, consumers); err != nil {
		return errors.Join(err, unrecorded)
	} else if unrecorded != nil {
		return fmt.Errorf("it is paused, but until this is repeated, the pause would be lost with its consumer: %w", unrecorded)
	}
	return nil
}

// Resume ends some consumers' pauses, if they have any.
func (b *Bus) Resume(ctx context.Context, consumers ...streams.Consumer) error {
	if err := b.recordPauses(ctx, time.Time{}, consumers); err != nil {
		return err
	}
	return b.pauseAll(ctx, time.Time{}, consumers)
}

func (b *Bus) recordPauses(ctx context.Context, until time.Time, consumers []streams.Consumer) error {
	_, err := b.mendPauses(ctx, func(p pauses) {
		for _, c := range consumers {
			p[c.Name] = until
		}
	})
	return err
}

// mendPauses applies a change, if there is one, to the record. It first adds the pauses that
// only NATS knows of, as after an upgrade or the record's loss. If the record is damaged,
// nobody knows of a consumer that is missing whether it may run, so that one is paused.
func (b *Bus) mendPauses(ctx context.Context, change func(pauses)) (pauses, error) {
	if b.Journal == nil {
		return nil, nil
	}
	_, err := b.pauses(ctx)
	damaged := errors.Is(err, stored.ErrDamaged)
	if err != nil && !damaged {
		return nil, err
	}
	return stored.Mend(ctx, b.Journal, pausesKey, func(p *pauses, exists bool) error {
		if !exists || *p == nil {
			*p = pauses{}
		}
		before := len(*p)
		for _, c := range b.Consumers {
			if _, known := (*p)[c.Name]; known {
				continue
			}
			switch info, err := b.consumerInfo(ctx, c); {
			case err == nil && info.Paused:
				(*p)[c.Name] = *info.Config.PauseUntil
			case absent(err) && damaged && !exists:
				(*p)[c.Name] = time.Now().Add(century).UTC()
			case err != nil && !absent(err):
				return err
			}
		}
		if change != nil {
			change(*p)
		} else if len(*p) == before && (exists || !damaged) {
			return stored.Unchanged
		}
		return nil
	})
}

// pauseAll passes over a consumer that is missing, since it is made as the record says.
func (b *Bus) pauseAll(ctx context.Context, until time.Time, consumers []streams.Consumer) error {
	for _, c := range consumers {
		if err := b.pauseUntil(ctx, c, until); err != nil && (b.Journal == nil || !absent(err)) {
			return err
		}
	}
	return nil
}

func (b *Bus) pauseUntil(ctx context.Context, c streams.Consumer, until time.Time) error {
	_, err := retry(ctx, func(ctx context.Context) (*jetstream.ConsumerPauseResponse, error) {
		return b.JS.PauseConsumer(ctx, c.Stream, c.Name, until)
	})
	// A cluster answers before the consumer's leader has heard.
	for deadline := time.Now().Add(patience); err == nil; {
		var state ConsumerState
		if state, err = b.Consumer(ctx, c); err == nil && state.Paused == time.Now().Before(until) {
			return nil
		} else if err == nil && !pause(ctx, deadline) {
			err = errors.New("NATS agreed, but has not done it")
		}
	}
	return fmt.Errorf("pause or resume %s: %w", c.Name, err)
}

// ErrUnpaused means that NATS would deliver a consumer's events, though an operator has paused it.
var ErrUnpaused = errors.New("the consumer has lost its pause, which requests will give it again")

// Open returns a consumer to fetch from, or ErrUnpaused.
func (b *Bus) Open(ctx context.Context, stream, name string) (jetstream.Consumer, error) {
	consumer, err := b.JS.Consumer(ctx, stream, name)
	if err != nil || consumer.CachedInfo().Paused {
		return consumer, err
	}
	// A damaged record is mended from what NATS has.
	if p, err := b.pauses(ctx); err != nil && !errors.Is(err, stored.ErrDamaged) {
		return nil, err
	} else if p.hold(name) {
		return nil, ErrUnpaused
	}
	return consumer, nil
}

// RestoreConsumers creates the declared consumers that are missing, and returns their names. Each begins
// at the start of its stream. One that is paused on record is made so, or paused again if it runs.
func (b *Bus) RestoreConsumers(ctx context.Context) (restored []string, _ error) {
	p, err := b.pauses(ctx)
	if errors.Is(err, stored.ErrDamaged) {
		p, err = b.mendPauses(ctx, nil)
	}
	if err != nil {
		return nil, err
	}
	for _, c := range b.Consumers {
		switch state, err := b.Consumer(ctx, c); {
		case errors.Is(err, jetstream.ErrConsumerNotFound):
			if err := b.declare(ctx, c, p); err != nil {
				return restored, err
			}
			restored = append(restored, c.Name)
		case err != nil:
			return restored, err
		case state.Paused || !p.hold(c.Name):
			continue
		}
		if err := b.align(ctx, c); err != nil {
			return restored, err
		}
	}
	return restored, nil
}

// declare creates or updates a consumer. NATS takes the pause from the settings only for a new one.
func (b *Bus) declare(ctx context.Context, c streams.Consumer, p pauses) error {
	config := c.Config()
	if until := p[c.Name]; p.hold(c.Name) {
		config.PauseUntil = &until
	}
	if _, err := (retrying{b.JS}).CreateOrUpdateConsumer(ctx, c.Stream, config); err != nil {
		return fmt.Errorf("apply consumer %s: %w", c.Name, err)
	}
	return nil
}

// align makes a consumer as the record says. It reads that again after each change, since an operator may have come between.
func (b *Bus) align(ctx context.Context, c streams.Consumer) error {
	for {
		state, err := b.Consumer(ctx, c)
		if err != nil {
			return err
		}
		p, err := b.pauses(ctx)
		until, known := p[c.Name]
		if err != nil || !known || state.Paused == p.hold(c.Name) {
			return err
		} else if err := b.pauseUntil(ctx, c, until); err != nil {
			return err
		}
	}
}
