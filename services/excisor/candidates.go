package excisor

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// describe reads each candidate's identifiers from the sources, since no plan keeps them.
func (s *service) describe(ctx context.Context, candidates [][]journal.Entity) (api.Candidates, error) {
	out := api.Candidates{Candidates: []api.Candidate{}}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return out, err
	}
	for _, entities := range candidates {
		identifiers, err := view.Identify(ctx, entities)
		if err != nil {
			return out, err
		}
		out.Candidates = append(out.Candidates, api.Candidate{Entities: entities, Identifiers: identifiers})
	}
	return out, nil
}

// unhash finds the identifiers that some digests stand for. It records nothing.
func (s *service) unhash(ctx context.Context, digests []api.Digest) ([][]string, error) {
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return nil, err
	}
	return view.Unhash(ctx, digests)
}
