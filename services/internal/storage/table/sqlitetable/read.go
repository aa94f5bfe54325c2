package sqlitetable

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

const (
	selectRows = "SELECT served.id, db, entity, generation, version, digest, key_hash, " +
		"(SELECT substr(content, 1, size) FROM cells WHERE cells.cell = served.cell), expires FROM "
	rowsByID = "json_each(?2) AS wanted CROSS JOIN served ON dataset = ?1 AND served.id = wanted.value"
	pageSize = 500
)

// Get implements [table.Store]. Each row comes once, in the order of ids.
func (s *Store) Get(ctx context.Context, dataset string, ids ...string) ([]table.Row, error) {
	if err := s.file.Check(); err != nil { // every pass and every verification begins with this read
		return nil, err
	}
	distinct := make([]string, 0, len(ids))
	seen := make(map[string]bool, len(ids))
	for _, id := range ids {
		if !seen[id] {
			seen[id] = true
			distinct = append(distinct, id)
		}
	}
	// One JSON parameter has no limit on its count, as one parameter an id would.
	list, err := json.Marshal(distinct)
	if err != nil {
		return nil, err
	}
	return s.query(ctx, dataset, rowsByID+" ORDER BY wanted.rowid", string(list))
}

// ByKey implements [table.Store]. An empty hash matches no row.
func (s *Store) ByKey(ctx context.Context, dataset, keyHash string) ([]table.Row, error) {
	return s.query(ctx, dataset,
		"served INDEXED BY served_by_key WHERE dataset = ?1 AND key_hash = ?2 AND key_hash <> '' ORDER BY db, entity", keyHash)
}

// Scan implements [table.Store]. It reads a page at a time, in id order, and holds no
// transaction while the caller runs, so a slow caller cannot block Scrub.
func (s *Store) Scan(ctx context.Context, dataset string, share table.Share) iter.Seq2[table.Row, error] {
	// Ids are hashes in hex, so equal ranges have about equally many. The outer two are open.
	start := func(n int) string { return fmt.Sprintf("%04x", n<<16/share.Of) }
	return func(yield func(table.Row, error) bool) {
		from := ""
		if share.N > 0 {
			from = start(share.N)
		}
		end, last := start(share.N+1), share.N == share.Of-1
		for {
			page, err := s.query(ctx, dataset, "served WHERE dataset = ?1 AND id >= ?2 ORDER BY id LIMIT ?3", from, pageSize)
			if err != nil {
				yield(table.Row{}, err)
				return
			}
			for _, r := range page {
				if !last && r.ID >= end || !yield(r, nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
			from = page[len(page)-1].ID + "\x00" // the least id after it
		}
	}
}

// Datasets implements [table.Store]. It seeks once for each dataset.
func (s *Store) Datasets(ctx context.Context) ([]string, error) {
	var names []string
	for from := ""; ; {
		var next sql.NullString
		if err := s.readers.QueryRowContext(ctx, "SELECT min(dataset) FROM served WHERE dataset >= ?", from).Scan(&next); err != nil {
			return nil, fmt.Errorf("list datasets: %w", err)
		}
		if !next.Valid {
			return names, nil
		}
		names = append(names, next.String)
		from = next.String + "\x00"
	}
}

// query returns the rows of selectRows + from, with dataset as the first parameter.
func (s *Store) query(ctx context.Context, dataset, from string, args ...any) ([]table.Row, error) {
	result, err := s.readers.QueryContext(ctx, selectRows+from, append([]any{dataset}, args...)...)
	if err != nil {
		return nil, fmt.Errorf("read rows of %s: %w", dataset, err)
	}
	defer result.Close()
	var rows []table.Row
	for result.Next() {
		var r table.Row
		var expires sql.NullInt64
		err := result.Scan(&r.ID, &r.Database, &r.Entity, &r.Generation, &r.Version,
			&r.Digest, &r.KeyHash, (*[]byte)(&r.Values), &expires)
		if err != nil {
			return nil, fmt.Errorf("read rows of %s: %w", dataset, err)
		}
		if expires.Valid {
			r.Expires = time.Unix(expires.Int64, 0).UTC()
		}
		rows = append(rows, r)
	}
	if err := result.Err(); err != nil {
		return nil, fmt.Errorf("read rows of %s: %w", dataset, err)
	}
	return rows, nil
}
