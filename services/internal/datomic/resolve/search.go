package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// search is the state of one question.
type search struct {
	*View
	Question
	readers   []*reader
	sightings map[person.Identifier][]person.Sighting
	claimed   map[person.Identifier][]Entity
}

func (v *View) newSearch(q Question) *search {
	s := &search{View: v, Question: q, sightings: map[person.Identifier][]person.Sighting{}, claimed: map[person.Identifier][]Entity{}}
	for _, shard := range v.Shards {
		s.readers = append(s.readers, newReader(shard))
	}
	return s
}

func (s *search) reader(database string) *reader {
	for _, r := range s.readers {
		if r.Name == database {
			return r
		}
	}
	return nil
}

// recordsOf returns the party of each entity that the given identifiers name, or else its first.
func (s *search) recordsOf(ctx context.Context, entities []Entity) (records []*person.Record, _ error) {
	for _, ref := range entities {
		r := s.reader(ref.Database)
		if r == nil {
			continue
		}
		if err := s.describe(ctx, r, []int64{ref.ID}); err != nil {
			return nil, err
		}
		parties := accounts(r.entities[ref.ID])
		if len(parties) == 0 {
			parties = r.entities[ref.ID].parties
		}
		if len(parties) == 0 { // it has lost all its identifiers
			records = append(records, &person.Record{Ref: ref, Family: r.catalog.Name})
			continue
		}
		named := slices.IndexFunc(parties, func(p *party) bool {
			return slices.ContainsFunc(p.Facts, func(f person.Fact) bool { return s.Identifiers.Has(f.Kind, f.Value) })
		})
		records = append(records, parties[max(named, 0)].Record)
	}
	return records, nil
}

func accounts(e *entity) []*party {
	return slices.DeleteFunc(slices.Clone(e.parties), func(p *party) bool { return !p.Account })
}

// find returns every record that has or had an identifier. It is the person.Directory that the model searches.
func (s *search) find(ctx context.Context, id person.Identifier) ([]person.Sighting, error) {
	if found, known := s.sightings[id]; known {
		return found, nil
	}
	var found []person.Sighting
	position := map[*person.Record]int{}
	for _, r := range s.readers {
		for _, at := range r.slots {
			if at.kind != id.Kind || len(at.path) > 0 && !at.leads {
				continue
			}
			ids, err := r.lookup(ctx, at, id.Value)
			if err == nil {
				ids, err = r.follow(ctx, ids, at.path)
			}
			if err == nil {
				err = s.describe(ctx, r, ids)
			}
			if err != nil {
				return nil, err
			}
			for _, e := range ids {
				sighting := sight(r.entities[e].partyOf(at).Record, id, at)
				if i, seen := position[sighting.Record]; seen {
					found[i].Leads = found[i].Leads || at.leads
				} else if sighting.Age != person.Never {
					position[sighting.Record], found = len(found), append(found, sighting)
				}
			}
		}
	}
	s.sightings[id] = found
	return found, nil
}

func sight(record *person.Record, id person.Identifier, at *slot) person.Sighting {
	sure, unsure := person.Sighting{Record: record, Leads: at.leads}, person.Sighting{Record: record, Leads: at.leads, Doubtful: true}
	for _, f := range record.Facts {
		switch {
		case f.Kind != id.Kind:
		case f.Value == id.Value && !f.Doubtful:
			sure.Age = max(sure.Age, f.Age)
		case f.Doubtful && (f.Value == id.Value || slices.Contains(at.rule.Near(id.Value), f.Value)):
			unsure.Age = max(unsure.Age, f.Age)
		}
	}
	if sure.Age == person.Never {
		return unsure
	}
	return sure
}
