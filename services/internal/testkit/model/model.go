// Package model is the rules of transactions and excisions written plainly, over one list,
// for tests to compare a source with. The rules share no code with any source or with package datom.
package model

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

type fact struct {
	e    int64
	a, v string
}

type entry struct {
	fact
	t     int64
	year  int
	added bool
}

type attribute struct {
	name, typ               string
	many, unique, component bool
}

var attributes = []attribute{
	{name: "m/name", typ: "string"},
	{name: "m/key", typ: "string", unique: true},
	{name: "m/tags", typ: "string", many: true},
	{name: "m/number", typ: "long"},
	{name: "m/friends", typ: "ref", many: true},
	{name: "m/part", typ: "ref", component: true},
	{name: "m/parts", typ: "ref", many: true, component: true},
}

func (f fact) attribute() attribute {
	return attributes[slices.IndexFunc(attributes, func(a attribute) bool { return a.name == f.a })]
}

// target returns the entity that f refers to, or 0.
func (f fact) target() int64 {
	if f.attribute().typ != "ref" {
		return 0
	}
	id, _ := strconv.ParseInt(f.v, 10, 64)
	return id
}

type operation struct {
	verb string // add, retract, retractAll or retractEntity
	fact
}

type excision struct {
	entity     int64
	attribute  string
	attrs      []string
	beforeT    int64
	beforeYear int
}

type request struct {
	t         int64
	excisions []excision
}

type model struct {
	log     []entry
	pending []request
}

func (m *model) current() map[fact]bool {
	now := map[fact]bool{}
	for _, d := range m.log {
		if delete(now, d.fact); d.added {
			now[d.fact] = true
		}
	}
	return now
}

// reach returns the given entities and all their components, by the given facts.
func reach(entities []int64, facts []fact) []int64 {
	for i := 0; i < len(entities); i++ {
		for _, f := range facts {
			if f.e == entities[i] && f.attribute().component && !slices.Contains(entities, f.target()) {
				entities = append(entities, f.target())
			}
		}
	}
	return entities
}

// transact returns the datoms of a transaction, or false if it must be refused.
func (m *model) transact(ops []operation) (datoms []entry, ok bool) {
	now := m.current()
	standing := slices.Collect(maps.Keys(now))
	adds, retracts, named := map[fact]bool{}, map[fact]bool{}, map[fact]bool{}
	for _, o := range ops {
		switch o.verb {
		case "add":
			adds[o.fact] = true
		case "retract":
			retracts[o.fact], named[o.fact] = true, true
		}
		doomed := reach([]int64{o.e}, standing)
		for _, f := range standing {
			sameSlot := f.e == o.e && f.a == o.a
			if o.verb == "retractAll" && sameSlot || o.verb == "add" && sameSlot && !f.attribute().many && f.v != o.v ||
				o.verb == "retractEntity" && (slices.Contains(doomed, f.e) || slices.Contains(doomed, f.target())) {
				retracts[f], named[f] = true, named[f] || o.verb != "add"
			}
		}
	}
	for f := range named {
		for g := range named {
			if named[f] && named[g] && f != g && f.e == g.e && f.a == g.a && !f.attribute().many {
				return nil, false
			}
		}
	}
	for f := range retracts {
		if adds[f] {
			return nil, false
		}
		if now[f] {
			datoms = append(datoms, entry{fact: f})
			delete(now, f)
		}
	}
	for f := range adds {
		if !now[f] {
			datoms = append(datoms, entry{fact: f, added: true})
			now[f] = true
		}
	}
	for f := range now {
		for g := range now {
			if a := f.attribute(); f != g && f.a == g.a && (f.e == g.e && !a.many || f.v == g.v && a.unique) {
				return nil, false
			}
		}
	}
	return datoms, true
}

// index applies the pending excisions, which all see the history as it was before the job.
func (m *model) index() {
	before := slices.Clone(m.log)
	for _, request := range m.pending {
		var known []fact
		for _, d := range before {
			if d.t <= request.t {
				known = append(known, d.fact)
			}
		}
		for _, x := range request.excisions {
			m.excise(x, request.t, known)
		}
	}
	m.pending = nil
}

func (m *model) excise(x excision, t int64, known []fact) {
	named := func(f fact) bool { return len(x.attrs) == 0 || slices.Contains(x.attrs, f.a) }
	// A cycle does not make the target its own component.
	known = slices.DeleteFunc(slices.Clone(known), func(f fact) bool { return f.target() == x.entity })
	var parts []int64
	for _, f := range known {
		if f.e == x.entity && named(f) && strings.HasPrefix(f.a, "m/part") {
			parts = append(parts, f.target())
		}
	}
	parts = reach(parts, known)
	m.log = slices.DeleteFunc(m.log, func(d entry) bool {
		switch {
		case d.t > t, x.beforeT != 0 && d.t >= x.beforeT, x.beforeYear != 0 && d.year >= x.beforeYear:
			return false
		case x.attribute != "":
			return d.a == x.attribute
		}
		return (d.e == x.entity || d.target() == x.entity) && named(d.fact) ||
			slices.Contains(parts, d.e) || slices.Contains(parts, d.target())
	})
}
