package resolve

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// shelter keeps one shard's cuts away from the records that the law requires. Excising an entity also takes its
// components and the refs to it. So an entity whose excision would harm such a record loses single attributes
// instead, and the rest is deferred to a release.
type shelter struct {
	*judge
	r       *reader
	records map[int64]journal.Kept
	// whole has the entities that lose nothing: the records, and their components.
	whole map[int64]bool
	// undated has the records that an earlier plan noted so.
	undated map[int64]bool
	journal.Keeping
}

// shelterIn returns one that has the records which an earlier plan has kept.
func (j *judge) shelterIn(ctx context.Context, r *reader) (*shelter, error) {
	s := &shelter{judge: j, r: r, records: map[int64]journal.Kept{}, whole: map[int64]bool{}, undated: map[int64]bool{}}
	return s, s.keep(ctx, j.kept[r.Name].Records...)
}

// watches reports whether obligations apply. A question with no date, such as a hold's, asks for everything of the
// person's.
func (s *shelter) watches() bool { return !s.Today.IsZero() && Keeps(s.r.catalog) }

// retain takes the records that the law requires out of some targets. Nobody is asked about one before its time is up.
func (s *shelter) retain(ctx context.Context, targets map[int64]target, answer *Answer) error {
	var records []journal.Kept
	for _, id := range slices.Sorted(maps.Keys(targets)) {
		if !s.watches() {
			break
		}
		verdict := s.verdict(s.r, id)
		k, binds := s.r.obligation(id, s.Today)
		if !binds || verdict < person.Unclear || s.narrow() && !s.hasTags(s.r, id) {
			continue
		}
		if k.Doubtful, k.Undated = verdict != person.Theirs, s.undated[id]; !k.Doubtful {
			answer.Targets = append(answer.Targets, s.r.ref(id))
		}
		records = append(records, k)
		delete(targets, id)
	}
	return s.keep(ctx, records...)
}

func (s *shelter) keep(ctx context.Context, records ...journal.Kept) error {
	for _, k := range records {
		s.records[k.ID] = k
	}
	components, err := s.protect(ctx, idsOf(records))
	for i, its := range components {
		if !records[i].Doubtful && !records[i].Bystander {
			s.Parts = append(s.Parts, its...)
		}
	}
	return err
}

// protect lets some entities and their components lose nothing. It returns those of each one's components that no other entity has now.
func (s *shelter) protect(ctx context.Context, ids []int64) (components [][]int64, _ error) {
	whole := cuts{}
	for _, id := range ids {
		whole[id] = nil
	}
	all, err := s.r.Cuts(ctx, whole.list(s.r, 0), s.r.Basis)
	if err != nil {
		return nil, err
	}
	refs, err := s.r.load(ctx, datom.NewFilter(all...).Entities(), true)
	own := map[int64][]int64{}
	for _, c := range all {
		s.whole[c.Entity] = true
		for _, id := range c.Components {
			if s.whole[id] = true; !s.ownedElsewhere(refs[id], append(c.Components, c.Entity)...) {
				own[c.Entity] = append(own[c.Entity], id)
			}
		}
	}
	for _, id := range ids {
		components = append(components, own[id])
	}
	return components, err
}

// ownedElsewhere reports whether the refs to an entity make it a component of any but some entities.
func (s *shelter) ownedElsewhere(refs []datom.Datom, owners ...int64) bool {
	return slices.ContainsFunc(datom.Current(refs), func(d datom.Datom) bool { return s.r.Schema[d.Attribute].Component && !slices.Contains(owners, d.E) })
}

// admit returns the excisions of some cuts, as far as they harm no kept record, and defers the rest. Unless before
// is 0, each is limited to the Ts before it.
func (s *shelter) admit(ctx context.Context, taken cuts, before int64) ([]datom.Excision, error) {
	if len(taken) == 0 || !s.watches() && len(s.whole) == 0 {
		return taken.list(s.r, before), nil
	}
	lost, err := s.losses(ctx, taken, before)
	if err != nil {
		return nil, err
	}
	blocked, admitted := s.blocked(lost), cuts{}
	for next := slices.Sorted(maps.Keys(taken)); len(next) > 0; next = next[1:] {
		id, attributes := next[0], taken[next[0]]
		covers := func(attribute string) bool { return attributes == nil || slices.Contains(attributes, attribute) }
		if !s.whole[id] && !slices.ContainsFunc(blocked[id], covers) {
			admitted[id] = attributes
			continue
		}
		s.putOff(id, attributes, before)
		for _, d := range lost[id] {
			has, listed := taken[d.Ref]
			switch {
			case s.whole[id] || !covers(d.Attribute):
			case !slices.Contains(blocked[id], d.Attribute):
				admitted.add(id, d.Attribute)
			case d.E == id && s.r.Schema[d.Attribute].Component && (!listed || has != nil) && !s.ownedElsewhere(s.r.inbound[d.Ref], id):
				// The attribute stays for the sake of one component, so each of the others goes by itself.
				taken[d.Ref], next = nil, append(next, d.Ref)
			}
		}
	}
	return admitted.list(s.r, before), nil
}

// losses returns the datoms that some cuts match, under each entity that has one or that one refers to.
// Whichever of the entities that would lose one is required becomes a record.
func (s *shelter) losses(ctx context.Context, taken cuts, before int64) (map[int64][]datom.Datom, error) {
	all, err := s.r.Cuts(ctx, taken.list(s.r, before), s.r.Basis)
	if err != nil {
		return nil, err
	}
	filter, lost, losers := datom.NewFilter(all...), map[int64][]datom.Datom{}, map[int64]bool{}
	entities := filter.Entities()
	for _, inbound := range []bool{false, true} {
		histories, err := s.r.load(ctx, entities, inbound)
		if err != nil {
			return nil, err
		}
		for _, id := range entities {
			for _, d := range histories[id] {
				if filter.Matches(d) && !s.r.wasLost(d) {
					lost[id], losers[d.E] = append(lost[id], d), true
				}
			}
		}
	}
	if maps.DeleteFunc(losers, func(id int64, _ bool) bool { return s.whole[id] }); !s.watches() {
		return lost, nil
	}
	required, err := s.required(ctx, s.r, slices.Sorted(maps.Keys(losers)))
	var bystanders []journal.Kept
	for id, k := range required {
		if k.Bystander = true; id == k.ID && !s.whole[id] {
			bystanders = append(bystanders, k)
		}
	}
	if err != nil {
		return nil, err
	}
	return lost, s.keep(ctx, bystanders...)
}

// blocked returns the attributes of each entity that cannot be cut: a record's refs to it, its
// refs that tie a record to the person, and those that lead to a component which cannot go whole.
func (s *shelter) blocked(lost map[int64][]datom.Datom) map[int64][]string {
	keeping := slices.DeleteFunc(slices.Clone(s.r.catalog.Resolvers), func(r catalog.Resolver) bool { return !keeps(r) })
	blocked, ties := map[int64][]string{}, StepsOf(catalog.Database{Resolvers: keeping})
	for grown := true; grown; {
		grown = false
		for id, datoms := range lost {
			for _, d := range datoms {
				_, tie := ties[d.Attribute]
				component := d.E == id && s.r.Schema[d.Attribute].Component
				harms := s.whole[d.E] || s.whole[d.Ref] && (component || tie) || component && blocked[d.Ref] != nil
				if harms && d.Type == datom.Ref && !slices.Contains(blocked[id], d.Attribute) {
					blocked[id], grown = append(blocked[id], d.Attribute), true
				}
			}
		}
	}
	return blocked
}

// putOff defers a cut to a release. A kept record then goes whole, with whatever it has gained. Any other entity
// may have gained a returning customer's data, so its cut ends at the plan's basis.
func (s *shelter) putOff(id int64, attributes []string, before int64) {
	if before == 0 && !s.whole[id] {
		before = s.r.Basis + 1
	}
	s.Deferred.Cuts = append(s.Deferred.Cuts, datom.Cut{Excision: cuts{id: attributes}.list(s.r, before)[0], T: s.r.Basis})
}

// tell adds the kept records and the deferred cuts to an answer.
func (s *shelter) tell(ctx context.Context, answer *Answer) error {
	for _, id := range slices.Sorted(maps.Keys(s.records)) {
		s.Records = append(s.Records, s.records[id])
	}
	if len(s.Records) == 0 {
		return nil
	} else if answer.Keeps == nil {
		answer.Keeps = map[string]journal.Keeping{}
	}
	s.Parts, s.Deferred = distinct(s.Parts), s.Deferred.Identified(s.r.Schema, s.r.Basis)
	err := s.mask(ctx)
	answer.Keeps[s.r.Name] = s.Keeping
	return err
}
