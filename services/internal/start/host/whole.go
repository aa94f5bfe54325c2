package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// ErrLost means that NATS lacks the state that the journal has. A service that
// ran then would know of no hold.
var ErrLost = errors.New("NATS has lost the ledger, and the journal has not: stop the fleet, and run `expunge rebuild`")

var errUnprepared = errors.New("NATS has no whole ledger yet: start the requests service, whose log says what it lacks")

// markKey is where a whole ledger is marked. Each NATS that starts from nothing gets another mark.
const markKey = "ledger"

// Prepare applies streams/, and marks the ledger as whole if the fleet is new. If NATS
// has lost some of what the journal has, it repairs that. A NATS with nothing at all may be
// the wrong one, so that takes an operator.
func (h *Host) Prepare(ctx context.Context) error {
	h.Bus.Scans = true
	if err := h.Bus.Apply(ctx); err != nil {
		return err
	}
	// The journal first: a request that another replica takes meanwhile comes after its mark.
	used, err := h.Journal.Used(ctx)
	if err == nil {
		err = errors.Join(h.OpenBuckets(ctx), h.noteKeyring(ctx))
	}
	if err != nil {
		return err
	}
	if err = h.vouch(ctx); errors.Is(err, errUnprepared) {
		published, failure := h.Bus.Published(ctx)
		switch {
		case failure != nil:
			return failure
		case !used:
			return cmp.Or(h.purgeUnreadable(ctx), h.begin(ctx))
		case published == 0:
			return ErrLost
		}
		err = behind("the mark of a whole ledger")
	}
	if !errors.Is(err, ErrBehind) && !errors.Is(err, sorted.ErrDamaged) {
		return err
	}
	// Nothing is repaired from a journal that is itself behind. No plan is made meanwhile.
	g := h.Roots.Journal
	if setbacks, failure := g.Marks.Survey(ctx, g.Root(journal.PulseKey)); failure != nil || len(setbacks) > 0 && !errors.Is(err, ErrBehind) {
		return failure
	} else if len(setbacks) > 0 {
		return fmt.Errorf("%w, and %s: put the newest journal back; or else run `expunge rebuild`", err, setbacks[0].What())
	}
	h.Log.Error().Err(err).Msg("repairing NATS from the journal")
	_, err = h.Rebuild(ctx)
	return err
}

// lookEvery is how often a process looks whether the ledger is still the one that it joined.
const lookEvery = 2 * time.Second

// unmark has every service stop, and start again once the ledger is whole.
func (h *Host) unmark(ctx context.Context) error {
	if err := h.facts.Delete(ctx, markKey); err != nil || h.Config.NATS.URL == "" {
		return err
	}
	select {
	case <-ctx.Done():
	case <-time.After(2 * lookEvery):
	}
	return ctx.Err()
}

// mark returns the mark of a whole ledger, or errUnprepared.
func (h *Host) mark(ctx context.Context) (mark string, err error) {
	bucket, err := h.Bus.Bucket(ctx, streams.Audit)
	if err == nil {
		mark, err = stored.Get[string](ctx, bucket, markKey)
	}
	if errors.Is(err, jetstream.ErrBucketNotFound) || errors.Is(err, blob.ErrNotFound) {
		return "", errUnprepared
	}
	return mark, err
}

// Marked reports whether NATS has a whole ledger.
func (h *Host) Marked(ctx context.Context) (bool, error) {
	_, err := h.mark(ctx)
	if errors.Is(err, errUnprepared) {
		return false, nil
	}
	return err == nil, err
}

// Join opens the buckets of a whole ledger. The context that it returns ends with
// ctx, or once NATS has lost that ledger: what services remember of it is then void.
func (h *Host) Join(ctx context.Context) (context.Context, error) {
	joined, err := h.mark(ctx)
	if err == nil {
		err = h.OpenBuckets(ctx)
	}
	if err == nil && h.Config.NATS.URL != "" {
		err = h.checkPulse(ctx, joined)
	}
	if err != nil {
		return ctx, err
	}
	ctx, lose := context.WithCancelCause(ctx)
	h.OnClose(func() error { lose(nil); return nil })
	if h.lose = lose; h.Config.NATS.URL == "" {
		return ctx, nil
	}
	go func() {
		for ticks := time.Tick(lookEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				if mark, err := h.mark(ctx); errors.Is(err, errUnprepared) || err == nil && mark != joined {
					lose(errors.New("NATS no longer has the ledger that this process began with"))
				}
			}
		}
	}()
	return ctx, nil
}
