package sifting

import (
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Sharing returns the rules of an export. Their Each passes on the person's part of a row that is theirs, alone or with others.
func (s *Table) Sharing(plan journal.Plan, emit archive.Emit) *Rules {
	rule := s.NewRule(journal.Erasure{Plan: plan})
	rule.planning = true
	rules := NewRules([]*Rule{rule})
	rules.Each = func(l *Layout, row []byte) error {
		record, theirs, err := shareOf(l, plan.Person, row)
		if err != nil || !theirs {
			return err
		}
		return emit(record)
	}
	return rules
}

// owner is the row, or an element of a list that stands for someone, as the person model judges it.
type owner struct {
	verdict person.Verdict
	// named means that it has an identifier, and bySide has the verdict on each party.
	named  bool
	bySide map[string]person.Verdict
	sides  person.Sides
}

// pruning cuts one row down to the person's part.
type pruning struct {
	who          person.Person
	marks        []mark
	owners       map[int]*owner
	tagged, time []avro.Value
	cut          bool
	secrets      archive.Secrets
}

func shareOf(l *Layout, who person.Person, row []byte) (_ archive.Record, theirs bool, _ error) {
	p := pruning{who: who, marks: l.marks(nil, row), owners: map[int]*owner{wholeRow: {sides: l.sides[""]}}}
	for _, id := range l.identifiers {
		if list := l.schema.Select(id.list, avro.Anything); len(id.list) > 0 && list != nil {
			list.Visit(row, func(v avro.Value) { p.owners[v.Elements[len(v.Elements)-1]] = &owner{sides: l.sides[listKey(id.list)]} })
		}
	}
	for _, m := range p.marks {
		if p.owners[m.element] == nil {
			p.owners[m.element] = &owner{}
		}
		if o := p.owners[m.element]; o.bySide == nil {
			r := recordOf(p.marks, m.element)
			o.verdict, o.bySide = who.Judge(r.parties...), map[string]person.Verdict{}
			for i, side := range r.sides {
				o.bySide[side] = who.Judge(r.parties[i])
			}
			o.named = slices.ContainsFunc(r.marks, func(m mark) bool { return !m.Placeholder })
			theirs = theirs || o.verdict >= person.Theirs
		}
	}
	if !theirs {
		return archive.Record{}, false, nil
	}
	for _, field := range l.tagged {
		field.at.Visit(row, func(v avro.Value) { p.tagged = append(p.tagged, v) })
	}
	if l.time != nil {
		l.time.Visit(row, func(v avro.Value) { p.time = append(p.time, v) })
	}
	tree := l.schema.Tree(row)
	left, _ := p.prune(tree, scope{owner: p.owners[wholeRow]})
	if len(p.secrets) > 0 { // now that they are all known
		left, _ = p.prune(tree, scope{owner: p.owners[wholeRow]})
	}
	values, isRecord := left.(archive.Object)
	if !isRecord {
		values = archive.Object{{Name: "value", Value: left}}
	}
	encoded, err := values.MarshalJSON()
	return archive.Record{Shared: p.cut, Values: encoded}, true, err
}

// scope is what lies around a value.
type scope struct {
	*owner
	// name has the words of its path. tagged means that the catalog calls it personal, and
	// joint that it is in an element which could name someone, and does not.
	name          string
	tagged, joint bool
}

// prune returns what the person gets of a value, if anything.
func (p *pruning) prune(n avro.Node, in scope) (_ any, given bool) {
	in.name, in.tagged = in.name+"."+n.Name, in.tagged || slices.ContainsFunc(p.tagged, n.Is)
	if o := p.owners[n.Element]; n.Element != wholeRow && o != nil {
		if o.named || o.verdict >= person.Theirs {
			in.owner, in.joint = o, false
		} else if in.joint = true; in.verdict < person.Theirs {
			in.owner = &owner{named: true} // a fellow of the person's, in someone else's list
		}
	}
	if len(n.Children) == 0 {
		value, given := p.leaf(n, in)
		if !given && n.Plain != nil && n.Plain != "" {
			if p.cut = true; in.tagged || slices.ContainsFunc(p.marks, func(m mark) bool { return n.Is(m.stored) && !m.Placeholder }) {
				p.secrets.Add(fmt.Sprint(n.Plain))
			}
		}
		return value, given
	}
	var object archive.Object
	var list []any
	for _, child := range n.Children {
		if value, given := p.prune(child, in); given {
			object, list = append(object, archive.Member{Name: child.Name, Value: value}), append(list, value)
		}
	}
	if n.Shape == avro.List {
		return list, len(list) > 0
	}
	return object, len(object) > 0
}

func (p *pruning) leaf(n avro.Node, in scope) (value any, given bool) {
	switch value = n.Plain; n.Shape {
	case avro.List:
		value = []any{}
	case avro.Object:
		value = archive.Object{}
	}
	if marks := slices.DeleteFunc(slices.Clone(p.marks), func(m mark) bool { return !n.Is(m.stored) }); len(marks) > 0 {
		return p.identifier(value, marks)
	}
	field, side := person.Field{Name: in.name}, in.verdict
	if !in.sides.Common(field) {
		side = in.bySide[in.sides.Of(field)]
	}
	switch {
	case slices.ContainsFunc(p.time, n.Is), side == person.Theirs && !in.joint:
		return value, true
	case side >= person.Theirs, !in.named && in.verdict < person.Theirs:
		text, _ := value.(string)
		return value, !in.tagged && !p.secrets.In(text)
	}
	return nil, false
}

// identifier gives a value that names only the person. Of one that names others too, as a text of JSON may, it gives their own identifier.
func (p *pruning) identifier(value any, marks []mark) (_ any, given bool) {
	alone, own := true, ""
	for _, m := range marks {
		o := p.owners[m.element]
		side := o.bySide[m.of.side]
		if side >= person.Theirs && p.who.Is(m.Value) {
			own = m.Identifier.Value
		}
		several := m.Identifier.Value == "" && len(m.Maybe) > 1
		alone = alone && side == person.Theirs && !several && !p.who.Others.Has(m.Keys...) &&
			(o.verdict == person.Theirs || !m.of.loose && len(m.stored.Inside) == 0)
	}
	if alone {
		return value, true
	}
	p.cut = true
	return own, own != ""
}
