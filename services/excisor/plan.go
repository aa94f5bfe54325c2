package excisor

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// plan records the draft of the round that the ledger awaits. It removes nothing.
func (s *service) plan(ctx context.Context, asked event.PlanRequested) ([]event.Event, error) {
	request, err := runner.Request(ctx, s.Env, asked.Request)
	if err != nil || !request.AwaitsPlan(asked.Round) {
		return nil, err
	}
	if err := s.SameCatalog(request.Planning.Catalog); err != nil {
		return nil, err
	}
	var d draft
	switch err = s.soundFor(ctx, request.AdHoc != nil); {
	case err != nil:
	case request.Release != nil:
		d, err = s.draftRelease(ctx, request)
	case request.CatchUp != nil:
		d, err = s.draftCatchUp(ctx, request)
	case request.Completes != "":
		d, err = s.draftFurther(ctx, request)
	case request.AdHoc == nil:
		d, err = s.draftRequest(ctx, request)
	case request.Direct():
		d, err = s.draftDirect(ctx, *request.AdHoc)
	case request.AdHoc.Store() != "":
		d, err = s.draftOldRows(ctx, *request.AdHoc)
	default:
		d, err = s.draftExcision(ctx, *request.AdHoc)
	}
	if d.Catalog = s.Config.Fingerprint(); err == nil {
		err = s.date(ctx, d)
	}
	if errors.Is(err, keyring.ErrNoKey) {
		return nil, runner.KeyGone(ctx, s.Env, request.ID)
	} else if err == nil {
		err = s.Journal.RecordDraft(ctx, request.ID, asked.Round, d.Draft)
	}
	return []event.Event{event.Planned(asked)}, err
}

// date notes the epoch of each database in a plan, and the time of its basis. They show later whether the source
// was restored since.
func (s *service) date(ctx context.Context, d draft) error {
	date := func(database string, removal *journal.Removal) error {
		rewinds, err := s.Journal.Rewinds(ctx, database)
		if removal.Epoch = len(rewinds); err == nil {
			removal.BasisInstant, err = epoch.Instant(ctx, s.Sources[database], d.Basis[database])
		}
		return err
	}
	for database, removal := range d.Removals {
		if err := date(database, &removal); err != nil {
			return err
		}
		d.Removals[database] = removal
	}
	for database, k := range d.Keeps {
		if err := date(database, &k.Deferred); err != nil {
			return err
		}
		d.Keeps[database] = k
	}
	return nil
}
