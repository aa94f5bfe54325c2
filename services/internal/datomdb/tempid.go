package datomdb

import (
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// maxSchemaID keeps the ids of a user partition positive.
const maxSchemaID = 1 << 20

// upsert joins each tempid with the entity that has one of its identities, and
// with the other tempids that assert it. An identity may itself refer to a
// tempid, so it is looked at again whenever that tempid is joined.
func (tx *transaction) upsert() error {
	var queue []*op
	for i := range tx.ops {
		if o := &tx.ops[i]; o.verb == add && o.a.unique == idUniqueIdentity && o.e.temporary() {
			queue = append(queue, o)
		}
	}
	claims := map[valueKey]*entity{}
	waiting := map[*entity][]*op{} // by the unresolved root that their value refers to
	for _, o := range queue {
		for _, target := range o.v.tempids() {
			waiting[target] = append(waiting[target], o)
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		o := queue[0]
		key := valueKey{o.a.id, o.v.String()}
		other := claims[key]
		if other == nil && o.v.resolved() {
			var err error
			if other, err = tx.holder(key); err != nil {
				return err
			}
		}
		if other == nil {
			claims[key] = o.e
			continue
		}
		from, into := o.e.root(), other.root()
		if from.id == into.id {
			continue
		}
		if from.resolved() && into.resolved() {
			return refuse(o.line, ":%s identifies one entity, and another identity of the same tempid a different one", o.a.name)
		}
		if from.resolved() || !into.resolved() && len(waiting[from]) > len(waiting[into]) {
			from, into = into, from
		}
		from.parent = into
		if into.partition == anyPartition {
			into.partition = from.partition
		}
		queue = append(queue, waiting[from]...)
		waiting[into] = append(waiting[into], waiting[from]...)
	}
	return nil
}

// tempids returns the tempids that a value refers to.
func (v value) tempids() []*entity {
	var found []*entity
	if v.ref != nil && v.ref.temporary() {
		found = append(found, v.ref)
	}
	for _, slot := range v.slots {
		found = append(found, slot.tempids()...)
	}
	return found
}

// allocate gives a new id to each tempid that has an assertion and did not upsert.
func (tx *transaction) allocate() error {
	asserted, schema := map[*entity]bool{}, map[*entity]bool{}
	for _, o := range tx.ops {
		if o.verb != add {
			continue
		}
		asserted[o.e.root()] = true
		if slices.Contains(definingAttributes, o.a.id) {
			schema[o.e.root()] = true
		} else if o.a.id == idInstallPartition {
			schema[o.v.ref.root()] = true
		}
	}
	for _, tempid := range tx.tempids {
		e := tempid.root()
		switch {
		case e.resolved() || !asserted[e]:
		case e.partition == datom.PartitionDB || e.partition == anyPartition && schema[e]:
			if tx.nextSchema == maxSchemaID {
				return refuse(e.line, ":db.part/db is full")
			}
			e.parent = &entity{id: tx.nextSchema}
			tx.nextSchema++
		default:
			if e.partition == anyPartition {
				e.partition = datom.PartitionUser
			}
			e.parent = &entity{id: datom.ID(e.partition, tx.nextID)}
			tx.nextID++
		}
	}
	for _, o := range tx.ops {
		if !o.e.resolved() {
			return refuse(o.line, "the entity is a tempid for which the transaction asserts nothing")
		}
		if !o.v.resolved() {
			return refuse(o.line, "a tempid is used only as a value, of :%s", o.a.name)
		}
	}
	return nil
}
