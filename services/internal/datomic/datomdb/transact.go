package datomdb

import (
	"cmp"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
)

// transaction is one transaction on its way from forms to datoms. Until store,
// the batch's facts and catalog are those of the database before it.
type transaction struct {
	*batch
	before state
	t      int64
	line   int
	self   *entity

	ops     []op
	tempids []*entity
	named   map[string]*entity // tempids, by how they were written
	holders map[valueKey]*entity

	changes []change
	stated  map[fact]bool   // true if asserted, false if retracted
	single  map[slot]string // what is asserted for attributes of cardinality one
	dropped map[slot]string // what is retracted from them, other than by replacing it
}

// slot is an attribute of one entity.
type slot struct{ e, a int64 }

// valueKey is a value of a unique attribute.
type valueKey struct {
	a int64
	v string
}

func (b *batch) transact(forms edn.Value) error {
	if !sequential(forms) {
		return refuse(forms.Line, "a transaction is a vector of maps and lists")
	}
	tx := &transaction{
		batch: b, before: b.state, t: b.nextID, line: forms.Line, self: &entity{id: datom.ID(datom.PartitionTx, b.nextID)},
		named: map[string]*entity{}, holders: map[valueKey]*entity{}, stated: map[fact]bool{}, single: map[slot]string{},
		dropped: map[slot]string{},
	}
	if tx.statements(forms.Items) >= maxDatoms { // its time is one more
		return tx.tooLarge()
	}
	b.nextID++
	for _, form := range forms.Items {
		if err := tx.expand(form); err != nil {
			return err
		}
	}
	for _, step := range []func() error{
		tx.upsert, tx.allocate, tx.applyOps, tx.updateComposites, tx.checkUnique,
		tx.checkExcisions, tx.checkBuiltins, tx.installAttributes, tx.stamp, tx.store,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// stamp gives the transaction its time. Times never decrease, even when the
// clock does, so a limit in time is always a limit in t.
func (tx *transaction) stamp() error {
	now := max(time.Now().UnixMilli(), tx.before.instant)
	for _, c := range tx.changes {
		if c.a != idTxInstant {
			continue
		}
		tx.instant = parseInstant(c.v).UnixMilli()
		switch {
		case c.e != tx.self.id:
			return refuse(c.line, "only the current transaction's :db/txInstant can be set")
		case tx.instant < tx.before.instant:
			return refuse(c.line, ":db/txInstant is earlier than the previous transaction's")
		case tx.instant > now:
			return refuse(c.line, ":db/txInstant is in the future")
		}
	}
	if _, given := tx.single[slot{tx.self.id, idTxInstant}]; given {
		return nil
	}
	tx.instant = now
	return tx.assert(fact{tx.self.id, idTxInstant, instantText(time.UnixMilli(now))}, tx.line)
}

// store writes the transaction's time, then its retractions, then its assertions.
func (tx *transaction) store() error {
	rank := func(c change) int {
		switch {
		case c.a == idTxInstant:
			return 0
		case !c.added:
			return 1
		}
		return 2
	}
	slices.SortStableFunc(tx.changes, func(x, y change) int { return cmp.Compare(rank(x), rank(y)) })
	rows := make([]row, len(tx.changes))
	for i, c := range tx.changes {
		rows[i] = row{fact: c.fact, pos: firstPos(tx.t) + int64(i), instant: tx.instant, added: c.added}
	}
	if err := tx.facts.write(rows, tx.catalog); err != nil {
		return err
	}
	tx.basisT = tx.t
	tx.loaded.Transactions++
	tx.loaded.Datoms += len(rows)
	return tx.updateCatalog(rows)
}
