package serieslake

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Share passes on the person's part of each stored row that is theirs, alone or with others. It reads only the blocks
// that an index points to. The caller holds the series' lease, since rows that a compaction moved could come twice.
func (s *Store) Share(ctx context.Context, plan journal.Plan, emit archive.Emit) (unread int, _ error) {
	rules := s.Sharing(plan, emit)
	view, err := s.look(ctx, false, rules)
	if err != nil {
		return 0, err
	}
	for _, o := range view.Objects {
		if o.Standing == Leftover {
			continue
		} else if _, err := s.Search(ctx, &o, rules, false); err != nil {
			return 0, err
		} else if o.Fault != "" {
			unread++
		}
	}
	for _, f := range view.Missing {
		if may, err := s.mayHave(ctx, f, rules); err != nil {
			return 0, fmt.Errorf("read the index of %s: %w", f.Key, err)
		} else if may {
			unread++
		}
	}
	return unread, nil
}
