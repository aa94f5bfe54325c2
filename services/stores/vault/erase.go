package vault

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// erase destroys the documents that each authorised plan takes.
func (s *service) erase(ctx context.Context, _ string, events []event.DocumentsAuthorised) []worker.Result {
	results := make([]worker.Result, len(events))
	for i, e := range events {
		count, err := s.eraseFor(ctx, e.Request)
		results[i] = worker.Result{Events: []event.Event{event.StoreCleared{Scope: e.Scope, Documents: count}}, Err: err}
	}
	return results
}

// eraseFor returns how many documents a request has destroyed, on this try or an earlier one.
func (s *service) eraseFor(ctx context.Context, id string) (count int, failures error) {
	request, err := s.Ledger.Get(ctx, id)
	if errors.Is(err, blob.ErrNotFound) || err == nil && !request.State.Authorised() {
		return 0, worker.Park(errors.New("the ledger has not authorised this erasure"))
	} else if err != nil {
		return 0, err
	}
	plan, err := s.Journal.Plan(ctx, id, request.Planned)
	if err != nil {
		return 0, err
	}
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
		failures = errors.Join(failures, worker.Park(fmt.Errorf("the record of document %s cannot be read, and it may be the person's", damaged[0])))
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
		if err == nil && len(holds) > 0 {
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
