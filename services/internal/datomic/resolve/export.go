package resolve

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Share passes on the person's part of every entity that is theirs, alone or with
// others, and of its components. The shards of one database come together. kept has
// the plans that have left entities of theirs, for the law's sake, when they were erased.
func (a Answer) Share(ctx context.Context, kept []journal.Plan, emit archive.Emit) error {
	for _, r := range slices.SortedStableFunc(slices.Values(a.judge.readers), func(a, b *reader) int { return cmp.Compare(a.catalog.Name, b.catalog.Name) }) {
		s := &sharing{judge: a.judge, r: r, portions: map[int64]portion{}, sure: map[int64]bool{}}
		if err := s.gather(ctx, s.recall(kept)); err != nil {
			return err
		}
		if err := s.emit(ctx, emit); err != nil {
			return err
		}
		if err := r.Steady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// sharing is the export of one shard.
type sharing struct {
	*judge
	r        *reader
	portions map[int64]portion
	// sure has the kept entities that were the person's alone. They still are, unless they name someone else now.
	sure map[int64]bool
}

// recall returns the entities that some plans keep, and has the judge know the person as those plans did.
func (s *sharing) recall(kept []journal.Plan) (ids []int64) {
	for _, plan := range kept {
		k, keeps := plan.Keeps[s.r.Name]
		if !keeps {
			continue
		}
		s.people = slices.Concat(s.people, slices.DeleteFunc(slices.Clone(plan.People), func(e Entity) bool { return e.Database != s.r.Name }))
		clear(s.verdicts)
		for _, id := range plan.Restricted()[s.r.Name] {
			ids, s.sure[id] = append(ids, id), true
		}
		ids = append(ids, idsOf(k.Records)...)
	}
	return ids
}

// gather finds the entities: those that the resolvers lead to or that are kept, and then each depth of their components.
func (s *sharing) gather(ctx context.Context, kept []int64) error {
	targets, err := s.targets(ctx, s.r)
	if err == nil {
		err = s.describe(ctx, s.r, kept)
	}
	if err != nil {
		return err
	}
	for _, id := range kept {
		targets[id] = target{}
	}
	for record := range s.members {
		if record.Database == s.r.Name {
			targets[record.ID] = target{}
		}
	}
	level := map[int64]tenure{}
	for id := range targets {
		if s.verdict(s.r, id) >= person.Theirs || s.sure[id] {
			level[id] = tenure{}
		}
	}
	for len(level) > 0 {
		if err := s.describe(ctx, s.r, slices.Collect(maps.Keys(level))); err != nil {
			return err
		}
		for id, t := range level {
			if verdict, ours := s.standing(id); ours {
				s.portions[id] = s.portionOf(id, verdict, t)
			}
		}
		if level, err = s.componentsOf(ctx, level); err != nil {
			return err
		}
	}
	return nil
}

// standing returns the verdict on an entity, for an export. A component that names nobody else belongs to whoever
// has it.
func (s *sharing) standing(id int64) (_ person.Verdict, ours bool) {
	verdict := s.verdict(s.r, id)
	if verdict >= person.Theirs {
		return verdict, true
	}
	names := slices.ContainsFunc(s.r.entities[id].parties, func(p *party) bool {
		return slices.ContainsFunc(p.holds, func(h holding) bool { return h.age != person.Past && s.stranger(h) })
	})
	return person.Theirs, !names
}

// stranger reports whether a value, or the start of a path, names someone who is not the person.
func (s *sharing) stranger(h holding) bool {
	if len(h.path) > 0 {
		verdict, someone := s.start(s.r, h)
		return someone && verdict < person.Theirs
	}
	v := s.value(h)
	return h.Value != "" && !v.Placeholder && !s.who.Own.Has(v.Keys...) && !s.who.Common.Has(v.Keys...)
}

// componentsOf returns the components that the person's part of some entities leads to, but for those that have gone to another owner.
func (s *sharing) componentsOf(ctx context.Context, owners map[int64]tenure) (map[int64]tenure, error) {
	var reached []int64
	for id := range owners {
		for _, v := range s.portions[id].components {
			reached = append(reached, v.Ref)
		}
	}
	if _, err := s.r.load(ctx, reached, true); err != nil {
		return nil, err
	}
	components := map[int64]tenure{}
	for _, id := range slices.Sorted(maps.Keys(owners)) {
		for _, v := range s.portions[id].components {
			if _, known := s.portions[v.Ref]; known {
				continue
			}
			t, ours, path := v.tenure, true, []string{v.Attribute}
			holders, err := s.r.step(ctx, []int64{v.Ref}, v.Attribute, true)
			for holder, age := range holders[v.Ref] {
				if _, own := s.portions[holder]; !own && age > holders[v.Ref][id] {
					ours = false
				} else if !own && age != person.Now {
					_, left := s.r.span(v.Ref, path, holder)
					t = t.within(tenure{min(v.T, left), left})
				}
			}
			if err != nil {
				return nil, err
			} else if ours {
				components[v.Ref] = t
			}
		}
	}
	return components, nil
}
