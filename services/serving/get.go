package serving

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

func (s *service) keyHash(dataset, key string) string { return s.Keys.Hash("row-key", dataset, key) }

// get returns the rows that are live and not hidden. The answer is the same for
// a row that never was, and for one that is expired, hidden or erased.
func (s *service) get(ctx context.Context, q api.RowQuery) (api.Rows, error) {
	if err := s.prepare(ctx); err != nil {
		return api.Rows{}, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	o, known := s.outlets[q.Dataset]
	if !known {
		return api.Rows{}, rpc.Errorf(rpc.Invalid, "no such dataset is configured")
	} else if o.OfDeletions() {
		return s.getDeletions(ctx, o.Dataset, q)
	}
	if err := s.checkSound(ctx, o); err != nil {
		return api.Rows{}, err
	}
	rows, err := s.find(ctx, o, q)
	if err != nil {
		return api.Rows{}, err
	}
	var found api.Rows
	for _, row := range slices.DeleteFunc(rows, func(r table.Row) bool { return !r.Live(s.Now()) }) {
		u, err := s.unserved(ctx, row.Database, []int64{row.Entity})
		if err != nil {
			return api.Rows{}, err
		}
		if !o.Mode.Loaded() || u.masked[row.Entity] { // the table may not have heard of the mask yet
			err := lake.Again(func() (err error) {
				row.Values, err = s.computeOne(ctx, o, row, u)
				return err
			})
			if err != nil {
				return api.Rows{}, err
			}
		}
		if !u.hidden[row.Entity] && row.Values != nil {
			found.Rows = append(found.Rows, api.Row{ID: row.ID, Version: row.Version, Expires: row.Expires, Values: row.Values})
		}
	}
	if len(found.Rows) == 0 {
		return found, errNoRow(o.Dataset)
	}
	return found, nil
}

func errNoRow(d config.Dataset) error {
	return rpc.Errorf(rpc.NotFound, "dataset %s has no such row", d.Name)
}

func errPropagatedOnly(d config.Dataset) error {
	return rpc.Errorf(rpc.Invalid, "dataset %s is propagated-only: follow its stream, or change its mode", d.Name)
}

func (s *service) find(ctx context.Context, o outlet, q api.RowQuery) ([]table.Row, error) {
	if q.ID != "" {
		return s.Table.Get(ctx, o.Name, q.ID)
	}
	if !o.Mode.Loaded() {
		return nil, errPropagatedOnly(o.Dataset)
	}
	rows, err := s.Table.ByKey(ctx, o.Name, s.keyHash(o.Name, q.Key))
	if plain, ok := catalog.UUID.Normalize(q.Key); ok && err == nil && len(rows) == 0 {
		return s.Table.ByKey(ctx, o.Name, s.keyHash(o.Name, plain))
	}
	return rows, err
}

// computeOne serves a row from the cache.
func (s *service) computeOne(ctx context.Context, o outlet, row table.Row, u restraints) ([]byte, error) {
	st, err := s.state(ctx, row.Database)
	if err != nil {
		return nil, err
	}
	r, err := s.read(ctx, row.Database, st)
	if err != nil {
		return nil, err
	}
	rows, err := r.compute(ctx, o.Dataset, []int64{row.Entity}, u)
	return rows[row.Entity].values, err
}
