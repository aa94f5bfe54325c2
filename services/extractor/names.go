package extractor

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
)

// name has the manifest know the source's names, before anything is written under them. If one has
// come to mean another attribute, the segments that have it are replaced in the same swap.
func (s *service) name(ctx context.Context, database string, log *lake.Log, basis int64) (*lake.Log, error) {
	at := [2]int64{basis, log.Generation}
	if last, _ := s.named.Load(database); last == at {
		return log, nil
	}
	schema, err := s.Sources[database].Schema(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the schema: %w", err)
	} else if log.Names.Same(lake.NamesOf(schema)) {
		s.named.Store(database, at)
		return log, nil
	}
	if schema, err = naming.WithPast(ctx, s.Sources[database], schema); err != nil {
		return nil, err
	}
	next := *log
	next.Names = lake.NamesOf(schema)

	// What each such name is to become. It is empty where only the source can tell.
	moved, attributes := map[string]string{}, schema.ByID()
	for name, id := range log.Names.IDs {
		if next.Names.IDs[name] != id {
			moved[name] = attributes[id].Name
		}
	}
	if len(log.Names.IDs) == 0 { // an earlier release's files may have a name in any of its meanings
		for _, name := range next.Names.Reused {
			moved[name] = ""
		}
	}
	var swaps []swap
	if len(moved) > 0 && len(log.Segments) > 0 {
		s.Log.Info().Str("database", database).Strs("names", slices.Sorted(maps.Keys(moved))).
			Msg("some names no longer mean the same attribute: rewriting the segments that have them")
		next.Epoch++
		swaps, err = s.rewrite(ctx, database, log.Segments, func(ctx context.Context, old lake.Segment) (*lake.Draft, error) {
			return s.relabel(ctx, database, old, moved)
		})
		if err != nil {
			return nil, err
		}
	}
	named, err := s.commit(ctx, database, &next, swaps, func(m *lake.Log) error {
		if m.Generation != log.Generation {
			return lake.ErrOvertaken
		}
		m.Names, m.Epoch = next.Names, next.Epoch
		return nil
	})
	if err == nil && (next.Epoch != log.Epoch || len(log.Names.IDs) == 0 && len(log.Segments) > 0) {
		err = s.Publish(ctx, event.LogExtended{Scope: event.Scope{Database: database}, T: named.T()})
	}
	return named, err
}

// relabel returns a segment with some names changed, or nil if it has none of them.
func (s *service) relabel(ctx context.Context, database string, old lake.Segment, moved map[string]string) (*lake.Draft, error) {
	names := slices.Collect(maps.Keys(moved))
	selection := segment.NewSelection(nil, names)
	unknown := segment.NewSelection(nil, slices.DeleteFunc(names, func(name string) bool { return moved[name] != "" }))
	index, err := s.Lake.Index(ctx, old.File)
	if err != nil || index != nil && len(index.Find(selection)) == 0 {
		return nil, err
	}
	if index != nil && len(index.Find(unknown)) == 0 {
		holding := func(index *segment.Index) []segment.Extent { return index.Find(selection) }
		draft, err := s.Lake.Edit(ctx, old.File, holding, func(draft *lake.Draft, block *segment.Block) error {
			datoms, err := block.Select(nil)
			for i := 0; i < len(datoms) && err == nil; i++ {
				if name, changes := moved[datoms[i].Attribute]; changes {
					datoms[i].Attribute = name
				}
				err = draft.Append(datoms[i])
			}
			return err
		})
		if !lake.Damaged(err) {
			return draft, err
		}
	}
	return s.redraft(ctx, database, old, nil, true)
}

// stillNamed returns lake.ErrOvertaken if the source may have given datoms under names that a manifest lacks.
func (s *service) stillNamed(ctx context.Context, database string, log *lake.Log) error {
	schema, err := s.Sources[database].Schema(ctx)
	if err != nil {
		return fmt.Errorf("read the schema: %w", err)
	}
	attributes := schema.ByID()
	for _, id := range log.Names.IDs {
		if log.Names.IDs[attributes[id].Name] != id {
			return lake.ErrOvertaken
		}
	}
	return nil
}
