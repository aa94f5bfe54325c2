package serving

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// state is how far the datasets of one database are. It lies in the lake, since
// generations must keep rising even if NATS is lost.
type state struct {
	// Generation rises as each pass begins, before it reads anything. Rows carry
	// it, so a pass that read before an erasure cannot write after it.
	Generation int64             `json:"generation"`
	Filters    []filter          `json:"filters,omitempty"`
	Cursors    map[string]cursor `json:"cursors,omitempty"` // by dataset
}

// filter is an excision whose datoms the cache may still hold.
type filter struct {
	Request string `json:"request"`
	T       int64  `json:"t"`
	// Applied means that a pass has rewritten its rows from a cache that had
	// reached T, and scrubbed the table.
	Applied bool `json:"applied,omitempty"`
	Rows    int  `json:"rows,omitempty"`
}

// cursor is what the last finished pass left in one dataset.
type cursor struct {
	T          int64     `json:"t"`
	Epoch      int64     `json:"epoch"` // of the cache
	Generation int64     `json:"generation"`
	Definition string    `json:"definition"`
	Refreshed  time.Time `json:"refreshed"` // when every row was last computed
	// Attributes has the id that each column meant.
	Attributes []int64 `json:"attributes,omitempty"`
}

func stateKey(database string) string { return lake.ManifestsPrefix + "datasets/" + database + ".json" }

func (s *service) state(ctx context.Context, database string) (state, error) {
	return stored.GetOrZero[state](ctx, s.Lake.Store, stateKey(database))
}

func (st *state) filter(request string) *filter {
	if i := slices.IndexFunc(st.Filters, func(f filter) bool { return f.Request == request }); i >= 0 {
		return &st.Filters[i]
	}
	return nil
}

// add puts a filter in force, and reports whether that is news.
func (st *state) add(f filter) bool {
	switch known := st.filter(f.Request); {
	case known == nil:
		st.Filters = append(st.Filters, f)
	case known.T != f.T: // it is lower after the source was put back
		known.T, known.Applied = f.T, false
	default:
		return false
	}
	return true
}

// dropFilters forgets the applied filters of requests whose datoms have left the cache.
func (s *service) dropFilters(ctx context.Context, database string, finished map[string]bool) error {
	_, err := stored.Update(ctx, s.Lake.Store, stateKey(database), func(st *state, _ bool) error {
		before := len(st.Filters)
		st.Filters = slices.DeleteFunc(st.Filters, func(f filter) bool {
			drop := f.Applied && finished[f.Request]
			if drop {
				s.removals.Delete(filterKey{database, f.Request, f.T})
			}
			return drop
		})
		if len(st.Filters) == before {
			return stored.Unchanged
		}
		return nil
	})
	return err
}

type filterKey struct {
	database, request string
	t                 int64
}

// removalsOf returns what each filter removes. A week's batch window may gather
// many, so they are read from the journal once.
func (s *service) removalsOf(ctx context.Context, database string, filters []filter) ([]journal.Removal, error) {
	removals := make([]journal.Removal, len(filters))
	for i, f := range filters {
		key := filterKey{database, f.Request, f.T}
		known, ok := s.removals.Load(key)
		if !ok {
			removal, err := s.Journal.Excised(ctx, f.Request, database)
			if err != nil {
				return nil, err
			}
			known, _ = s.removals.LoadOrStore(key, removal)
		}
		removals[i] = known.(journal.Removal)
	}
	return removals, nil
}
