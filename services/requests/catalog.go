package requests

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

var catchUpGauge = telemetry.NewGauge("expunge_catch_up_due", "1 while the catalog has grown, and past requests have not followed it.")

// watchCatalog keeps the journal's record of the catalog. While replicas differ they take turns, and the last one stands.
func (s *service) watchCatalog(g *worker.Group, rt worker.Runtime) error {
	s.Telemetry.Watch(g.Accepting, "catalog", func(ctx context.Context, report telemetry.Report) error {
		record, err := s.Journal.Catalog(ctx)
		if err == nil {
			report(catchUpGauge, float64(min(len(record.Due), 1)))
		}
		return err
	})
	_ = s.noteCatalog(g.Working) // before the fleet is ready; the job tries again, and logs a failure
	return worker.Every("note the catalog", time.Minute, s.noteCatalog)(g, rt)
}

// noteCatalog puts this process's catalog on record, with what past requests have not been searched for under.
func (s *service) noteCatalog(ctx context.Context) error {
	_, err := s.Journal.UpdateCatalog(ctx, func(c *journal.Catalog, exists bool) error {
		if c.Fingerprint == s.Config.Fingerprint() {
			return stored.Unchanged
		}
		today := s.Config.Coverage()
		behind, err := s.anyBehind(ctx, exists)
		if c.Fingerprint, c.Due = s.Config.Fingerprint(), nil; behind {
			c.Due = today.Without(c.Covered)
		}
		c.Covered = today.Without(c.Due)
		return err
	})
	return err
}

// anyBehind reports whether a request may have been planned under another catalog. Only if the record
// is lost are they all read. Of those that the first release planned, nothing is known.
func (s *service) anyBehind(ctx context.Context, recorded bool) (behind bool, _ error) {
	if recorded {
		states, err := s.census(ctx, func(entry) {})
		for _, n := range states {
			behind = behind || n > 0
		}
		return behind, err
	}
	err := s.Ledger.Each(ctx, ledger.Everything, func(r ledger.Request) {
		behind = behind || r.AdHoc == nil && r.Export == nil && s.OtherCatalog(r.Planning.Catalog)
	})
	return behind, err
}
