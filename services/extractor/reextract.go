package extractor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// erase replaces the segments that a batch of requests affects, each one once.
func (s *service) erase(ctx context.Context, database string, events []event.Discovered) []worker.Result {
	var all []event.Range
	for _, e := range events {
		all = append(all, e.Ts...)
	}
	results := make([]worker.Result, len(events))
	repairing, err := boot.Repairing(ctx, s.Ledger, events)
	if err == nil && repairing {
		err = s.restoreAltered(ctx, database)
	}
	if err != nil {
		return worker.Fail(results, err)
	}
	log, err := s.replace(ctx, database, all, false)
	if err == nil && repairing {
		// What the verifier found may be an orphan: an older copy of an affected segment.
		err = s.sweep(ctx, database)
	} else if err == nil {
		err = s.Lake.Log(database).Collect(ctx)
	}
	if err != nil {
		return worker.Fail(results, err)
	}
	for i, e := range events {
		results[i] = worker.Then(event.Reextracted{Scope: e.Scope, Segments: len(holding(log, e.Ts))})
	}
	return results
}

// restoreAltered reads again each segment that was changed where it lies, of which discovery's indexes know nothing.
func (s *service) restoreAltered(ctx context.Context, database string) error {
	log, err := s.Lake.Log(database).Manifest(ctx)
	if err != nil {
		return err
	}
	altered, err := s.Lake.Log(database).Altered(ctx, log)
	if err != nil {
		return err
	}
	return s.readAgain(ctx, database, altered)
}

// readAgain replaces some segments that are missing or damaged.
func (s *service) readAgain(ctx context.Context, database string, files []lake.File) error {
	if len(files) == 0 {
		return nil
	}
	s.Log.Warn().Str("database", database).Int("segments", len(files)).Str("first", files[0].Key).Msg("reading missing or damaged segments from the source again")
	var ts []event.Range
	for _, file := range files {
		ts = append(ts, event.Range{First: file.MaxT, Last: file.MaxT})
	}
	_, err := s.replace(ctx, database, ts, true)
	return err
}

// reextract reads whole segments again, at an operator's request.
func (s *service) reextract(ctx context.Context, database string, events []event.ReextractionRequested) []worker.Result {
	var all []event.Range
	for _, e := range events {
		all = append(all, e.Ts...)
	}
	_, err := s.replace(ctx, database, all, true)
	return worker.Fail(make([]worker.Result, len(events)), err)
}

// holding returns the distinct segments that hold any of the Ts, in t order.
func holding(log *lake.Log, ts []event.Range) []lake.Segment {
	var segments []lake.Segment
	for _, r := range disjoint(ts) {
		segments = append(segments, log.Over(r)...)
	}
	return slices.CompactFunc(segments, func(a, b lake.Segment) bool { return a.Key == b.Key })
}

// disjoint returns the same Ts as ranges that are sorted and do not overlap.
func disjoint(ts []event.Range) []event.Range {
	var joined []event.Range
	for _, r := range slices.SortedFunc(slices.Values(ts), func(a, b event.Range) int { return cmp.Compare(a.First, b.First) }) {
		if n := len(joined); n > 0 && r.First <= joined[n-1].Last {
			joined[n-1].Last = max(joined[n-1].Last, r.Last)
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

// overlap returns the first of some disjoint ranges that has a t from first to last.
func overlap(ts []event.Range, first, last int64) (int, bool) {
	i := sort.Search(len(ts), func(i int) bool { return ts[i].Last >= first })
	return i, i < len(ts) && ts[i].First <= last
}

// replace writes new segments for the Ts, and returns the manifest that it worked from.
func (s *service) replace(ctx context.Context, database string, ts []event.Range, whole bool) (log *lake.Log, err error) {
	defer s.Lease(ctx, database)()
	ts = disjoint(ts)
	err = lake.Again(func() error {
		if log, _, err = s.manifest(ctx, database); err != nil {
			return err
		}
		swaps, err := s.rewrite(ctx, database, holding(log, ts), func(ctx context.Context, old lake.Segment) (*lake.Draft, error) {
			return s.redraft(ctx, database, old, ts, whole)
		})
		if err != nil {
			return err
		}
		return s.swapIn(ctx, database, log, swaps)
	})
	return log, err
}

// redraft returns a segment's replacement, or nil if it is the same as the
// source already, as it is when an event comes twice.
func (s *service) redraft(ctx context.Context, database string, old lake.Segment, ts []event.Range, whole bool) (*lake.Draft, error) {
	if !whole {
		switch draft, err := s.patch(ctx, database, old, ts); {
		case err == nil && draft.Count() == old.Count:
			return nil, nil
		case !lake.Damaged(err):
			return draft, err
		}
	}
	draft := lake.NewDraft()
	return draft, s.copyLog(ctx, database, draft, event.Range{First: old.InitialT, Last: old.LastT})
}

// patch copies a segment, but takes the given Ts from the source. Blocks that
// are not affected are copied as they are.
func (s *service) patch(ctx context.Context, database string, old lake.Segment, ts []event.Range) (*lake.Draft, error) {
	copied := -1 // the last range taken from the source
	affected := func(index *segment.Index) []segment.Extent {
		return slices.DeleteFunc(index.Find(nil), func(block segment.Extent) bool {
			_, affected := overlap(ts, block.MinT, block.MaxT)
			return !affected
		})
	}
	return s.Lake.Edit(ctx, old.File, affected, func(draft *lake.Draft, block *segment.Block) error {
		return draft.AppendWhere(block, func(t int64) (bool, error) {
			i, replaced := overlap(ts, t, t)
			if !replaced || i <= copied {
				return !replaced, nil
			}
			copied = i
			return false, s.copyLog(ctx, database, draft, event.Range{First: max(ts[i].First, old.InitialT), Last: min(ts[i].Last, old.LastT)})
		})
	})
}

func (s *service) copyLog(ctx context.Context, database string, draft *lake.Draft, ts event.Range) error {
	for d, err := range s.Sources[database].Log(ctx, ts.First, ts.Last+1) {
		if err == nil {
			err = draft.Append(d)
		}
		if err != nil {
			return fmt.Errorf("copy the log from t %d: %w", ts.First, err)
		}
	}
	return nil
}
