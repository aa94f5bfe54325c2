package excisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// An attribute that has values and no tag is out of every erasure's reach. It can lose its tag in two ways: the source
// gives its name to another attribute, or the catalog drops the tag.

// checkUntaggedByRename fails while an attribute has values, and has lost its tag because the source gave its name
// to another.
func (s *service) checkUntaggedByRename(ctx context.Context, database string) error {
	src := s.Sources[database]
	schema, err := naming.Read(ctx, src)
	if err != nil {
		return fmt.Errorf("read the schema: %w", err)
	}
	left := s.Config.LeftUntagged(database, schema)
	for _, name := range slices.Sorted(maps.Keys(left)) {
		if has, err := hasValues(ctx, src, name); has || err != nil {
			return cmp.Or(err, errors.New(left[name]+": it still has values, so tag it too; if they are to stay, choose a tag that no action erases"))
		}
	}
	return nil
}

// untaggedByCatalog reports whether an attribute that has values loses its tag in the next catalog. A tag that has
// only followed a rename is not lost.
func (s *service) untaggedByCatalog(ctx context.Context, tag config.Cover, was, next config.Coverage) (bool, error) {
	tags := slices.DeleteFunc(slices.Clone(next), func(c config.Cover) bool {
		return c.Kind != config.CoversTag || c.Place != tag.Place || !erased(next, c.Value)
	})
	added, names := tags.Without(was), []string{tag.Name}
	for _, c := range added {
		names = append(names, c.Name)
	}
	db, _ := s.Config.Catalog.Database(tag.Place)
	for _, name := range db.Shards {
		shard, err := resolve.OpenConfigured(ctx, s.Config, s.Sources, name+"/"+db.Name, names...)
		if err != nil {
			return false, err
		}
		schema, err := naming.WithPast(ctx, shard.Source, shard.Schema)
		if err != nil {
			return false, err
		}
		attribute, installed := schema.Find(tag.Name)
		if !installed || slices.ContainsFunc(tags, func(c config.Cover) bool {
			other, _ := schema.Find(c.Name)
			return other.ID == attribute.ID || slices.Contains(added, c) && slices.Contains(other.Names(), tag.Name)
		}) {
			continue
		}
		if has, err := hasValues(ctx, shard.Source, attribute.Name); has || err != nil {
			return has, err
		}
	}
	return false, nil
}

func hasValues(ctx context.Context, src source.Source, attribute string) (bool, error) {
	for _, err := range src.History(ctx, source.Query{Attributes: []string{attribute}}) {
		return err == nil, err
	}
	return false, nil
}
