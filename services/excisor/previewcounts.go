package excisor

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

func (s *service) countFiles(ctx context.Context, p *api.DatabasePlan, removal journal.Removal) error {
	log, err := s.Lake.Log(p.Database).Manifest(ctx)
	if err != nil {
		return err
	}
	cache, err := s.Lake.Cache(p.Database).Manifest(ctx)
	if err != nil {
		return err
	}
	ts := map[int64]bool{}
	count := func(files []lake.File, names lake.Names) (int, error) {
		holding, filter := map[string]bool{}, naming.Filter(names, removal)
		selection := lake.Select(filter)
		files, err := s.Lake.Candidates(ctx, files, filter)
		if err != nil {
			return 0, err
		}
		for _, file := range files {
			for d, err := range s.Lake.Search(ctx, file, selection) {
				if err != nil {
					return 0, err
				}
				if filter.Matches(d) {
					holding[file.Key], ts[d.T] = true, true
				}
			}
		}
		return len(holding), nil
	}
	if p.Segments, err = count(log.Files(), log.Names); err != nil {
		return err
	}
	p.CacheParts, err = count(cache.Files(), cache.Names)
	p.Ts = len(ts)
	return err
}

func (s *service) countRows(ctx context.Context, database string, removal journal.Removal) (map[string]int, error) {
	shard, err := s.shard(ctx, database)
	if err != nil {
		return nil, err
	}
	counts, removal := map[string]int{}, naming.Widen(shard.Schema)(removal)
	for _, d := range dataset.Of(s.Config, database) {
		err := dataset.Rows(ctx, s.Table, s.Keys, d, database, removal, func(row table.Row) error {
			if row.Digest != "" {
				counts[d.Name]++
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// describeTags returns the descriptions of the tags that a plan reaches. In a database those are the tags of the
// attributes that lose a datom. Another store only counts its records, so there they are the ones that the action covers.
func (s *service) describeTags(ctx context.Context, d draft) (map[string]string, error) {
	if len(s.Config.Tags) == 0 {
		return nil, nil
	}
	reached := map[string]bool{}
	for _, database := range d.Databases() {
		shard, err := s.shard(ctx, database)
		if err != nil {
			return nil, err
		}
		for attribute, tag := range shard.Catalog(&s.Config.Catalog).Tags {
			reached[tag] = reached[tag] || d.attributes[database][attribute] > 0
		}
	}
	for name, holding := range d.Stores {
		for _, tag := range s.Config.StoreTags(name) {
			reached[tag] = reached[tag] || holding.Total() > 0 && slices.Contains(d.Tags, tag)
		}
	}
	described := maps.Clone(s.Config.Tags)
	maps.DeleteFunc(described, func(tag, description string) bool { return !reached[tag] || description == "" })
	return described, nil
}
