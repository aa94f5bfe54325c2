package excisor

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// draftDirect plans the removal, from every copy, of what a transaction excised
// with no request. The source has forgotten that, so it is read from the lake.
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
	log, err := s.aligned(ctx, x.Database)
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
	inLake, err := s.lakeHistoryOf(ctx, shard, log)
	if err != nil {
		return d, err
	}
	past := *shard
	past.Source = inLake
	cuts, err := past.Cuts(ctx, excisions, x.T)
	if err != nil {
		return d, err
	}
	// The records are read again, since one that is newer than the first reading may have reached these files.
	if records, err = shard.Source.Excisions(ctx, ""); err != nil {
		return d, err
	} else if err := inLake.addSevered(ctx, shard, records, cuts, x.T); err != nil {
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

// mirror takes out of the cuts each component that the source has left alone. The copies must follow what the
// source did, even where expunge would have done otherwise.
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
