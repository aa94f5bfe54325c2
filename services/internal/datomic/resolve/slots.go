package resolve

import (
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// slot is one way in which an entity carries a kind of identifier: in an attribute
// of its own, or in that of an entity from which a path leads to it.
type slot struct {
	kind, attribute string
	path            []string
	rule            spelling.Rule
	// leads means that a resolver with yields starts from it, and yields that one ends in it.
	leads, yields bool
	// entry means that such a resolver also erases every entity that has this contact.
	entry bool
	// tagged means that a resolver erases the tagged attributes of the entity that has it.
	tagged bool
	// group is shared by the slots that yields tie together, which are one party's.
	group *slot
}

func (s *slot) field() person.Field {
	if len(s.path) > 0 {
		return person.Field{Name: strings.Join(s.path, " "), Kind: s.kind}
	}
	return person.Field{Name: s.attribute, Kind: s.kind}
}

func (s *slot) root() *slot {
	for s.group != nil {
		s = s.group
	}
	return s
}

func slotsOf(c *catalog.Catalog, d catalog.Database) (slots []*slot) {
	get := func(kind, attribute string, path []string) *slot {
		if s := findSlot(slots, kind, attribute, path); s != nil {
			return s
		}
		slots = append(slots, &slot{kind: kind, attribute: attribute, path: path, rule: spelling.Of(c, kind)})
		return slots[len(slots)-1]
	}
	for _, r := range d.Resolvers {
		get(r.Identifier, r.Attribute, nil)
		from := get(r.Identifier, r.Attribute, r.Path)
		from.tagged = from.tagged || r.Erase == catalog.EraseTagged
		for _, kind := range slices.Sorted(maps.Keys(r.Yields)) {
			to := get(kind, r.Yields[kind], nil)
			from.leads, to.yields = true, true
			from.entry = from.entry || r.Erase == catalog.EraseEntity && len(r.Path) == 0 && !from.rule.IsID()
			if from.root() != to.root() {
				to.root().group = from.root()
			}
		}
	}
	return slots
}

func findSlot(slots []*slot, kind, attribute string, path []string) *slot {
	for _, s := range slots {
		if s.kind == kind && s.attribute == attribute && slices.Equal(s.path, path) {
			return s
		}
	}
	return nil
}

// eachAttribute calls do once for each attribute of each shard, and each kind of identifier that it holds.
func (v *View) eachAttribute(do func(*Shard, *slot) error) error {
	for _, shard := range v.Shards {
		for _, at := range shard.slots {
			if len(at.path) > 0 { // the attribute at a path's start has a slot of its own
				continue
			} else if err := do(shard, at); err != nil {
				return err
			}
		}
	}
	return nil
}

// KindsByAttribute returns the kinds of identifier that each attribute of some databases holds.
func KindsByAttribute(databases ...catalog.Database) map[string][]string {
	kinds := map[string][]string{}
	for _, d := range databases {
		for _, r := range d.Resolvers {
			kinds[r.Attribute] = person.Set(kinds[r.Attribute]).With(r.Identifier)
			for kind, attribute := range r.Yields {
				kinds[attribute] = person.Set(kinds[attribute]).With(kind)
			}
		}
	}
	return kinds
}
