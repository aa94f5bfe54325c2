package parquet

import (
	"context"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// tally is what the values at one path are like.
type tally struct {
	looks             looks.Field
	values, malformed int
}

// Audit implements store.Auditor. As in a series, the fields under identifiers and tags count as tagged.
func (s *folder) Audit(ctx context.Context) (gaps []store.Gap, values int, err error) {
	defer s.hide(&err)
	v, err := s.list(ctx, &manifest{})
	if err != nil {
		return nil, 0, err
	}
	var mu sync.Mutex
	tallies := map[string]*tally{}
	at := func(path string) *tally {
		if tallies[path] == nil {
			tallies[path] = &tally{looks: looks.Of(path)}
		}
		return tallies[path]
	}
	err = s.each(ctx, v.objects, func(ctx context.Context, o *object) error {
		return s.with(ctx, o, everything, func(f *file) error {
			described := s.Described(f.view.Schema)
			return f.rows(ctx, allRows, func(_ int, row parquet.Row) error {
				identifiers := 0
				unread := f.layout.Digest(nil, row.Data, func(uint64) { identifiers++ })
				mu.Lock()
				defer mu.Unlock()
				for _, path := range unread {
					at(path).malformed++
				}
				values += identifiers + len(unread)
				f.view.Schema.Leaves(row.Data, described, func(path, text string) {
					t := at(path)
					t.looks.Add(text)
					t.values, values = t.values+1, values+1
				})
				return nil
			})
		})
	})
	for _, o := range v.objects {
		if o.fault != "" {
			gaps = append(gaps, store.Gap{Field: o.label, Kind: api.Unreadable})
		}
	}
	for path, t := range tallies {
		found := t.looks.Found()
		if t.malformed > 0 {
			found[api.Malformed] = t.malformed
		}
		for kind, count := range found {
			gaps = append(gaps, store.Gap{Field: path, Kind: kind, Count: count, Values: max(t.values, count)})
		}
	}
	return gaps, values, err
}
