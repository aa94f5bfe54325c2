package excisor

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// lakeHistory is a source whose history is read from the lake. The segments alone will not do: a transaction that
// is extracted again, for any request's sake, loses all that the source has excised of it, which the cache still has.
type lakeHistory struct {
	source.Source
	schema  datom.Schema
	lake    lake.Lake
	folders []folder
}

// folder is the files of the cache or of the segments, which keep the names of their day.
type folder struct {
	names lake.Names
	files []lake.File
}

func (s *service) lakeHistoryOf(ctx context.Context, shard *resolve.Shard, log *lake.Log) (lakeHistory, error) {
	c := lakeHistory{Source: shard.Source, schema: shard.Schema, lake: s.Lake}
	cache, err := s.Lake.Cache(shard.Name).Manifest(ctx)
	if err != nil {
		return c, err
	} else if cache.LogEpoch == log.Epoch { // or else it is about to be rebuilt
		c.folders = append(c.folders, folder{cache.Names, cache.Files()})
	}
	c.folders = append(c.folders, folder{log.Names, log.Files()})
	return c, nil
}

func (c lakeHistory) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	type write struct {
		e, t, ref int64
		attribute string
	}
	return func(yield func(datom.Datom, error) bool) {
		from, byID := map[write]int{}, c.schema.ByID() // the folder that gave each write, counted from 1
		for i, f := range c.folders {
			present := map[string]string{}
			for name, id := range f.names.IDs {
				present[name] = byID[id].Name
			}
			var attributes []string
			for _, name := range q.Attributes {
				attributes = append(attributes, f.names.Of(name, c.schema[name].ID)...)
			}
			selection := segment.NewSelection(slices.Concat(q.Entities, q.RefsTo), attributes)
			for _, file := range f.files {
				for d, err := range c.lake.Search(ctx, file, selection) {
					if err != nil {
						yield(d, err)
						return
					}
					d.Attribute = cmp.Or(present[d.Attribute], d.Attribute)
					asked := slices.Contains(q.Entities, d.E) || d.Type == datom.Ref && slices.Contains(q.RefsTo, d.Ref) || slices.Contains(q.Attributes, d.Attribute)
					if w := (write{d.E, d.T, d.Ref, d.Attribute}); asked && cmp.Or(from[w], i+1) == i+1 {
						if from[w] = i + 1; !yield(d, nil) {
							return
						}
					}
				}
			}
		}
	}
}
