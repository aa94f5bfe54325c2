package resolve

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// target is what the resolvers that reach an entity say of it, taken together.
type target struct {
	whole   bool
	sharing catalog.Sharing
}

// care orders the settings: where resolvers differ, the most careful counts.
var care = []catalog.Sharing{"", catalog.SharedErase, catalog.SharedUnlink, catalog.SharedAsk}

// decideAll runs every resolver that erases, and decides on each entity that it reaches.
func (j *judge) decideAll(ctx context.Context, answer *Answer) error {
	answer.Excisions = map[string][]datom.Excision{}
	for _, r := range j.readers {
		targets, err := j.targets(ctx, r)
		if err != nil {
			return err
		}
		taken := cuts{}
		maps.Copy(taken, j.again[r.Name])
		s, err := j.shelterIn(ctx, r)
		if err == nil {
			err = s.decide(ctx, targets, taken, answer)
		}
		if err == nil {
			err = s.tell(ctx, answer)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// decide adds to an answer what goes of one shard's targets, beside what is taken anyway.
func (s *shelter) decide(ctx context.Context, targets map[int64]target, taken cuts, answer *Answer) error {
	if err := s.retain(ctx, targets, answer); err != nil {
		return err
	}
	var tagged []int64
	for _, id := range slices.Sorted(maps.Keys(targets)) {
		switch goes, own := s.settle(s.r, id, targets[id], taken, answer); {
		case goes && targets[id].whole:
			taken[id] = nil
		case goes:
			tagged = append(tagged, id)
		default:
			components, err := s.takeSide(ctx, s.r, id, own, taken)
			if err != nil {
				return err
			}
			tagged = append(tagged, components...)
		}
	}
	if err := s.takeTags(ctx, s.r, tagged, taken); err != nil {
		return err
	}
	excisions, err := s.admit(ctx, taken, 0)
	if len(excisions) > 0 {
		answer.Excisions[s.r.Name] = excisions
	}
	return err
}

// targets returns, described, every entity that a resolver which erases leads to.
func (j *judge) targets(ctx context.Context, r *reader) (map[int64]target, error) {
	targets := map[int64]target{}
	for _, resolver := range r.catalog.Resolvers {
		if resolver.Erase == "" {
			continue
		}
		ids, err := j.reach(ctx, r, findSlot(r.slots, resolver.Identifier, resolver.Attribute, nil), resolver.Path)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			targets[id] = j.with(targets[id], resolver)
		}
	}
	return targets, nil
}

// with adds what some more resolvers say of a target.
func (j *judge) with(t target, resolvers ...catalog.Resolver) target {
	for _, resolver := range resolvers {
		if sharing := cmp.Or(resolver.Shared, catalog.SharedAsk); slices.Index(care, sharing) > slices.Index(care, t.sharing) {
			t.sharing = sharing
		}
		t.whole = t.whole || resolver.Erase == catalog.EraseEntity && !j.narrow()
	}
	return t
}

// reach returns, described, the entities that have the person's identifier in a slot, or what a path leads to from those.
func (j *judge) reach(ctx context.Context, r *reader, at *slot, path []string) ([]int64, error) {
	ids, err := j.matching(ctx, r, at)
	if ids = append(ids, j.lacking(r, at)...); err != nil || len(path) == 0 {
		return ids, err
	}
	ids = slices.DeleteFunc(ids, func(id int64) bool { return j.verdict(r, id) < person.Undetermined })
	if ids, err = r.follow(ctx, append(ids, j.formerly(r, at)...), path); err != nil {
		return nil, err
	}
	return ids, j.describe(ctx, r, ids)
}

// lacking returns the person's entities that should have an id in a slot, and have none, such as a customer with
// only an address. They are erased as if they had the id.
func (j *judge) lacking(r *reader, at *slot) (ids []int64) {
	for record := range j.members {
		if record.Database != r.Name || !at.yields || !at.rule.IsID() || slices.ContainsFunc(record.Facts, func(f person.Fact) bool { return f.Kind == at.kind && !f.Doubtful }) {
			continue
		}
		if slices.ContainsFunc(r.entities[record.ID].parties, func(p *party) bool {
			return p.Record == record && slices.ContainsFunc(p.holds, func(h holding) bool { return h.leads && h.root() == at.root() })
		}) {
			ids = append(ids, record.ID)
		}
	}
	return ids
}

// settle notes the verdict on an entity, and reports whether it goes as its resolvers say.
// If it stays, own lists the attributes that are the person's side of it.
func (j *judge) settle(r *reader, id int64, t target, taken cuts, answer *Answer) (goes bool, own []string) {
	verdict, e := j.verdict(r, id), r.ref(id)
	fate := verdict.Fate(t.sharing, !j.Spare)
	if verdict == person.Shared || verdict == person.Unclear {
		answer.Doubtful = append(answer.Doubtful, e)
	}
	if verdict == person.Shared {
		own, common := j.tagsBySide(r, r.entities[id])
		if !t.whole && !common { // each party's tags are apart, so nobody else's go
			if len(own) > 0 {
				answer.Unlinked = append(answer.Unlinked, e)
			}
			return false, own
		}
		if fate == person.Unlinked {
			if j.unlink(r, r.entities[id], taken) {
				answer.Unlinked = append(answer.Unlinked, e)
				return false, own
			}
			fate = verdict.Fate(catalog.SharedAsk, !j.Spare)
		}
	}
	switch {
	case verdict == person.Unclear && !t.whole && !j.hasTags(r, id):
	case fate == person.Asked && verdict == person.Shared:
		answer.Joint = append(answer.Joint, e)
		return true, nil
	case fate == person.Asked:
		answer.Unclear = append(answer.Unclear, e)
		return true, nil
	case fate == person.Goes:
		answer.Targets = append(answer.Targets, e)
		return true, nil
	case verdict >= person.Undetermined:
		answer.Undetermined = append(answer.Undetermined, e)
	default:
		answer.Spared = append(answer.Spared, e)
	}
	return false, nil
}
