package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// mask notes what datasets must leave out of the kept records that are someone else's too, or may be.
// Such a record is still served, since its other party has not asked for anything.
func (s *shelter) mask(ctx context.Context) error {
	if s.narrow() { // the person stays
		return nil
	}
	r, own, refs := s.r, cuts{}, cuts{}
	theirs := map[int64]bool{} // the entities that stay only for the sake of a record's ref
	for _, c := range s.Deferred.Cuts {
		theirs[c.Entity] = theirs[c.Entity] || len(c.Attrs) == 0 && !s.whole[c.Entity]
	}
	var ids, components []int64
	for _, k := range s.Records {
		if k.Doubtful || k.Bystander {
			ids = append(ids, k.ID)
		}
	}
	if err := s.describe(ctx, r, ids); err != nil {
		return err
	}
	for _, id := range ids {
		if s.records[id].Doubtful {
			its, err := s.takeSide(ctx, r, id, s.personalIn(r.entities[id], own, theirs), own)
			if components = append(components, its...); err != nil {
				return err
			}
		}
		for _, d := range r.own[id] {
			if d.Type == datom.Ref && (theirs[d.Ref] || slices.Contains(s.people, r.ref(d.Ref))) {
				refs.add(d.Ref, d.Attribute)
				s.Masked = append(s.Masked, id)
			}
		}
	}
	if err := s.takeTags(ctx, r, components, own); err != nil {
		return err
	}
	all, err := r.Cuts(ctx, own.list(r, 0), r.Basis)
	s.Masked = distinct(append(s.Masked, datom.NewFilter(all...).Entities()...))
	for _, x := range refs.list(r, 0) {
		all = append(all, datom.Cut{Excision: x, T: r.Basis})
	}
	s.Mask.Cuts = all
	s.Mask = s.Mask.Identified(r.Schema, r.Basis)
	return err
}

// personalIn returns a record's tagged attributes and components, but for those that are only another party's.
// It adds the person's identifiers there to own, and the entities by which their paths come to it to theirs.
func (s *shelter) personalIn(e *entity, own cuts, theirs map[int64]bool) (attributes []string) {
	r, others := s.r, map[string]bool{}
	for _, p := range e.parties {
		if others[p.side] = s.who.Judge(s.values(r, p)) < person.Unclear; others[p.side] {
			continue
		}
		for _, h := range p.holds {
			if len(h.path) == 0 {
				own.add(e.id, h.attribute)
			} else if start, _ := s.start(r, h); start == person.Theirs {
				theirs[h.near] = true
			}
		}
	}
	covered := r.catalog.Covered(s.Action)
	for _, d := range r.own[e.id] {
		if field := (person.Field{Name: d.Attribute}); s.loses(r, covered, d) && (e.sides.Common(field) || !others[e.sides.Of(field)]) {
			attributes = append(attributes, d.Attribute)
		}
	}
	return attributes
}
