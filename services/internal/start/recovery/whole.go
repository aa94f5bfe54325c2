package recovery

import (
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
func (s *State) Prepare(ctx context.Context) error {
	s.Bus.Scans = true
	if published, err := s.Bus.Published(ctx); err == nil && published > 0 {
		_ = s.RestoreConsumers(ctx) // for the log's sake: Apply does the same in silence, and reports what fails
	}
	if err := s.Bus.Apply(ctx); err != nil {
		return err
	}
	// The journal first: a request that another replica takes meanwhile comes after its mark.
	used, err := s.Journal.Used(ctx)
	if err == nil {
		err = errors.Join(s.OpenBuckets(ctx), s.noteKeyring(ctx))
	}
	if err != nil {
		return err
	}
	if err = s.vouch(ctx); errors.Is(err, errUnprepared) {
		published, failure := s.Bus.Published(ctx)
		switch {
		case failure != nil:
			return failure
		case !used:
			if err := s.purgeUnreadable(ctx); err != nil {
				return err
			}
			return s.begin(ctx)
		case published == 0:
			return ErrLost
		}
		err = behind("the mark of a whole ledger")
	}
	if !errors.Is(err, ErrBehind) && !errors.Is(err, sorted.ErrDamaged) {
		return err
	}
	// Nothing is repaired from a journal that is itself behind. No plan is made meanwhile.
	g := s.Roots.Journal
	if setbacks, failure := g.Marks.Survey(ctx, g.Root(journal.PulseKey)); failure != nil || len(setbacks) > 0 && !errors.Is(err, ErrBehind) {
		return failure
	} else if len(setbacks) > 0 {
		return fmt.Errorf("%w, and %s: put the newest journal back; or else run `expunge rebuild`", err, setbacks[0].What())
	}
	s.Log.Error().Err(err).Msg("repairing NATS from the journal")
	_, err = s.Rebuild(ctx)
	return err
}

// lookEvery is how often a process looks whether the ledger is still the one that it joined.
const lookEvery = 2 * time.Second

// unmark has every service stop, and start again once the ledger is whole.
func (s *State) unmark(ctx context.Context) error {
	if err := s.facts.Delete(ctx, markKey); err != nil || s.Config.NATS.URL == "" {
		return err
	}
	select {
	case <-ctx.Done():
	case <-time.After(2 * lookEvery):
	}
	return ctx.Err()
}

// mark returns the mark of a whole ledger, or errUnprepared.
func (s *State) mark(ctx context.Context) (mark string, err error) {
	bucket, err := s.Bus.Bucket(ctx, streams.Audit)
	if err == nil {
		mark, err = stored.Get[string](ctx, bucket, markKey)
	}
	if errors.Is(err, jetstream.ErrBucketNotFound) || errors.Is(err, blob.ErrNotFound) {
		return "", errUnprepared
	}
	return mark, err
}

// Marked reports whether NATS has a whole ledger.
func (s *State) Marked(ctx context.Context) (bool, error) {
	_, err := s.mark(ctx)
	if errors.Is(err, errUnprepared) {
		return false, nil
	}
	return err == nil, err
}

// Join opens the buckets of a whole ledger. The context that it returns ends with
// ctx, or once NATS has lost that ledger: what services remember of it is then void.
func (s *State) Join(ctx context.Context) (context.Context, error) {
	joined, err := s.mark(ctx)
	if err == nil {
		err = s.OpenBuckets(ctx)
	}
	if err == nil && s.Config.NATS.URL != "" {
		err = s.checkPulse(ctx, joined)
	}
	if err != nil {
		return ctx, err
	}
	ctx, lose := context.WithCancelCause(ctx)
	if s.lose = lose; s.Config.NATS.URL == "" {
		return ctx, nil
	}
	go func() {
		for ticks := time.Tick(lookEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				if mark, err := s.mark(ctx); errors.Is(err, errUnprepared) || err == nil && mark != joined {
					lose(errors.New("NATS no longer has the ledger that this process began with"))
				}
			}
		}
	}()
	return ctx, nil
}

// Leave ends the context that Join returned, if it has.
func (s *State) Leave() {
	if s.lose != nil {
		s.lose(nil)
	}
}
