package verify

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// checkArrears looks for a person as a catch-up would, while one is due. A database that
// was added may know them by identifiers that their plan never learned.
func (r *run) checkArrears(ctx context.Context, c *inquiry) error {
	record, err := r.Journal.Catalog(ctx)
	if err != nil || len(record.Due) == 0 || c.request.Completes != "" || !c.request.State.Ended() {
		return err
	}
	related, err := r.Ledger.Concerning(ctx, c.plan.Hashes)
	if err != nil {
		return err
	}
	var earlier []string
	slices.SortFunc(related, func(a, b ledger.Request) int { return a.Received.Compare(b.Received) })
	for _, other := range related {
		if other.CatchUp != nil && other.Completes == c.request.ID {
			earlier = append(earlier, other.ID)
		}
	}
	view, err := resolve.Open(ctx, r.Config, r.Sources, nil)
	if err != nil {
		return err
	}
	known, err := r.recognise(ctx, view, c.plan.Own)
	if err != nil {
		return err
	}
	a, err := view.CatchUp(ctx, r.Env, c.request, earlier, resolve.Question{Identifiers: known, Today: r.Now()})
	if errors.Is(err, resolve.ErrNoAction) {
		return nil // resolveAgain says so
	}
	const detail = "the catalog now reaches data that may be the person's; run `expunge catch-up`"
	for database := range a.Excisions {
		if a.Fresh {
			c.note(sourceStore, database, detail)
		}
	}
	for _, e := range slices.Concat(a.Plan.Candidates...) {
		if !slices.Contains(c.plan.People, e) {
			c.note(sourceStore, e.Database, detail)
		}
	}
	return err
}

// recognise finds, by their keyed hashes, those of the person's identifiers that
// a source still holds. It serves once the request's key is destroyed.
func (r *run) recognise(ctx context.Context, view *resolve.View, own person.Set) (api.Identifiers, error) {
	identifiers := api.Identifiers{}
	return identifiers, view.Recognise(ctx, r.Keys, func(kind, value string, hashes []string) {
		if own.Has(hashes...) {
			identifiers.Add(kind, value)
		}
	})
}
