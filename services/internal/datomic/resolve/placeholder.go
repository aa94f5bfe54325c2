package resolve

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Vet refuses normalised identifiers that include a placeholder, unless exactly one
// person really has it as their id. It reads the sources only if there is one.
func Vet(ctx context.Context, env boot.Env, ids api.Identifiers) error {
	if !slices.ContainsFunc(ids.List(), func(id person.Identifier) bool {
		return env.Config.Catalog.Identifiers[id.Kind].IsPlaceholder(id.Value)
	}) {
		return nil
	}
	view, err := Open(ctx, env.Config, env.Sources, nil)
	var refusal error
	if err == nil {
		_, refusal, err = view.newSearch(Question{Identifiers: ids}).vet(ctx)
	}
	if err != nil {
		// It loses its kind, so that nobody takes it for a refusal of the identifiers.
		return errors.New("cannot tell whether a placeholder is someone's id: " + err.Error())
	}
	return refusal
}

// vet returns the given identifiers that name somebody, and the refusal of the others.
func (s *search) vet(ctx context.Context) (given []person.Identifier, refusal, _ error) {
	for _, id := range s.Identifiers.List() {
		if s.model.IsPlaceholder(id) {
			if holders, err := s.realHolders(ctx, id); err != nil {
				return nil, nil, err
			} else if len(holders) == 0 {
				refusal = rpc.Errorf(rpc.Invalid, "the given %s is a placeholder, which names nobody: leave it out, "+
					"or if it is someone's, set identifiers.%[1]s.placeholders", id.Kind)
				continue
			}
		}
		given = append(given, id)
	}
	return given, refusal, nil
}

// claims reports whether a placeholder, such as 0, really is the id of the entity that holds it.
func (s *search) claims(ctx context.Context, r *reader, v holding, id person.Identifier) (bool, error) {
	// Clerks type a dummy CPF, even just once. A number that a database gave out may well be 0.
	if s.claimed == nil || !s.Identifiers.Has(id.Kind, id.Value) && (authority(r, v.slot) < ownKey || v.rule.Match == catalog.CPF) {
		return false, nil
	}
	holders, err := s.realHolders(ctx, id)
	return slices.Contains(holders, r.ref(v.start)), err
}

// How surely an attribute holds its own entity's id, and not a reference to a customer.
const (
	reference = iota
	likelyKey
	ownKey
)

func authority(r *reader, at *slot) int {
	switch {
	case r.Schema[at.attribute].Unique != "" || at.leads && at.yields:
		return ownKey
	case at.leads || at.tagged:
		return likelyKey
	}
	return reference
}

// realHolders returns the entities of the one person who has a placeholder as their id, if there is just one.
func (s *search) realHolders(ctx context.Context, id person.Identifier) ([]Entity, error) {
	if holders, known := s.claimed[id]; known || s.model.Role(id.Kind) != person.Standing {
		return holders, nil
	}
	bare := s.newSearch(Question{}) // in which no placeholder counts
	bare.claimed = nil
	var records []*person.Record
	for level := ownKey; level >= reference && len(records) == 0; level-- {
		for _, r := range bare.readers {
			for _, at := range r.slots {
				if at.kind != id.Kind || len(at.path) > 0 || authority(r, at) != level {
					continue
				}
				ids, err := r.lookup(ctx, at, id.Value)
				if ids = ids[:min(len(ids), maxHolders)]; err == nil {
					err = bare.describe(ctx, r, ids)
				}
				if err != nil {
					return nil, err
				}
				for _, e := range ids {
					if slices.ContainsFunc(r.values(e, at), func(h holding) bool { return h.Value == id.Value && h.age >= person.Last }) {
						records = append(records, r.entities[e].partyOf(at).Record)
					}
				}
			}
		}
	}
	if s.claimed[id] = nil; len(records) < maxHolders && s.model.OnePerson(records) {
		for _, record := range records {
			s.claimed[id] = append(s.claimed[id], record.Ref)
		}
	}
	return s.claimed[id], nil
}

// maxHolders is enough entities to show that a placeholder is nobody's.
const maxHolders = 100
