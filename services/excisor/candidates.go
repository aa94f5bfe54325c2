package excisor

import (
	"context"
	"regexp"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// describe reads each candidate's identifiers and names from the sources, since no plan keeps them.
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
		names, err := s.namesOf(ctx, view, entities)
		if err != nil {
			return out, err
		}
		out.Candidates = append(out.Candidates, api.Candidate{Entities: entities, Identifiers: identifiers, Names: names})
	}
	return out, nil
}

// nameTag matches a tag such as name, first-name or full_name.
var nameTag = regexp.MustCompile(`(?i)(^|[^a-z])(sur)?name($|[^a-z])`)

// namesOf returns, by tag, the names that some entities have now.
func (s *service) namesOf(ctx context.Context, view *resolve.View, entities []journal.Entity) (map[string][]string, error) {
	names := api.Identifiers{}
	for _, shard := range view.Shards {
		var q source.Query
		for _, e := range entities {
			if e.Database == shard.Name {
				q.Entities = append(q.Entities, e.ID)
			}
		}
		if len(q.Entities) == 0 {
			continue
		}
		tags, present := shard.Catalog(&s.Config.Catalog).Tags, map[datom.Datom]bool{}
		for d, err := range shard.Source.History(ctx, q) {
			if err != nil {
				return nil, err
			} else if d.Type == datom.String && nameTag.MatchString(tags[d.Attribute]) {
				present[datom.Datom{E: d.E, Attribute: d.Attribute, V: d.V}] = d.Added
			}
		}
		for d, has := range present {
			if has {
				names.Add(tags[d.Attribute], d.V)
			}
		}
	}
	return names, nil
}

// unhash finds the identifiers that some digests stand for. It records nothing.
func (s *service) unhash(ctx context.Context, digests []api.Digest) ([][]string, error) {
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return nil, err
	}
	return view.Unhash(ctx, digests)
}
