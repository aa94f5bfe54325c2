package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// asTuple returns the tuple that an identifier spells in another way, if some attribute holds its kind as tuples.
func (v *View) asTuple(id person.Identifier) (person.Identifier, bool) {
	meanings := v.catalog.Identifiers[id.Kind].Meanings(id.Value)
	return person.Identifier{Kind: id.Kind, Value: meanings[len(meanings)-1]}, len(meanings) > 1 && slices.ContainsFunc(v.Shards, func(shard *Shard) bool {
		return slices.ContainsFunc(shard.slots, func(at *slot) bool { return at.kind == id.Kind && shard.Schema[at.attribute].Type == datom.Tuple })
	})
}

// respell puts those tuples in the place of the given spellings, which would otherwise seem a second id
// that the person never had. It returns the spellings that it took out. One that some record has stays.
func (s *search) respell(ctx context.Context) (out []person.Identifier, _ error) {
	given := s.Identifiers.List()
	for i, id := range given {
		tuple, is := s.asTuple(id)
		if !is || slices.Contains(s.learned, id) { // what a store holds is read byte for byte
			continue
		}
		if seen, err := s.find(ctx, id); err != nil {
			return nil, err
		} else if len(seen) > 0 {
			given = append(given, tuple)
		} else {
			out = append(out, id)
			given[i] = tuple
		}
	}
	s.Identifiers = api.IdentifiersOf(given)
	return out, nil
}

// keepSpellings gives the person those spellings again, since another store may have them.
func (s *search) keepSpellings(who *person.Identity, spellings []person.Identifier) {
	for _, id := range spellings {
		if tuple, _ := s.asTuple(id); slices.Contains(who.Own, tuple) {
			who.Own = append(who.Own, id)
		}
	}
}
