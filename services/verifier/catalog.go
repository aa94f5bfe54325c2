package verifier

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// uncovered is what reports call the part of the catalog that a past request has not followed.
const uncovered = "catalog"

// growth says that a catch-up is due, if one is.
func (s service) growth(ctx context.Context) (string, error) {
	record, err := s.Journal.Catalog(ctx)
	if why := record.Growth(); why != "" {
		return why + ": run `expunge catch-up`", err
	}
	return "", err
}

// shortfall says what no audit can cover: something that has left the catalog with no word, or else its growth.
func (s service) shortfall(ctx context.Context) (string, error) {
	promise, err := s.Journal.Promise(ctx)
	if breach := promise.Breach(); breach != "" || err != nil {
		return breach + ": " + journal.PromiseCure, err
	}
	return s.growth(ctx)
}

// tellOfGrowth keeps a report from being plainly clean while its request has yet to follow the catalog.
// A verification cannot stand in for that, since it asks nobody, and no store for new identifiers.
func (s service) tellOfGrowth(ctx context.Context, e runner.Erasure, report *journal.Report) error {
	if e.Request.AdHoc != nil || e.Plan.Catalog == s.Config.Fingerprint() {
		return nil
	}
	why, err := s.growth(ctx)
	if err != nil {
		return err
	}
	related, err := s.Ledger.Concerning(ctx, e.Plan.Hashes)
	for _, r := range related {
		if r.CatchUp != nil && r.Completes == e.Request.ID && !r.State.Ended() {
			why = "request " + r.ID + ", which carries this one to what the catalog has gained, is " + string(r.State)
		}
	}
	if why != "" {
		report.NotCovered = with(report.NotCovered, uncovered, why)
	}
	return err
}
