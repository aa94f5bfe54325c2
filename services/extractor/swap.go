package extractor

import (
	"context"
	"errors"
	"slices"
	"sort"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
)

// swap is one new segment, and those that it replaces.
type swap struct {
	old []lake.Segment
	new lake.Segment
}

func newFiles(swaps []swap) []lake.File {
	files := make([]lake.File, len(swaps))
	for i, w := range swaps {
		files[i] = w.new.File
	}
	return files
}

// rewrite saves a replacement for each of the segments for which redraft returns one.
func (s *service) rewrite(ctx context.Context, database string, segments []lake.Segment, redraft func(context.Context, lake.Segment) (*lake.Draft, error)) ([]swap, error) {
	swaps := make([]swap, len(segments))
	g, gctx := errgroup.WithContext(ctx)
	g.SetLimit(lake.Width())
	for i, old := range segments {
		g.Go(func() error {
			draft, err := redraft(gctx, old)
			if err != nil || draft == nil {
				return err
			}
			swaps[i].old = []lake.Segment{old}
			swaps[i].new, err = s.save(gctx, database, old, draft)
			return err
		})
	}
	err := g.Wait()
	if swaps = slices.DeleteFunc(swaps, func(w swap) bool { return w.new.Key == "" }); err != nil {
		return nil, errors.Join(err, s.Lake.Discard(ctx, newFiles(swaps)))
	}
	return swaps, nil
}

// swapIn commits some swaps, unless a name has changed its meaning since they were begun.
func (s *service) swapIn(ctx context.Context, database string, base *lake.Log, swaps []swap) error {
	if len(swaps) == 0 {
		return nil
	}
	_, err := s.commit(ctx, database, base, swaps, func(m *lake.Log) error {
		if m.Epoch != base.Epoch {
			return lake.ErrOvertaken
		}
		return nil
	})
	return err
}

// commit makes a change and swaps segments, each only if the very files that it was made to replace
// are still there. So an older reading never replaces a newer. The new ones have base's names.
func (s *service) commit(ctx context.Context, database string, base *lake.Log, swaps []swap, change func(*lake.Log) error) (*lake.Log, error) {
	if err := s.stillNamed(ctx, database, base); err != nil {
		return nil, errors.Join(err, s.Lake.Discard(ctx, newFiles(swaps)))
	}
	return s.Lake.Log(database).Commit(ctx, base, newFiles(swaps), func(m *lake.Log) error {
		if err := change(m); err != nil {
			return err
		}
		for _, w := range swaps {
			at := sort.Search(len(m.Segments), func(i int) bool { return m.Segments[i].LastT > w.new.LastBatchT })
			end := min(at+len(w.old), len(m.Segments))
			if !slices.EqualFunc(m.Segments[at:end], w.old, func(a, b lake.Segment) bool { return a.Key == b.Key }) {
				return lake.ErrOvertaken
			}
			w.new.AsOf = m.T()
			m.Segments = slices.Replace(m.Segments, at, end, w.new)
		}
		return nil
	})
}
