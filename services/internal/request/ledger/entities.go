package ledger

import (
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// Entity is one entity of one database.
type Entity = person.Ref

// Entities is a set of entities: their ids, sorted, by database.
type Entities map[string][]int64

// Add adds entities of one database.
func (s Entities) Add(database string, ids ...int64) {
	if len(ids) > 0 {
		s[database] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(s[database], ids))))
	}
}

// AddAll adds every entity of another set.
func (s Entities) AddAll(other Entities) {
	for database, ids := range other {
		s.Add(database, ids...)
	}
}

// Has reports whether an entity is in the set.
func (s Entities) Has(database string, id int64) bool {
	_, has := slices.BinarySearch(s[database], id)
	return has
}

// Meets reports whether two sets share an entity.
func (s Entities) Meets(other Entities) bool {
	for database, ids := range s {
		if slices.ContainsFunc(ids, func(id int64) bool { return other.Has(database, id) }) {
			return true
		}
	}
	return false
}

// Equal reports whether two sets are the same.
func (s Entities) Equal(other Entities) bool { return maps.EqualFunc(s, other, slices.Equal[[]int64]) }

// List returns the entities, sorted.
func (s Entities) List() (list []Entity) {
	for database, ids := range s {
		for _, id := range ids {
			list = append(list, Entity{Database: database, ID: id})
		}
	}
	return person.Sorted(list)
}

// MaxHidden is how many entities of one database a request's record lists as hidden. It keeps that far below the size limit of a message.
const MaxHidden = 10_000

// AtMost returns the last n entities of each database, which are the newest.
func (s Entities) AtMost(n int) Entities {
	some := make(Entities, len(s))
	for database, ids := range s {
		some[database] = ids[max(len(ids)-n, 0):]
	}
	return some
}
