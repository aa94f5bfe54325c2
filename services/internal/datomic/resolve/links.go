package resolve

import (
	"cmp"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Steps has the attributes that a database's paths follow. One is true if a path goes on after it.
type Steps map[string]bool

// StepsOf returns those of a database.
func StepsOf(d catalog.Database) Steps {
	steps := Steps{}
	for _, r := range d.Resolvers {
		for i, step := range r.Path {
			attribute, _ := catalog.Step(step)
			steps[attribute] = steps[attribute] || i < len(r.Path)-1
		}
	}
	return steps
}

// Late returns those of some refs that paths follow, and that were written after a plan's basis.
// Once one is excised, nothing else says whose the entity at its other end is.
func (s Steps) Late(refs []journal.Link, basis int64) []journal.Link {
	return slices.DeleteFunc(slices.Clone(refs), func(l journal.Link) bool {
		_, followed := s[l.Attribute]
		return !followed || l.T <= basis
	})
}

// Midway returns those of some refs that lead to where a path goes on, and so to where a late entity may be attached.
func (shard *Shard) Midway(refs []journal.Link) []journal.Link {
	steps := StepsOf(shard.catalog)
	return slices.DeleteFunc(slices.Clone(refs), func(l journal.Link) bool { return !steps[l.Attribute] })
}

// withLost returns an entity's datoms or, with inbound, the refs to it, as if the lost refs had not been excised.
func (r *reader) withLost(id int64, datoms []datom.Datom, inbound bool) []datom.Datom {
	lost := r.lost[end{id, inbound}]
	if len(lost) == 0 {
		return datoms
	}
	all := slices.Concat(datoms, lost)
	for _, l := range lost {
		// What replaced the ref after its excision had nothing to retract.
		i := slices.IndexFunc(datoms, func(d datom.Datom) bool { return d.Attribute == l.Attribute && d.Added && d.T > l.T && d.Ref != l.Ref })
		if i >= 0 && !inbound && !r.Schema[l.Attribute].Many {
			l.T, l.Added = datoms[i].T, false
			all = append(all, l)
		}
	}
	slices.SortStableFunc(all, func(a, b datom.Datom) int { return cmp.Compare(a.T, b.T) })
	return all
}

// end is an entity, as the one that has a ref or the one that it refers to.
type end struct {
	id      int64
	inbound bool
}

// putBack has a reader that has read nothing yet see some refs that were excised.
func (r *reader) putBack(links []journal.Link) {
	r.lost = map[end][]datom.Datom{}
	for _, l := range links {
		d := datom.Datom{E: l.Entity, Attribute: l.Attribute, Type: datom.Ref, Ref: l.Ref, T: l.T, Added: !l.Retracted}
		for _, at := range []end{{l.Entity, false}, {l.Ref, true}} {
			r.lost[at] = append(r.lost[at], d)
		}
	}
	r.own[journal.Stranger], r.inbound[journal.Stranger] = nil, nil
}

// wasLost reports whether a datom is one that was put back.
func (r *reader) wasLost(d datom.Datom) bool {
	return d.Type == datom.Ref && slices.ContainsFunc(r.lost[end{d.E, false}], func(l datom.Datom) bool {
		return l.Attribute == d.Attribute && l.Ref == d.Ref && l.Instant.Equal(d.Instant)
	})
}
