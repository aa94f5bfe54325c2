package excisor

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// draftDirect plans the removal, from every copy, of what a transaction excised
// with no request. The source has forgotten that, so it is read from the segments.
func (s *service) draftDirect(ctx context.Context, x ledger.AdHoc) (draft, error) {
	d := s.newDraft()
	shard, err := s.shard(ctx, x.Database)
	if err != nil {
		return d, err
	}
	records, err := shard.Source.Excisions(ctx, "")
	if err != nil {
		return d, err
	}
	var excisions []datom.Excision
	for _, r := range records {
		if r.T == x.T && r.Request == "" {
			excisions = append(excisions, r.Excision)
		}
	}
	if d.Basis[x.Database] = x.T; len(excisions) == 0 {
		return d, nil // the source has been put back to before it
	}
	log, err := s.aligned(ctx, shard)
	if err != nil {
		return d, err
	} else if log.T() < x.T {
		return d, worker.Wait("the extractor has not reached the excision")
	}
	if err := s.index(ctx, shard.Source, x.T); err != nil {
		return d, err
	}
	for i := range excisions {
		if err := mirrorLimit(ctx, shard, &excisions[i], x.T); err != nil {
			return d, err
		}
	}
	past := *shard
	past.Source = segments{shard.Source, shard.Schema, s.Lake, log}
	cuts, err := past.Cuts(ctx, excisions, x.T)
	if err != nil {
		return d, err
	}
	// The records are read again, since one that is newer than the first reading may have reached these segments.
	if records, err = shard.Source.Excisions(ctx, ""); err != nil {
		return d, err
	} else if err := s.addSevered(ctx, shard, log, records, cuts, x.T); err != nil {
		return d, err
	}
	found, err := surveyCuts(ctx, &past, cuts)
	if err == nil {
		err = shard.Steady(ctx)
	}
	if err != nil || found.Datoms == 0 {
		return d, err
	}
	if err := mirror(ctx, shard, found.Cuts); err != nil {
		return d, err
	}
	d.Removals[x.Database] = found.Removal
	holds, err := s.holds(ctx, &d)
	if err != nil {
		return d, err
	}
	d.heed(holds)
	d.Hashes, err = s.hashesLost(ctx, &past, found.Removal)
	return d, err
}

// mirrorLimit turns a limit in time into one by t, if the source has spared the last
// transaction before that time and nothing else, as Datomic may.
func mirrorLimit(ctx context.Context, shard *resolve.Shard, x *datom.Excision, t int64) error {
	if x.Before.IsZero() {
		return nil
	}
	left, err := survey(ctx, shard, []datom.Excision{*x}, t)
	if err != nil || len(left.targets[0].byT) != 1 {
		return err
	}
	spared := slices.Collect(maps.Keys(left.targets[0].byT))[0]
	for next, err := range shard.Source.Log(ctx, spared+1, t+1) {
		if err == nil && !next.Instant.Before(x.Before) {
			x.Before, x.BeforeT = time.Time{}, spared
		}
		return err
	}
	return nil
}

// mirror takes out of the cuts each component that the source has left alone.
// The copies follow what it did, whatever this program would have done.
func mirror(ctx context.Context, shard *resolve.Shard, cuts []datom.Cut) error {
	left := map[int64]bool{}
	err := shard.Remaining(ctx, datom.NewFilter(cuts...), func(d datom.Datom) {
		a := shard.Schema[d.Attribute]
		left[d.E] = left[d.E] || !a.Fulltext && !a.NoHistory
	})
	for i := range cuts {
		if !left[cuts[i].Entity] { // or else it has removed nothing at all
			cuts[i].Components = slices.DeleteFunc(cuts[i].Components, func(e int64) bool { return left[e] })
		}
	}
	return err
}

// segments is a source whose history is read from the lake.
type segments struct {
	source.Source
	schema datom.Schema
	lake   lake.Lake
	log    *lake.Log
}

func (s segments) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	byID, present := s.schema.ByID(), map[string]string{} // the segments keep the names of their day
	for name, id := range s.log.Names.IDs {
		present[name] = byID[id].Name
	}
	var attributes []string
	for _, name := range q.Attributes {
		attributes = append(attributes, s.log.Names.Of(name, s.schema[name].ID)...)
	}
	selection := segment.NewSelection(slices.Concat(q.Entities, q.RefsTo), attributes)
	return func(yield func(datom.Datom, error) bool) {
		for _, seg := range s.log.Segments {
			for d, err := range s.lake.Search(ctx, seg.File, selection) {
				d.Attribute = cmp.Or(present[d.Attribute], d.Attribute)
				asked := slices.Contains(q.Entities, d.E) || d.Type == datom.Ref && slices.Contains(q.RefsTo, d.Ref) || slices.Contains(q.Attributes, d.Attribute)
				if (asked || err != nil) && !yield(d, err) || err != nil {
					return
				}
			}
		}
	}
}
