package excisor

import (
	"context"
	"maps"
	"slices"
)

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
