package ledger

import (
	"maps"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// Footprint is everything that the catalog ties to some identifiers.
type Footprint struct {
	// Common has the hashes of what the person shares with someone else.
	Hashes, Common []string
	Person         []Entity
	Entities       Entities // with their components
	// Shared is what is the person's and someone else's too, or may be. A hold covers it, and nobody hides it.
	Shared     Entities
	Candidates [][]Entity // if there are any, the rest covers them all
	// Records counts what the configured stores have of the person. Unheard says why one could not be asked.
	Records int
	Unheard error
}

// Cover makes a restriction cover the footprint too, and reports whether it grew.
func (f Footprint) Cover(r *Restriction) bool {
	entities := Entities{}
	maps.Copy(entities, r.Entities)
	entities.AddAll(f.Entities)
	if r.Kind == Hold {
		entities.AddAll(f.Shared)
	}
	hashes, common := person.Set(r.Hashes).With(f.Hashes...), person.Set(r.Common).With(f.Common...)
	grew := len(hashes) > len(r.Hashes) || len(common) > len(r.Common) || !entities.Equal(r.Entities)
	if r.Hashes, r.Common, r.Entities = hashes, common, entities; len(r.Person) == 0 {
		r.Person = f.Person
	}
	return grew
}
