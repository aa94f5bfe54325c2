package recovery

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Rebuilt counts the records that a rebuild put back.
type Rebuilt struct {
	Requests     int `json:"requests"`
	Restrictions int `json:"restrictions"`
	Tokens       int `json:"tokens"`
	// Lost says, by id, what the audit record tells of and neither NATS nor the journal has.
	Lost map[string]string `json:"lost,omitempty"`
}

// Rebuild gives NATS every record that the journal has and it lacks, or has an
// older form of. The ledger is marked as whole last, so no service starts on half
// of it, and a rebuild that was cut short can simply be run again. The lake needs
// nothing: its manifests say how far each store has got.
func (s *State) Rebuild(ctx context.Context) (done Rebuilt, err error) {
	if err := s.Bus.Apply(ctx); err != nil {
		return done, err
	}
	if err := s.OpenBuckets(ctx); err != nil {
		return done, err
	}
	if err := s.clearDamage(ctx); err != nil {
		return done, fmt.Errorf("clear what is damaged in NATS: %w", err)
	}
	told, restrictions, given := trails{}, map[string][]audit.Entry{}, map[string]bool{}
	err = s.Audit.Recover(ctx, func(e audit.Entry) {
		if told.note(e); told[e.About].restricts() && e.N == len(restrictions[e.About]) {
			restrictions[e.About] = append(restrictions[e.About], e)
		}
		if e.Action == lostAction {
			given[e.About] = true
		}
	})
	if err != nil {
		return done, fmt.Errorf("read the audit record: %w", err)
	}
	if done.Restrictions, err = s.rebuildRestrictions(ctx, told); err != nil {
		return done, fmt.Errorf("rebuild the holds and deactivations: %w", err)
	}
	if done.Tokens, err = s.rebuildTokens(ctx, told); err != nil {
		return done, fmt.Errorf("rebuild the tokens: %w", err)
	}
	if done.Requests, err = s.rebuildRequests(ctx, told); err != nil {
		return done, fmt.Errorf("rebuild the requests: %w", err)
	}
	if done.Lost, err = s.accountForLosses(ctx, told, restrictions, given); err != nil {
		return done, fmt.Errorf("account for what is lost: %w", err)
	}
	return done, s.begin(ctx)
}

// clearDamage empties what cannot be written over, once every service has stopped.
func (s *State) clearDamage(ctx context.Context) error {
	was, err := stored.Salvage[checkpoint](ctx, s.Journal.Store, checkpointKey)
	if err != nil {
		return err
	}
	misindexed := s.Ledger.CheckIndex(ctx)
	if misindexed != nil && !errors.Is(misindexed, sorted.ErrDamaged) {
		return misindexed
	} else if err = misindexed; err == nil {
		err = s.Compare(ctx)
	}
	if misindexed != nil || errors.Is(err, ErrBehind) {
		err = s.unmark(ctx)
	}
	if err != nil && !errors.Is(err, errUnprepared) {
		return err
	}
	if misindexed != nil {
		if err := s.Ledger.ForgetIndex(ctx); err != nil {
			return err
		}
	}
	// An earlier copy of a dataset's stream has values that were erased since. serving publishes a new one.
	now, err := s.reaches(ctx, slices.Collect(maps.Keys(datasetsOf(was.pulse)))...)
	for name, got := range now {
		if err == nil && got.before(was.Streams[name]) {
			err = s.Bus.JS.DeleteStream(ctx, name)
		}
	}
	if err == nil {
		err = s.purgeUnreadable(ctx)
	}
	if err != nil {
		return err
	}
	return s.Bus.PullBack(ctx)
}

// purgeUnreadable writes anew each bucket that has a message which NATS cannot read. No write can replace such a one.
func (s *State) purgeUnreadable(ctx context.Context) error {
	for _, name := range streams.Buckets() {
		var readable []bus.Entry
		err := s.scan(ctx, name, func(e bus.Entry) error {
			if name != streams.Leases {
				readable = append(readable, e)
			}
			return nil
		})
		if errors.Is(err, errUnreadable) {
			s.Log.Error().Str("bucket", name).Msg("dropping a message that NATS cannot read")
			err = s.Bus.Refill(ctx, name, readable)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// begin marks the ledger as whole, and takes its first checkpoint.
func (s *State) begin(ctx context.Context) error {
	var now checkpoint
	head, err := s.Audit.Head(ctx)
	if now.Block = head.Block; err == nil {
		now.Streams, now.Keys, err = s.survey(ctx, trails{})
	}
	if err == nil {
		now.Ledger, err = stored.Create(ctx, s.facts, markKey, uuid.NewString())
	}
	if err != nil {
		return err
	}
	return s.keep(ctx, now)
}
