package resolve

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// followBelongings gives up the ids of what has changed hands, and adds those of what the person
// has gained, such as a device. before is who the plan took them to be.
func (j *judge) followBelongings(ctx context.Context, before person.Person) error {
	tried := map[person.Identifier]bool{}
	for fresh := slices.Clone(j.sought); ; {
		for _, id := range fresh {
			if tried[id] = true; j.model.Role(id.Kind) != person.Belonging || j.who.Standing.Has(id.Kind) {
				continue
			}
			sightings, err := j.find(ctx, id)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(sightings, func(s person.Sighting) bool {
				verdict := j.verdict(j.reader(s.Database), s.ID)
				return !slices.Contains(j.untouched, s.Ref) && (verdict == person.Others || verdict == person.Shared && s.Account)
			}) {
				j.seek(slices.DeleteFunc(j.sought, func(other person.Identifier) bool { return other == id }))
			}
		}
		yielded, err := j.yielded(ctx)
		maps.DeleteFunc(yielded, func(id person.Identifier, _ bool) bool {
			key := j.key(id)
			return tried[id] || before.Sought().Has(key) || before.Others.Has(key)
		})
		if fresh = slices.Collect(maps.Keys(yielded)); len(fresh) == 0 || err != nil {
			return err
		}
		j.seek(slices.Concat(j.sought, fresh))
	}
}

// yielded returns the ids of the belongings that the person's own entities have now.
func (j *judge) yielded(ctx context.Context) (map[person.Identifier]bool, error) {
	found := map[person.Identifier]bool{}
	for _, r := range j.readers {
		for _, at := range r.slots {
			if !at.leads {
				continue
			}
			ids, err := j.reach(ctx, r, findSlot(r.slots, at.kind, at.attribute, nil), at.path)
			if err != nil {
				return nil, err
			}
			for _, id := range ids {
				p := r.entities[id].partyOf(at)
				if p == nil || j.verdict(r, id) != person.Theirs {
					continue
				}
				for _, f := range p.Facts {
					if f.Yields && f.Age == person.Now && !f.Doubtful && j.model.Role(f.Kind) == person.Belonging && !j.who.Standing.Has(f.Kind) && !j.model.IsPlaceholder(f.Identifier) {
						found[f.Identifier] = true
					}
				}
			}
		}
	}
	return found, nil
}
