// Package recovery keeps a fleet from running on a NATS or a keyring that has lost something.
//
// The journal has a checkpoint of what NATS held (checkpoint.go). As requests starts, and every
// minute, NATS is compared with that and with the audit record since (compare.go). What is missing
// is rebuilt from the journal's copies (rebuild.go, putback.go), and what has no copy is put on
// record (losses.go). Every other service starts only on a ledger that is marked as whole (whole.go).
package recovery

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/streams"
)

// State is an environment together with the state that NATS keeps for it.
type State struct {
	boot.Env
	// facts is the bucket with what is known of the ledger and the journal as wholes.
	facts *bus.Bucket
	lose  context.CancelCauseFunc // ends what Join returned
}

// OpenBuckets opens the state that NATS keeps. streams/ must have been applied.
func (s *State) OpenBuckets(ctx context.Context) (err error) {
	own := &s.Roots.Journal
	if s.Ledger, err = ledger.Open(ctx, s.Bus, own.Store); err != nil {
		return err
	}
	if s.Audit, err = audit.Open(ctx, s.Bus, own.Store); err != nil {
		return err
	}
	if s.facts, err = s.Bus.Bucket(ctx, streams.Audit); err != nil {
		return err
	}
	own.Marks = marks.In(s.facts, s.Log)
	s.Journal.Store = *own
	if s.Leases = (&boot.Leases{}); s.Config.NATS.URL != "" {
		s.Leases.Shared, err = s.Bus.Bucket(ctx, streams.Leases)
	}
	return err
}
