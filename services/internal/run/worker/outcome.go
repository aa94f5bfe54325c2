package worker

import (
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// Result is the outcome of one event. A nil Err publishes Events, then acks.
// Otherwise Err says what happens next: [Wait], [Park], or, for any other
// error, a retry.
type Result struct {
	Events []event.Event
	Err    error

	aside func(context.Context) Result
}

// Then is the result that publishes events.
func Then(events ...event.Event) Result { return Result{Events: events} }

// Fail gives err, if there is one, to every result that has none yet.
func Fail(results []Result, err error) []Result {
	if err == nil {
		return results
	}
	for i := range results {
		if results[i].Err == nil {
			results[i] = Result{Err: err}
		}
	}
	return results
}

type waitError struct{ reason string }

func (e waitError) Error() string { return e.reason }

// Wait says that the event is early, and nothing is wrong. It is delivered
// again for as long as it takes, and is never parked for that.
func Wait(reason string) error { return waitError{reason} }

type parkError struct{ error }

func (e parkError) Unwrap() error { return e.error }

// Park says that trying again soon is useless. The event is set aside with its
// cause, and its request shows as stalled until the step succeeds.
func Park(cause error) error { return parkError{cause} }

func is[T error](err error) bool {
	var target T
	return errors.As(err, &target)
}

// Patience says how an event that fails is retried.
type Patience struct {
	First, Longest time.Duration // the delay doubles from First up to Longest
	Tries          int           // the event is parked after this many failures
}

// DefaultPatience parks an event after about half a minute of failures.
var DefaultPatience = Patience{First: 100 * time.Millisecond, Longest: 10 * time.Second, Tries: 9}

// waitDelay spaces the deliveries of an event that is early: at most 2 s apart
// in its first minute, then ever further, so that a long wait costs little.
func waitDelay(deliveries int) time.Duration {
	soon := Patience{First: 10 * time.Millisecond, Longest: 2 * time.Second}
	return max(soon.Delay(deliveries), min(time.Duration(deliveries-8)*60*time.Millisecond, 15*time.Second))
}

// Delay returns the pause after the nth try, with jitter.
func (p Patience) Delay(n int) time.Duration {
	b := backoff.NewExponentialBackOff(backoff.WithInitialInterval(p.First), backoff.WithMaxInterval(p.Longest),
		backoff.WithMultiplier(2), backoff.WithRandomizationFactor(0.2), backoff.WithMaxElapsedTime(0))
	for range min(n-1, 32) {
		b.NextBackOff()
	}
	return b.NextBackOff()
}
