package datomdb

import (
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
)

// anyPartition is the partition of a tempid that names none.
const anyPartition = -1

// entity is an entity as a transaction names it. Tempids that turn out to be
// one entity are joined in a tree, whose root has the id.
type entity struct {
	id        int64 // negative until it is resolved
	parent    *entity
	partition int64
	line      int
}

func (e *entity) root() *entity {
	for e.parent != nil {
		if e.parent.parent != nil {
			e.parent = e.parent.parent
		}
		e = e.parent
	}
	return e
}

func (e *entity) resolved() bool { return e.root().id >= 0 }

// temporary reports whether the entity was written as a tempid.
func (e *entity) temporary() bool { return e.id < 0 }

// absent refuses a well-formed name that no entity has.
type absent struct{ error }

func (a absent) Unwrap() error { return a.error }

// entity reads an id, an ident, a lookup ref or a tempid. role says where it
// stands, for errors.
func (tx *transaction) entity(v edn.Value, role string) (*entity, error) {
	v = keyworded(v)
	id, isID := v.Int64()
	switch {
	case isID && id < 0:
		return tx.namedTempid(v.String(), v.Line, anyPartition), nil
	case isID:
		if !tx.before.allocated(id) {
			return nil, absent{refuse(v.Line, "%s is an id that this database has not given out", role)}
		}
		return &entity{id: id}, nil
	case v.Kind == edn.KindKeyword:
		id, ok := tx.catalog.idents[v.Text]
		if !ok {
			return nil, absent{refuse(v.Line, "%s is an unknown ident", role)}
		}
		return &entity{id: id}, nil
	case v.Kind == edn.KindString && v.Text == "datomic.tx":
		return tx.self, nil
	case v.Kind == edn.KindString && strings.HasPrefix(v.Text, ":"):
		return nil, refuse(v.Line, `%s starts with ":", and is no keyword`, role)
	case v.Kind == edn.KindString:
		return tx.namedTempid(v.String(), v.Line, anyPartition), nil
	case v.Kind == edn.KindTagged && v.Text == "db/id":
		return tx.taggedTempid(v)
	case sequential(v) && len(v.Items) == 2:
		return tx.lookupRef(v, role)
	}
	return nil, refuse(v.Line, "%s is not an id, an ident, a lookup ref or a tempid", role)
}

// allocated reports whether the counters have passed id, so that no new entity
// can ever be given it.
func (s *state) allocated(id int64) bool {
	if datom.Partition(id) == datom.PartitionDB {
		return id < s.nextSchema
	}
	return s.catalog.partitions[datom.Partition(id)] && datom.ToT(id) < s.nextID
}

func (tx *transaction) lookupRef(v edn.Value, role string) (*entity, error) {
	a := tx.attributeOrNil(v.Items[0])
	if a == nil {
		return nil, refuse(v.Line, "%s is a lookup ref by an unknown attribute", role)
	}
	if a.unique == 0 {
		return nil, refuse(v.Line, "%s is a lookup ref by :%s, which is not unique", role, a.name)
	}
	if a.typ == datom.Ref && v.Items[1].Kind != edn.KindInt {
		return nil, refuse(v.Line, "%s is a lookup ref by :%s, whose value must be an entity's id", role, a.name)
	}
	key, err := tx.value(a, v.Items[1])
	if err != nil {
		return nil, err
	}
	e, err := tx.holder(valueKey{a.id, key.String()})
	if e == nil && err == nil {
		return nil, absent{refuse(v.Line, "%s is a lookup ref by :%s that finds no entity", role, a.name)}
	}
	return e, err
}

// holder returns the entity that had a unique value before the transaction, or nil.
func (tx *transaction) holder(key valueKey) (*entity, error) {
	e, asked := tx.holders[key]
	if asked {
		return e, nil
	}
	id, found, err := tx.facts.holder(key.a, key.v)
	if found {
		e = &entity{id: id}
	}
	tx.holders[key] = e
	return e, err
}

// taggedTempid reads #db/id [partition] and #db/id [partition -1]. Datomic's older
// samples leave out the partition's colon.
func (tx *transaction) taggedTempid(v edn.Value) (*entity, error) {
	args := v.Items[0].Items
	if !sequential(v.Items[0]) || len(args) < 1 || len(args) > 2 || args[0].Kind != edn.KindKeyword && args[0].Kind != edn.KindSymbol {
		return nil, refuse(v.Line, "#db/id takes a partition's keyword, and may take a negative number")
	}
	partition, known := tx.catalog.idents[args[0].Text]
	switch {
	case !known || !tx.catalog.partitions[partition]:
		return nil, refuse(v.Line, "#db/id names an unknown partition")
	case partition == datom.PartitionTx:
		return tx.self, nil
	case len(args) == 1:
		return tx.newTempid(v.Line, partition), nil
	}
	n, ok := args[1].Int64()
	if !ok || n >= 0 {
		return nil, refuse(v.Line, "the number in #db/id must be negative")
	}
	return tx.namedTempid(fmt.Sprint(partition, " ", n), v.Line, partition), nil
}

func (tx *transaction) namedTempid(name string, line int, partition int64) *entity {
	if tx.named[name] == nil {
		tx.named[name] = tx.newTempid(line, partition)
	}
	return tx.named[name]
}

func (tx *transaction) newTempid(line int, partition int64) *entity {
	e := &entity{id: -int64(len(tx.tempids) + 1), partition: partition, line: line}
	tx.tempids = append(tx.tempids, e)
	return e
}
