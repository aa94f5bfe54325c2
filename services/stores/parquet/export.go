package parquet

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Share implements runner.Sharer.
func (s *folder) Share(ctx context.Context, plan journal.Plan, emit archive.Emit) (unread int, err error) {
	defer s.hide(&err)
	defer s.env.Lease(ctx, s.Place())()
	v, err := s.current(ctx)
	if err != nil {
		return 0, err
	}
	q := inquiry{folder: s, rules: s.Sharing(plan, emit), wanted: everything}
	for _, o := range v.objects {
		var failure error // emit's own is no fault of the file's
		if o.fault == "" {
			_, err = q.search(ctx, o, func(f *file, _ int, row parquet.Row) error {
				failure = q.rules.Each(f.layout, row.Data)
				return failure
			})
		}
		if failure != nil || err != nil && !o.condemn(err) {
			return 0, err
		} else if err = nil; o.fault != "" {
			unread++
		}
	}
	return unread, nil
}
