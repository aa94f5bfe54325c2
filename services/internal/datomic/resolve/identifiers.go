package resolve

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Identify returns the identifiers that some entities have or, of a kind that one has no more, had last.
func (v *View) Identify(ctx context.Context, entities []Entity) (api.Identifiers, error) {
	records, err := v.newSearch(Question{}).recordsOf(ctx, entities)
	all := api.Identifiers{}
	for _, record := range records {
		for _, f := range record.Facts {
			if f.Age >= person.Last && !spelling.IsKey(f.Value) {
				all.Add(f.Kind, f.Value)
			}
		}
	}
	return all, err
}

// Unread counts the stored identifiers that cannot be read, by database and attribute.
func (v *View) Unread(ctx context.Context) (places []api.Unread, _ error) {
	counts := map[[2]string]int{}
	err := v.eachAttribute(func(shard *Shard, at *slot) error {
		found, err := shard.Source.Lookup(ctx, at.attribute, at.rule, []string{spelling.UnreadKey})
		for _, d := range found {
			if d.Added {
				counts[[2]string{shard.catalog.Name, at.attribute}]++
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, at := range slices.SortedFunc(maps.Keys(counts), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		places = append(places, api.Unread{Store: at[0], Field: at[1], Values: counts[at]})
	}
	return places, nil
}

// Recognise reads every identifier that the databases hold or have held, and passes each
// on with its keyed hashes. That is how a person is found once their request's key is destroyed.
func (v *View) Recognise(ctx context.Context, keys *keyring.Keyring, found func(kind, value string, hashes []string)) error {
	for _, shard := range v.Shards {
		kinds := KindsByAttribute(shard.catalog)
		if len(kinds) == 0 {
			continue
		}
		for d, err := range shard.Source.History(ctx, source.Query{Attributes: slices.Sorted(maps.Keys(kinds))}) {
			if err != nil {
				return fmt.Errorf("read the history of %s: %w", shard.Name, err)
			}
			for _, kind := range kinds[d.Attribute] {
				if value, hashes := api.StoredHashes(v.catalog, keys, kind, d.V); value != "" {
					found(kind, value, hashes)
				}
			}
		}
	}
	return nil
}
