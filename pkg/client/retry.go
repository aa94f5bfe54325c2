package client

import (
	"context"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v4"
)

// passing is a failure that is worth another try.
type passing struct {
	error
	atLeast time.Duration // the pause that the server asked for
}

// persist runs try until it gives anything but a passing failure. If ctx ends
// first, the error wraps both the context's and the last failure.
func persist(ctx context.Context, try func() error) error {
	pauses := backoff.NewExponentialBackOff(backoff.WithInitialInterval(50*time.Millisecond),
		backoff.WithMaxInterval(5*time.Second), backoff.WithMaxElapsedTime(0))
	for last := error(nil); ; {
		err := try()
		failure, again := err.(passing) //nolint:errorlint // one that is wrapped comes from an inner call, which has given up
		if !again {
			return err
		}
		if ctx.Err() == nil {
			last = failure.error
		}
		if pause(ctx, max(pauses.NextBackOff(), failure.atLeast)) {
			continue
		}
		if last == nil {
			return ctx.Err()
		}
		return fmt.Errorf("%w; the last failure was: %w", ctx.Err(), last)
	}
}

// pause reports whether d passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
