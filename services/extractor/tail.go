package extractor

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/lake"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
)

// mergeAt is how many small segments may lie side by side before they are merged.
const mergeAt = 8

// tail extracts what the source has and the lake lacks. Each segment is
// committed as it is finished, so an interrupted run loses at most one.
func (s *service) tail(ctx context.Context, database string) error {
	defer s.Turn(ctx, database)()
	return lake.Again(func() error {
		log, basis, err := s.manifest(ctx, database)
		if err != nil {
			return err
		}
		if basis >= datom.FirstT && basis > log.T() {
			if log, err = s.extract(ctx, database, log, basis); err != nil {
				return err
			}
			if err := s.Publish(ctx, event.LogExtended{Scope: event.Scope{Database: database}, T: log.T()}); err != nil {
				return err
			}
		}
		return s.mergeSmall(ctx, database, log)
	})
}

func (s *service) extract(ctx context.Context, database string, log *lake.Log, basis int64) (*lake.Log, error) {
	seg, draft := lake.Segment{LastBatchT: max(log.T(), datom.FirstT-1)}, lake.NewDraft()
	finish := func() (err error) {
		if seg, err = s.save(ctx, database, seg, draft); err != nil {
			return err
		}
		from := log.T()
		log, err = s.Lake.Log(database).Commit(ctx, log, []lake.File{seg.File}, func(m *lake.Log) error {
			if m.T() != from {
				return lake.ErrOvertaken
			}
			m.Segments = append(m.Segments, seg)
			return nil
		})
		rpc.Progress(ctx, "extracting %s: t %d of %d", database, seg.LastT, basis)
		seg, draft = lake.Segment{LastBatchT: seg.LastT}, lake.NewDraft()
		return err
	}
	for tx, err := range transactions(s.Sources[database].Log(ctx, seg.LastBatchT+1, basis+1)) {
		if err != nil {
			return nil, fmt.Errorf("read the log: %w", err)
		}
		if draft.Count() > 0 && draft.Count()+len(tx) > s.Config.Segments.MaxDatoms {
			if err := finish(); err != nil {
				return nil, err
			}
		}
		if seg.LastT = tx[0].T; draft.Count() == 0 {
			seg.InitialT = seg.LastT
		}
		for _, d := range tx {
			if err := draft.Append(d); err != nil {
				return nil, fmt.Errorf("encode t %d: %w", d.T, err)
			}
		}
	}
	if draft.Count() == 0 {
		return log, nil
	}
	err := finish()
	return log, err
}

// transactions groups a log by t. Each slice is valid until the next.
func transactions(log iter.Seq2[datom.Datom, error]) iter.Seq2[[]datom.Datom, error] {
	return func(yield func([]datom.Datom, error) bool) {
		var tx []datom.Datom
		for d, err := range log {
			if err != nil {
				yield(nil, err)
				return
			}
			if len(tx) > 0 && tx[0].T != d.T {
				if !yield(tx, nil) {
					return
				}
				tx = tx[:0]
			}
			tx = append(tx, d)
		}
		if len(tx) > 0 {
			yield(tx, nil)
		}
	}
}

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
	return s.commit(ctx, database, log, swaps)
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
