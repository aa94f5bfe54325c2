package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// erasing is the vault as a store.Store.
type erasing struct {
	*documents.Store
	vault *service
}

// Plan implements store.Store.
func (e erasing) Plan(ctx context.Context, batch store.Batch) ([]store.Found, error) {
	if err := e.vault.trustIndex(ctx); err != nil {
		return nil, err
	}
	return e.Store.Plan(ctx, batch)
}

// Erase destroys the documents that each authorised plan takes.
func (e erasing) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	erasures, prepare := runner.Of(batch).Erasures, e.vault.trustIndex
	// The verifier may have found what the index does not lead to.
	if slices.ContainsFunc(erasures, func(e runner.Erasure) bool { return e.Request.Recheck.N > 0 || e.Request.Repairs > 0 }) {
		prepare = e.vault.mend
	}
	if err := prepare(ctx); err != nil {
		return nil, err
	}
	results := make([]store.Erased, len(erasures))
	for i, erasure := range erasures {
		results[i].Records, results[i].Err = e.vault.eraseFor(ctx, erasure.Request.ID, documents.PlanOf(erasure))
	}
	return results, nil
}

// eraseFor returns how many documents a request has destroyed, on this try or an earlier one.
func (s *service) eraseFor(ctx context.Context, id string, plan journal.Plan) (count int, failures error) {
	if len(plan.Spared) > 0 {
		// One who had the address before may own a document that still waits for them.
		if err := s.adoptAll(ctx); err != nil {
			return 0, err
		}
	}
	taken, damaged, err := s.docs.Taken(ctx, plan)
	if err != nil {
		return 0, err
	}
	for _, d := range taken {
		d, err := s.destroy(ctx, d.ID, id, plan)
		if failures = errors.Join(failures, err); d.Request == id {
			count++
		}
	}
	if len(damaged) > 0 {
		failures = errors.Join(failures, worker.Park(fmt.Errorf("the record of document %s is lost or damaged, and it may be the person's: %s", damaged[0], documents.Cure(damaged[0]))))
	}
	return count, failures
}

// destroy commits one document's end to its record, and only then removes anything.
func (s *service) destroy(ctx context.Context, id, request string, plan journal.Plan) (documents.Document, error) {
	d, err := s.docs.Change(ctx, id, func(d *documents.Document, _ bool) error {
		if d.State == documents.Destroyed || !d.TakenBy(plan) {
			return stored.Unchanged
		}
		// A hold that concerns the plan came too late, and has said so. Any other
		// names the owner by an identifier that only this document ties to them.
		holds, err := s.holdsOn(ctx, d.Owner, func(hold ledger.Restriction) bool { return !hold.Concerns(plan.Hashes, plan.Reached()) })
		if err == nil && len(holds) > 0 && !d.Owner.Copy {
			err = worker.Park(fmt.Errorf("hold %s keeps document %s", holds[0], id))
		}
		if err == nil {
			d.Destroy(request)
		}
		return err
	})
	if err != nil || d.State != documents.Destroyed {
		return d, err
	}
	return s.docs.Collect(ctx, d)
}
