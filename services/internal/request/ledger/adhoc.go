package ledger

import "github.com/expunge-fleet/expunge/pkg/datom"

// AdHoc is a removal that names no person: an excision, one that was transacted
// directly, or the rows of a series that are older than Before.
type AdHoc struct {
	Database string `json:"database"`
	datom.Excision
	// Entities takes the place of Entity if there are several. They are sorted.
	Entities []int64 `json:"entities,omitempty"`
	// Unmatched are those of them of which the newest plan found nothing to remove.
	Unmatched []int64 `json:"unmatched,omitempty"`
	// IDs says which attribute each name meant when an operator asked.
	IDs    map[string]int64 `json:"attribute_ids,omitempty"`
	T      int64            `json:"t,omitempty"` // of the direct transaction, whose records say what went
	Series string           `json:"series,omitempty"`
	// Retention means that a rule asks, and will ask again for whatever is spared now.
	Retention bool `json:"retention,omitempty"`
	// From is set if that rule counts from a date in the record. It is then that date which must be before Before.
	From string `json:"from,omitempty"`
}

// OfEntities returns an excision for each entity that it names.
func (x AdHoc) OfEntities() (excisions []datom.Excision) {
	if x.Entity != 0 {
		return []datom.Excision{x.Excision}
	}
	for _, x.Entity = range x.Entities {
		excisions = append(excisions, x.Excision)
	}
	return excisions
}

// Missed returns those of its several entities that no cut names.
func (x AdHoc) Missed(cuts []datom.Cut) (entities []int64) {
	cut := map[int64]bool{}
	for _, c := range cuts {
		cut[c.Entity] = true
	}
	for _, e := range x.Entities {
		if !cut[e] {
			entities = append(entities, e)
		}
	}
	return entities
}
