package datom

import (
	"maps"
	"slices"
	"strings"
	"time"
)

// Excision asks a database to forget an entity or an attribute. Exactly one of
// Entity and Attribute is set, and at most one of BeforeT and Before.
type Excision struct {
	Entity    int64     `json:"entity,omitempty"`
	Attribute string    `json:"attribute,omitempty"`
	Attrs     []string  `json:"attrs,omitempty"`    // with Entity: only these attributes
	BeforeT   int64     `json:"before_t,omitempty"` // only smaller Ts; a t or a transaction id; 0 is no limit
	Before    time.Time `json:"before,omitzero"`    // only transactions before this instant
}

// Cut is an excision with the two things that fix what it removes for good:
// its own transaction, and the components that its entity had by then.
type Cut struct {
	Excision
	T          int64   `json:"t"` // a write after this t stays
	Components []int64 `json:"components,omitempty"`
}

// Matches reports whether the cut removes d. Assertions and retractions match alike.
func (c Cut) Matches(d Datom) bool {
	if !c.inTime(d) || permanent(d) {
		return false
	}
	if c.Attribute != "" {
		return d.Attribute == c.Attribute
	}
	if Partition(c.Entity) == PartitionDB {
		return false
	}
	if touches(d, c.Entity) && c.covers(d.Attribute) {
		return true
	}
	if _, own := slices.BinarySearch(c.Components, d.E); own {
		return true
	}
	_, inbound := slices.BinarySearch(c.Components, d.Ref)
	return inbound && d.Type == Ref
}

func (c Cut) inTime(d Datom) bool {
	return d.T <= c.T &&
		(c.BeforeT == 0 || d.T < ToT(c.BeforeT)) &&
		(c.Before.IsZero() || d.Instant.Before(c.Before))
}

func (x Excision) covers(attribute string) bool {
	return len(x.Attrs) == 0 || slices.Contains(x.Attrs, attribute)
}

func touches(d Datom, entity int64) bool {
	return d.E == entity || d.Type == Ref && d.Ref == entity
}

// permanent reports whether no excision removes d: bootstrap, schema, idents,
// transaction times and the records of excisions.
func permanent(d Datom) bool {
	switch d.Attribute {
	case "db/ident", "db/txInstant", "db/excise":
		return true
	}
	return d.T < FirstT || Partition(d.E) == PartitionDB ||
		strings.HasPrefix(d.Attribute, "db.excise/") || strings.HasPrefix(d.Attribute, "expunge/")
}

// NewCut returns the cut of an excision transacted at t, with its Components
// in ascending order, as Matches needs them. Components are found through
// history, so former ones count; Attrs limits only the first hop, and a
// cycle does not make the target its own component. One in the schema's
// partition keeps its own datoms, but not the refs to it. history
// returns every datom, past ones too, whose E is one of the given entities.
func NewCut(x Excision, t int64, schema Schema, history func(entities []int64) ([]Datom, error)) (Cut, error) {
	cut := Cut{Excision: x, T: t}
	if x.Attribute != "" || Partition(x.Entity) == PartitionDB {
		return cut, nil
	}
	found := map[int64]bool{}
	for next, firstHop := []int64{x.Entity}, true; len(next) > 0; firstHop = false {
		datoms, err := history(next)
		if err != nil {
			return Cut{}, err
		}
		next = nil
		for _, d := range datoms {
			if d.Type != Ref || d.T > t || found[d.Ref] || d.Ref == x.Entity || !schema[d.Attribute].Component || firstHop && !x.covers(d.Attribute) {
				continue
			}
			found[d.Ref] = true
			next = append(next, d.Ref)
		}
	}
	cut.Components = slices.Sorted(maps.Keys(found))
	return cut, nil
}
