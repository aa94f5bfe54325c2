package serving

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// reading is a database's cache, seen through the filters in force.
type reading struct {
	lake     lake.Lake
	database string
	st       state
	removals []journal.Removal // one for each of st.Filters
	excised  journal.Filter
	cache    *lake.Cache
	schema   datom.Schema
	names    lake.Names // of the cache's files
}

// read opens the cache. st must have been read first: a filter is dropped only
// once the cache is clean, so in this order one of the two always excludes it.
func (s *service) read(ctx context.Context, database string, st state) (r reading, err error) {
	r = reading{lake: s.Lake, database: database, st: st}
	if r.removals, err = s.removalsOf(ctx, database, st.Filters); err != nil {
		return r, err
	}
	if r.cache, err = s.Lake.Cache(database).Manifest(ctx); err != nil {
		return r, err
	}
	if r.schema, err = s.Sources[database].Schema(ctx); err != nil {
		return r, fmt.Errorf("read the schema: %w", err)
	}
	if r.names = r.cache.Names; len(r.names.IDs) == 0 {
		r.names = lake.NamesOf(r.schema)
	}
	// Earlier messages may have an erased attribute's values under a column that now means another.
	if len(r.removals) > 0 && len(r.names.Reused) > 0 {
		if r.schema, err = naming.WithPast(ctx, s.Sources[database], r.schema); err != nil {
			return r, err
		}
	}
	for i, removal := range r.removals {
		r.removals[i] = removal.Identified(r.schema, removal.T())
	}
	r.excised = naming.Filter(r.names, r.removals...)
	if r.cache.T == 0 {
		return r, nil
	}
	var columns []string
	for _, d := range dataset.Of(s.Config, database) {
		columns = append(columns, d.Columns()...)
	}
	r.schema, err = naming.Of(ctx, s.Sources).Borrow(&s.Config.Catalog, database, r.schema, columns)
	return r, err
}

// steadily runs a read of the cache, and again on the newest manifest if a file
// is replaced under it. A newer cache is as good, and starting the pass again
// would never end while erasures keep coming.
func (r reading) steadily(ctx context.Context, read func(*lake.Cache) error) error {
	for cache := r.cache; ; {
		err := read(cache)
		if !errors.Is(err, blob.ErrNotFound) {
			return err
		}
		newest, unread := r.lake.Cache(r.database).Manifest(ctx)
		if unread != nil || newest.Generation == cache.Generation {
			return errors.Join(err, unread)
		}
		if !newest.Names.Same(cache.Names) {
			return lake.ErrOvertaken
		}
		cache = newest
	}
}

// attributes returns the id of the attribute that each of a dataset's columns means, or 0 if the source has none.
func (r reading) attributes(d config.Dataset) (ids []int64) {
	for _, column := range d.Columns() {
		a, _ := r.schema.Find(column)
		ids = append(ids, a.ID)
	}
	return ids
}

// columns gives the columns that each name in the cache feeds, and those that have many values.
func (r reading) columns(d config.Dataset) (fed map[string][]string, many map[string]bool) {
	fed, many = map[string][]string{}, map[string]bool{}
	for _, column := range d.Columns() {
		a, _ := r.schema.Find(column)
		many[column] = a.Many
		for _, name := range r.names.Of(cmp.Or(a.Name, column), a.ID) {
			fed[name] = append(fed[name], column)
		}
	}
	return fed, many
}

// changed adds the entities that a transaction after t has given or taken a column.
func (r reading) changed(ctx context.Context, d config.Dataset, t int64, entities map[int64]bool) error {
	fed, _ := r.columns(d)
	selection := segment.NewSelection(nil, slices.Collect(maps.Keys(fed)))
	return r.steadily(ctx, func(cache *lake.Cache) error {
		for _, file := range cache.Files() {
			if file.MaxT <= t {
				continue
			}
			for fact, err := range r.lake.After(ctx, file, t, selection) {
				if err != nil {
					return err
				}
				if fact.T > t {
					entities[fact.E] = true
				}
			}
		}
		return nil
	})
}

// content is one row's key and values.
type content struct {
	key    string
	values json.RawMessage
}

// compute returns the rows of those of the entities, which are sorted, that have the key.
func (r reading) compute(ctx context.Context, d config.Dataset, entities []int64, u restraints) (map[int64]content, error) {
	var histories map[int64][]datom.Datom
	err := r.steadily(ctx, func(cache *lake.Cache) (err error) {
		histories, err = r.lake.Histories(ctx, cache, entities)
		return err
	})
	if err != nil {
		return nil, err
	}
	fed, many := r.columns(d)
	rows, mask := map[int64]content{}, naming.Filter(r.names, u.masks...)
	var cells []datom.Datom
	for entity, history := range histories {
		cells = cells[:0]
		for _, fact := range history {
			if columns := fed[fact.Attribute]; len(columns) > 0 && !r.excised.Matches(fact) && (!u.masked[entity] || !mask.Matches(fact)) {
				for _, fact.Attribute = range columns {
					cells = append(cells, fact)
				}
			}
		}
		var row content
		values := map[string]any{}
		for _, fact := range datom.Current(cells) {
			if list, _ := values[fact.Attribute].([]json.RawMessage); many[fact.Attribute] {
				values[fact.Attribute] = append(list, dataset.Value(fact))
			} else {
				values[fact.Attribute] = dataset.Value(fact)
			}
			if fact.Attribute == d.Key {
				row.key = fact.V
			}
		}
		if values[d.Key] == nil {
			continue
		}
		if row.values, err = json.Marshal(values); err != nil {
			return nil, fmt.Errorf("encode the row of entity %d", entity)
		}
		rows[entity] = row
	}
	return rows, nil
}
