package table

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// upsert returns the row's version, or nothing if a newer generation is stored.
const upsert = `
INSERT INTO served (dataset, id, db, entity, generation, version, digest, key_hash, content, expires)
VALUES (?1, ?2, ?3, ?4, ?5, iif(?6 = '', 0, ?5), ?6, ?7, ?8, ?9)
ON CONFLICT (dataset, id) DO UPDATE SET
	db = ?3, entity = ?4, generation = ?5, version = iif(digest = ?6, version, ?5),
	digest = ?6, key_hash = ?7, content = ?8, expires = ?9
WHERE generation <= ?5
RETURNING version`

// Put implements [Store]. It writes the rows in one transaction.
func (s *SQLite) Put(ctx context.Context, dataset string, rows []Row) ([]Row, error) {
	written, err := s.put(ctx, dataset, rows)
	if err != nil {
		return nil, fmt.Errorf("put rows of %s: %w", dataset, err)
	}
	return written, nil
}

func (s *SQLite) put(ctx context.Context, dataset string, rows []Row) ([]Row, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	tx, err := s.writer.BeginTx(ctx, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after the commit
	statement, err := tx.PrepareContext(ctx, upsert)
	if err != nil {
		return nil, err
	}
	defer statement.Close()

	// The transaction watches ctx; a watcher for each row would cost a goroutine.
	rowCtx := context.WithoutCancel(ctx)
	written := make([]Row, 0, len(rows))
	for _, r := range rows {
		var content, expires any
		if len(r.Values) > 0 {
			content = []byte(r.Values)
		}
		if !r.Expires.IsZero() {
			expires = r.Expires.Unix()
			r.Expires = time.Unix(r.Expires.Unix(), 0).UTC()
		}
		err := statement.QueryRowContext(rowCtx,
			dataset, r.ID, r.Database, r.Entity, r.Generation, r.Digest, r.KeyHash, content, expires).Scan(&r.Version)
		if errors.Is(err, sql.ErrNoRows) {
			continue
		}
		if err != nil {
			return nil, errors.Join(ctx.Err(), err)
		}
		written = append(written, r)
	}
	return written, tx.Commit()
}

// Drop implements [Store].
func (s *SQLite) Drop(ctx context.Context, dataset string) error {
	if _, err := s.writer.ExecContext(ctx, "DELETE FROM served WHERE dataset = ?", dataset); err != nil {
		return fmt.Errorf("drop %s: %w", dataset, err)
	}
	return nil
}
