package datomdb

import (
	"context"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

const (
	// leap is how many ids a database that has lost its files skips, for those that nobody saw.
	leap           = 1 << 30
	recordsAtATime = 10_000
)

// Restore replaces the database with a dump, in one SQLite transaction: reads see
// the old state until then, and a crash leaves it. It adds at least one
// transaction, and gives out no id or t that was given out before.
func (db *DB) Restore(ctx context.Context, r dump.Restoration, pieces dump.Pieces) error {
	return db.exclusively(ctx, func() error {
		old := db.head.Load()
		later, err := selectInts(db.writer, `SELECT pos FROM datoms WHERE a = ? AND added AND pos >= ? LIMIT 1`, idExcise, firstPos(min(r.Seen, old.basisT)+1))
		if err != nil {
			return err
		} else if len(later) > 0 {
			return dump.ErrExcisedSince
		}
		excised, err := db.become(ctx, old, r, pieces)
		if err != nil {
			_ = db.checkpoint() // as after a Load that was refused
			return err
		}
		// The old tables were emptied whole, which overwrites every page of theirs. So the file
		// need be rebuilt, which takes its size in memory, only if some of the new datoms went too.
		if excised {
			err = db.scrub(context.WithoutCancel(ctx))
		} else {
			err = db.checkpoint()
		}
		if err != nil {
			return err
		}
		_, err = db.writer.Exec(`UPDATE head SET scrubbed_t = removed_t`)
		db.job.finish(math.MaxInt64, err)
		return err
	})
}

// become commits the new state, and reports whether the dump had excisions pending.
func (db *DB) become(ctx context.Context, old *state, r dump.Restoration, pieces dump.Pieces) (excised bool, _ error) {
	tx, err := db.writer.Begin()
	if err != nil {
		return false, err
	}
	defer tx.Rollback() //nolint:errcheck // does nothing after the commit
	head, excised, err := undump(ctx, tx, pieces)
	if err != nil {
		return false, err
	}
	b := batch{state: *head, sql: tx}
	if b.facts, err = prepareFacts(tx); err != nil {
		return false, err
	}
	b.instant, b.nextSchema = max(b.instant, old.instant), max(b.nextSchema, old.nextSchema)
	if b.nextID = max(b.nextID, old.nextID, datom.ToT(r.Used)+1); b.nextID > old.nextID {
		b.nextID += leap
	}
	if err := b.record(r.Records); err != nil {
		return false, err
	}
	_, err = tx.Exec(`UPDATE head SET basis_t = ?1, instant = ?2, next_id = ?3, next_schema = ?4, removed_t = ?1`, b.basisT, b.instant, b.nextID, b.nextSchema)
	if err != nil {
		return false, err
	}
	db.gate.Lock()
	defer db.gate.Unlock()
	if err := tx.Commit(); err != nil {
		return false, err
	}
	db.job.addPending([]int64{b.basisT}) // until the old bytes are scrubbed
	db.head.Store(&b.state)
	db.lookups.Clear()
	return excised, nil
}

// record transacts the records whose targets the database can name, and one transaction if there are none.
func (b *batch) record(records []source.Record) error {
	var forms []edn.Value
	for _, x := range records {
		if x.Entity != 0 && !b.allocated(x.Entity) {
			continue
		}
		form, err := b.catalog.excisionForm(x)
		if err != nil {
			return err
		}
		forms = append(forms, form)
	}
	if len(forms) == 0 {
		return b.transact(edn.Vector())
	}
	for some := range slices.Chunk(forms, recordsAtATime) {
		if err := b.transact(edn.Vector(some...)); err != nil {
			return err
		}
	}
	return nil
}
