package datomdb

import (
	"context"
	"database/sql"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

// A dump is a header in JSON, and then the datoms in log order, in pieces. A piece
// ends at fixed Ts and holds nothing that later writes change, so two dumps differ
// only in the pieces that have gained or lost a datom.
const (
	dumpVersion = 1
	pieceTs     = 1 << 12
	pieceBytes  = 4 << 20

	flagAdded = 1
	flagRef   = 2
)

type dumpHeader struct {
	Format     int   `json:"format"`
	BasisT     int64 `json:"basis_t"`
	Instant    int64 `json:"instant"`
	NextID     int64 `json:"next_id"`
	NextSchema int64 `json:"next_schema"`
	RemovedT   int64 `json:"removed_t"`
	Datoms     int   `json:"datoms"`
}

var errDump = errors.New("the dump is damaged, or was cut short")

// Dump yields the whole database as of one moment. Reads go on meanwhile, and
// writes and indexing jobs wait.
func (db *DB) Dump(ctx context.Context) dump.Pieces {
	return func(yield func([]byte, error) bool) {
		if err := db.exclusively(ctx, func() error { return db.dump(ctx, yield) }); err != nil {
			yield(nil, err)
		}
	}
}

func (db *DB) dump(ctx context.Context, yield func([]byte, error) bool) error {
	head := db.head.Load()
	header := dumpHeader{Format: dumpVersion, BasisT: head.basisT, Instant: head.instant, NextID: head.nextID, NextSchema: head.nextSchema}
	err := db.writer.QueryRow(`SELECT removed_t, (SELECT count(*) FROM datoms) FROM head`).Scan(&header.RemovedT, &header.Datoms)
	if err != nil {
		return err
	}
	piece, _ := json.Marshal(header) // numbers always encode
	for next, span := int64(0), int64(-1); ; {
		rows, err := read(ctx, db, func(q querier) ([]row, error) {
			return selectRows(q, `WHERE pos >= ? ORDER BY pos LIMIT ?`, next, pageSize)
		})
		if err != nil {
			return err
		} else if len(rows) == 0 {
			yield(piece, nil)
			return nil
		}
		for _, r := range rows {
			if r.t()/pieceTs != span || len(piece) >= pieceBytes {
				if !yield(piece, nil) {
					return nil
				}
				piece, span = nil, r.t()/pieceTs
			}
			piece, next = appendRow(piece, r, head.catalog.attributes[r.a].typ == datom.Ref), r.pos+1
		}
	}
}

func appendRow(piece []byte, r row, ref bool) []byte {
	var flags int64
	if r.added {
		flags |= flagAdded
	}
	if ref {
		flags |= flagRef
	}
	for _, n := range [...]int64{r.pos, r.e, r.a, r.instant, flags, int64(len(r.v))} {
		piece = binary.AppendVarint(piece, n)
	}
	return append(piece, r.v...)
}

func cutRow(piece []byte) (r row, ref bool, rest []byte, err error) {
	var flags, length int64
	for _, field := range [...]*int64{&r.pos, &r.e, &r.a, &r.instant, &flags, &length} {
		var n int
		if *field, n = binary.Varint(piece); n <= 0 {
			return r, false, nil, errDump
		}
		piece = piece[n:]
	}
	if length < 0 || length > int64(len(piece)) {
		return r, false, nil, errDump
	}
	r.v, r.added = string(piece[:length]), flags&flagAdded != 0
	return r, flags&flagRef != 0, piece[length:], nil
}

// undump replaces all that a database holds with a dump, carries out the
// excisions that were still pending in it, and returns the new state and whether there were any.
func undump(ctx context.Context, tx *sql.Tx, pieces dump.Pieces) (_ *state, excised bool, _ error) {
	if _, err := tx.Exec(`DELETE FROM datoms; DELETE FROM lookups; DELETE FROM buckets`); err != nil {
		return nil, false, err
	}
	f, err := prepareFacts(tx)
	if err != nil {
		return nil, false, err
	}
	var header dumpHeader
	used := map[int64]int{} // datoms by attribute
	for piece, err := range pieces {
		switch {
		case err != nil:
		case header.Format > 0:
			err = f.undump(piece, used)
		case json.Unmarshal(piece, &header) != nil || header.Format < 1:
			err = errDump
		case header.Format > dumpVersion:
			err = fmt.Errorf("the dump has format %d, and this expunge reads up to %d: upgrade expunge", header.Format, dumpVersion)
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, false, err
		}
	}
	_, err = tx.Exec(`UPDATE head SET basis_t = ?, instant = ?, next_id = ?, next_schema = ?, removed_t = ?, scrubbed_t = 0`,
		header.BasisT, header.Instant, header.NextID, header.NextSchema, header.RemovedT)
	if err != nil {
		return nil, false, err
	}
	head, err := readState(tx)
	if err != nil {
		return nil, false, err
	}
	var keyed []int64
	for id, count := range used {
		if a := head.catalog.attributes[id]; a == nil {
			return nil, false, errDump
		} else if header.Datoms -= count; a.keyed() {
			keyed = append(keyed, id)
		}
	}
	if header.Datoms != 0 || len(used) == 0 {
		return nil, false, errDump
	}
	if err := markKeyed(tx, keyed); err != nil {
		return nil, false, err
	}
	pending, err := excisionsAfter(tx, "removed_t")
	if err != nil {
		return nil, false, err
	}
	return head, len(pending) > 0, removePending(ctx, tx, head)
}

// markKeyed marks the standing datoms of some attributes. It goes page by
// page, since SQLite keeps in memory what it needs to undo a statement.
func markKeyed(tx *sql.Tx, attributes []int64) error {
	for from := int64(0); ; {
		next, err := selectInts(tx, `SELECT pos FROM datoms WHERE pos >= ? ORDER BY pos LIMIT 1 OFFSET ?`, from, pageSize)
		if err != nil {
			return err
		}
		to := append(next, math.MaxInt64)[0]
		_, err = tx.Exec(`UPDATE datoms SET keyed = 1 WHERE pos >= ? AND pos < ? AND standing AND +a IN `+inList, from, to, list(attributes))
		if from = to; err != nil || len(next) == 0 {
			return err
		}
	}
}

// undump writes a piece's datoms, none of them keyed yet.
func (f facts) undump(piece []byte, used map[int64]int) error {
	for len(piece) > 0 {
		r, isRef, rest, err := cutRow(piece)
		if err == nil {
			err = f.add(r, isRef, false)
		}
		if err != nil {
			return err
		}
		used[r.a]++
		piece = rest
	}
	return nil
}
