package datomdb

import (
	"errors"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
)

type verb int

const (
	add verb = iota
	retract
	retractAll // every value of one attribute
	retractEntity
	compare // the first half of :db/cas; a value with no type expects none
)

// op is one operation of a transaction.
type op struct {
	verb verb
	e    *entity
	a    *attribute
	v    value
	line int
}

// statements counts the values that the maps among some forms state, which takes no memory.
func (tx *transaction) statements(forms []edn.Value) (n int) {
	for _, form := range forms {
		for key, values := range form.Entries() {
			if key.Text == "db/id" {
				continue
			}
			items := []edn.Value{values}
			if len(values.Items) > 0 && values.Kind != edn.KindMap {
				if a := tx.attributeOrNil(key); a != nil && a.many() {
					items = values.Items
				}
			}
			n += len(items) + tx.statements(items)
		}
	}
	return n
}

func (tx *transaction) expand(form edn.Value) error {
	if form.Kind == edn.KindMap {
		_, err := tx.expandMap(form)
		return err
	}
	if !sequential(form) || len(form.Items) == 0 || form.Items[0].Kind != edn.KindKeyword {
		return refuse(form.Line, "expected a map, or a list such as [:db/add e a v]")
	}
	name, args := form.Items[0].Text, form.Items[1:]
	switch name {
	case "db/add":
		if len(args) != 3 {
			return refuse(form.Line, ":db/add takes an entity, an attribute and a value")
		}
		return tx.expandList(add, args, form.Line)
	case "db/retract":
		if len(args) == 2 {
			return tx.expandList(retractAll, args, form.Line)
		}
		if len(args) != 3 {
			return refuse(form.Line, ":db/retract takes an entity, an attribute and at most one value")
		}
		return tx.expandList(retract, args, form.Line)
	case "db/retractEntity", "db.fn/retractEntity":
		if len(args) != 1 {
			return refuse(form.Line, ":%s takes one entity", name)
		}
		return tx.expandList(retractEntity, args, form.Line)
	case "db/cas", "db.fn/cas":
		if len(args) != 4 {
			return refuse(form.Line, ":%s takes an entity, an attribute, the old value and the new", name)
		}
		if err := tx.expandList(compare, args[:3], form.Line); err != nil {
			return err
		}
		return tx.expandList(add, []edn.Value{args[0], args[1], args[3]}, form.Line)
	}
	return refuse(form.Line, "a list starts with :db/add, :db/retract, :db/retractEntity or :db/cas")
}

// expandList reads an entity and, as far as args go, an attribute and a value.
func (tx *transaction) expandList(verb verb, args []edn.Value, line int) (err error) {
	o := op{verb: verb, line: line}
	o.e, err = tx.entity(args[0], "the entity")
	if _, nobody := errors.AsType[absent](err); nobody && verb == retractEntity {
		return nil
	} else if err != nil {
		return err
	}
	if verb != add && verb != retract && keyworded(args[0]).Kind == edn.KindString {
		return refuse(line, "this operation reads its entity, so it takes no string as a tempid")
	}
	if len(args) > 1 {
		if o.a, err = tx.attribute(args[1]); err != nil {
			return err
		}
	}
	if len(args) > 2 && (verb != compare || args[2].Kind != edn.KindNil) {
		if verb == compare && o.a.typ == datom.Ref && args[2].Kind != edn.KindInt {
			return refuse(line, ":db/cas takes the old value of :%s only as an entity's id", o.a.name)
		}
		if o.v, err = tx.value(o.a, args[2]); err != nil {
			return err
		}
	}
	tx.ops = append(tx.ops, o)
	return nil
}

// expandMap reads a map, and returns the entity that it describes.
func (tx *transaction) expandMap(form edn.Value) (e *entity, err error) {
	if id, given := form.Get("db/id"); !given || id.Kind == edn.KindNil {
		e = tx.newTempid(form.Line, anyPartition)
	} else if e, err = tx.entity(id, ":db/id"); err != nil {
		return nil, err
	}
	for key, values := range form.Entries() {
		if key.Kind == edn.KindKeyword && key.Text == "db/id" {
			continue
		}
		a, reverse, err := tx.mapKey(key)
		if err != nil {
			return nil, err
		}
		if reverse {
			from, err := tx.entity(values, "the value of the reverse of :"+a.name)
			if err != nil {
				return nil, err
			}
			tx.ops = append(tx.ops, op{add, from, a, refTo(e), values.Line})
			continue
		}
		// Under cardinality many, even a tuple or a lookup ref is read as several values.
		items := []edn.Value{values}
		if a.many() && (sequential(values) || values.Kind == edn.KindSet) {
			items = values.Items
		}
		for _, item := range items {
			v, err := tx.mapValue(a, item)
			if err != nil && len(items) == 2 && a.typ == datom.Ref && tx.attributeOrNil(items[0]) != nil {
				return nil, refuse(item.Line, ":%s takes several values, so write a lookup ref inside another vector", a.name)
			} else if err != nil {
				return nil, err
			}
			tx.ops = append(tx.ops, op{add, e, a, v, item.Line})
		}
	}
	return e, nil
}

// mapKey reads an attribute, which an underscore before its name reverses.
func (tx *transaction) mapKey(key edn.Value) (a *attribute, reverse bool, err error) {
	if a, err = tx.attribute(key); err == nil || key.Kind != edn.KindKeyword {
		return a, false, err
	}
	start := strings.Index(key.Text, "/") + 1
	name, reverse := strings.CutPrefix(key.Text[start:], "_")
	if a = tx.catalog.named(key.Text[:start] + name); !reverse || a == nil {
		return nil, false, err
	}
	if a.typ != datom.Ref {
		return nil, false, refuse(key.Line, ":%s is not a ref, so it has no reverse", a.name)
	}
	return a, true, nil
}

func (tx *transaction) mapValue(a *attribute, v edn.Value) (value, error) {
	if v.Kind != edn.KindMap || a.typ != datom.Ref {
		return tx.value(a, v)
	}
	nested, err := tx.expandMap(v)
	if err != nil {
		return value{}, err
	}
	_, identified := v.Get("db/id")
	for key := range v.Entries() {
		if inner := tx.attributeOrNil(key); inner != nil && inner.unique == idUniqueIdentity {
			identified = true
		}
	}
	if !identified && !a.component {
		return value{}, refuse(v.Line, ":%s is not a component, so a map nested in it needs :db/id or a unique identity", a.name)
	}
	return refTo(nested), nil
}

func (tx *transaction) attribute(v edn.Value) (*attribute, error) {
	if a := tx.attributeOrNil(v); a != nil {
		return a, nil
	}
	if v.Kind == edn.KindKeyword {
		return nil, refuse(v.Line, "unknown attribute :%s", v.Text)
	}
	return nil, refuse(v.Line, "expected an attribute's keyword or id")
}

func (tx *transaction) attributeOrNil(v edn.Value) *attribute {
	if id, ok := v.Int64(); ok {
		return tx.catalog.attributes[id]
	}
	if v = keyworded(v); v.Kind == edn.KindKeyword {
		return tx.catalog.named(v.Text)
	}
	return nil
}
