package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// judge asks the person model whose each entity is, and remembers the verdicts.
type judge struct {
	*search
	who person.Person
	key person.Keyer
	// sought are the identifiers to search by.
	sought  []person.Identifier
	members map[*person.Record]bool
	people  []Entity
	// untouched entities are never taken, whatever matches them. It is sorted.
	untouched []Entity
	// doubtful entities are spared only because an earlier erasure spared them.
	doubtful []Entity
	verdicts map[Entity]person.Verdict
	// For a further round, erased has the entities that earlier ones took, and again what they lose once more.
	erased map[Entity]erased
	again  map[string]cuts
	// kept has the records that a plan which is looked at again has left to its releases.
	kept map[string]journal.Keeping
}

func (s *search) newJudge(members []*person.Record, people []Entity) *judge {
	j := &judge{search: s, key: person.Plain, members: map[*person.Record]bool{}, people: people, verdicts: map[Entity]person.Verdict{}}
	for _, record := range members {
		j.members[record] = true
	}
	return j
}

func (j *judge) learn(who *person.Identity) {
	j.who, j.sought = who.Keys(j.key), slices.Concat(who.Own, who.Common, who.Doubted)
	clear(j.verdicts)
}

// keepCompany shows the identity which other identifiers stand beside the person's, here and in the other stores.
// From that it learns which of them are someone else's, or shared.
func (j *judge) keepCompany(ctx context.Context, who *person.Identity) (err error) {
	for _, id := range j.disputed {
		if j.model.Role(id.Kind) == person.Standing {
			who.Others = append(who.Others, id)
		} else {
			who.Common = append(who.Common, id)
		}
	}
	for _, id := range j.Contested {
		if j.model.Role(id.Kind) != person.Standing {
			who.MakeCommon(id)
		}
	}
	if err := who.Among(j.Heard.Accounts); err != nil {
		return err
	}
	j.learn(who)
	companies := slices.Clone(j.Heard.Company)
	for _, r := range j.readers {
		for _, at := range r.slots {
			ids, err := j.matching(ctx, r, at)
			if err != nil {
				return err
			}
			for _, id := range ids {
				if p := r.entities[id].partyOf(at); len(at.path) == 0 && !p.Account {
					companies = append(companies, j.who.Company(j.values(r, p)))
				}
			}
		}
	}
	err = who.Beside(companies)
	who.GaveUp(j.Heard.Former)
	j.learn(who)
	return err
}

// matching returns, described, the entities whose attribute has any of the sought identifiers.
func (j *judge) matching(ctx context.Context, r *reader, at *slot) (ids []int64, _ error) {
	for _, id := range j.sought {
		if id.Kind == at.kind {
			found, err := r.lookup(ctx, at, id.Value)
			if err != nil {
				return nil, err
			}
			ids = append(ids, found...)
		}
	}
	ids = distinct(ids)
	return ids, j.describe(ctx, r, ids)
}

// verdict says whose a described entity is.
func (j *judge) verdict(r *reader, id int64) person.Verdict {
	verdict, known := j.verdicts[r.ref(id)]
	if !known {
		verdict = j.weigh(r, r.entities[id])
		j.verdicts[r.ref(id)] = verdict
	}
	return verdict
}

// decided reports whether an entity was found to be the person's, or possibly so.
func (j *judge) decided(e Entity) bool {
	return j.verdicts[e] > person.Others || slices.Contains(j.people, e)
}

func (j *judge) weigh(r *reader, e *entity) person.Verdict {
	if slices.Contains(j.untouched, r.ref(e.id)) {
		return person.Others
	} else if j.standsForThePerson(r, e.id) {
		return person.Theirs
	} else if was, erased := j.erased[r.ref(e.id)]; erased {
		return was.verdict
	}
	parties := make([]person.Party, len(e.parties))
	for i, p := range e.parties {
		parties[i] = j.values(r, p)
	}
	verdict := j.who.Judge(parties...)
	if verdict == person.Undetermined && len(parties) == 1 && j.Earlier.Has(r.Name, e.id) {
		return person.Theirs // it was, when the request was first planned
	}
	return verdict
}

// standsForThePerson reports whether an entity is the person's whoever else it names,
// as a customer names their referrer. An order, or one side of a payment, is not.
func (j *judge) standsForThePerson(r *reader, id int64) bool {
	if !slices.Contains(j.people, r.ref(id)) {
		return false
	}
	parties := r.entities[id].parties
	return len(parties) < 2 || slices.ContainsFunc(parties, func(p *party) bool {
		return j.members[p.Record] && p.Account && !p.Entry &&
			(p.side == "" || slices.ContainsFunc(p.holds, func(h holding) bool { return !r.entities[id].sides.Names(h.field().Name, p.side) }))
	})
}

// values returns a party as the model judges it. Where a path leads to the entity, the value is the verdict on the
// entity at the path's start.
func (j *judge) values(r *reader, p *party) (values person.Party) {
	if j.members[p.Record] {
		values = append(values, person.Value{Known: person.Theirs})
	}
	for _, h := range p.holds {
		switch {
		case len(h.path) > 0:
			if verdict, someone := j.start(r, h); someone {
				values = append(values, person.Value{Known: verdict, Past: h.age == person.Past})
			}
		case h.age == person.Now || h.rule.IsID() || j.members[p.Record] || !j.handedOn(r, h):
			values = append(values, j.value(h))
		}
	}
	return values
}

func (j *judge) value(h holding) person.Value {
	v := j.model.Read(person.Identifier{Kind: h.kind, Value: h.Value}, h.Maybe, j.key)
	if v.Past = h.age == person.Past; h.Value != "" {
		for _, earlier := range h.rule.Earlier(h.Value, h.Value) {
			v.Keys = append(v.Keys, j.key(person.Identifier{Kind: h.kind, Value: earlier}))
		}
	}
	return v
}

// start judges the entity at which a path begins, by its own attributes alone. someone is false if it has only a
// placeholder, as the one customer does to whom all guests' orders refer.
func (j *judge) start(r *reader, h holding) (_ person.Verdict, someone bool) {
	if slices.Contains(j.people, r.ref(h.start)) {
		return person.Theirs, true
	} else if was, erased := j.erased[r.ref(h.start)]; erased {
		return was.verdict, true
	}
	var parties []person.Party
	guest, named := false, false
	for _, p := range r.divide(h.start, r.plain(h.start)).parties {
		var values person.Party
		for _, held := range p.holds {
			v := j.value(held)
			values, guest, named = append(values, v), guest || v.Placeholder, named || held.Value != "" && !v.Placeholder
		}
		parties = append(parties, values)
	}
	return max(j.who.Judge(parties...), person.Others), named || !guest
}

// handedOn reports whether a contact that an entity once had now counts only for another entity. That is so if an
// earlier erasure spared this one. It is also so if another has the contact now, and either the attribute is unique
// or this entity has had a newer contact.
func (j *judge) handedOn(r *reader, h holding) bool {
	if !j.who.Is(j.value(h)) {
		return false
	}
	if slices.Contains(j.SparedBefore, r.ref(h.start)) {
		j.doubtful = append(j.doubtful, r.ref(h.start))
		return true
	}
	return (h.age == person.Past || r.Schema[h.attribute].Unique != "") &&
		slices.ContainsFunc(r.matches[matchKey{h.kind, h.attribute, h.Value}], func(other int64) bool {
			return slices.ContainsFunc(r.values(other, h.slot), func(now holding) bool { return now.Value == h.Value && now.age == person.Now })
		})
}
