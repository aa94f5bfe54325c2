package extractor

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
)

// mergeAt is how many small segments may lie side by side before they are merged.
const mergeAt = 8

// mergeSmall joins runs of small segments, so that a trickle of transactions
// does not end as thousands of files.
func (s *service) mergeSmall(ctx context.Context, database string, log *lake.Log) error {
	var swaps []swap
	for _, group := range smallGroups(log.Segments, s.Config.Segments.MaxDatoms) {
		draft, merged := lake.NewDraft(), group[len(group)-1]
		merged.LastBatchT, merged.InitialT = group[0].LastBatchT, group[0].InitialT
		err := s.concatenate(ctx, draft, group)
		if lake.Damaged(err) {
			draft = lake.NewDraft()
			err = s.copyLog(ctx, database, draft, event.Range{First: merged.InitialT, Last: merged.LastT})
		}
		if err == nil {
			merged, err = s.save(ctx, database, merged, draft)
		}
		if err != nil {
			return err
		}
		swaps = append(swaps, swap{group, merged})
	}
	return s.swapIn(ctx, database, log, swaps)
}

func (s *service) concatenate(ctx context.Context, draft *lake.Draft, segments []lake.Segment) error {
	for _, seg := range segments {
		for block, err := range s.Lake.Blocks(ctx, seg.File) {
			if err == nil {
				err = draft.AppendBlock(block)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// smallGroups returns the segments to merge: out of each run of mergeAt or more
// that are under half full, groups that fit in one segment.
func smallGroups(segments []lake.Segment, limit int) [][]lake.Segment {
	var groups [][]lake.Segment
	for len(segments) > 0 {
		n := slices.IndexFunc(segments, func(s lake.Segment) bool { return s.Count*2 >= limit })
		if n < 0 {
			n = len(segments)
		}
		for run := segments[:n]; n >= mergeAt && len(run) > 1; {
			size, count := 0, 0
			for ; size < len(run) && count+run[size].Count <= limit; size++ {
				count += run[size].Count
			}
			groups, run = append(groups, run[:size]), run[size:]
		}
		segments = segments[min(n+1, len(segments)):]
	}
	return groups
}
