package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// whoWas works out whom a past request meant. If the request found its person, its plan decides which other
// accounts are theirs too, since the identifiers that tied them together may have been erased.
func (v *View) whoWas(ctx context.Context, q *Question, p past, key person.Keyer) (Answer, error) {
	if len(q.Chosen) > 0 || len(p.People)+len(p.Standing) == 0 {
		q.Chosen = person.Sorted(slices.Concat(q.Chosen, p.People))
		return v.Learn(ctx, q)
	}
	answer, err := v.Resolve(ctx, *q)
	if err != nil {
		return answer, err
	}
	j := v.newSearch(*q).newJudge(nil, nil)
	j.key, j.who, j.untouched, q.Chosen = key, p.Person, person.Sorted(p.Spared), slices.Clone(p.People)
	var byContact [][]Entity
	unsure := false
	for _, candidate := range append(answer.Candidates, answer.People) {
		switch tie, err := j.tie(ctx, candidate); {
		case err != nil:
			return answer, err
		case tie == tiedByID, slices.ContainsFunc(candidate, func(e Entity) bool { return slices.Contains(p.People, e) }):
			q.Chosen = append(q.Chosen, candidate...)
		case tie != untied:
			byContact, unsure = append(byContact, candidate), unsure || tie == tiedOnce
		}
	}
	if unsure || len(byContact) > 1 {
		if len(q.Chosen) > 0 { // to pick this one is to say that none of the others is meant
			byContact = slices.Insert(byContact, 0, person.Sorted(q.Chosen))
		}
		return Answer{Identity: &person.Identity{Candidates: byContact}}, nil
	}
	if q.Chosen = person.Sorted(slices.Concat(append(byContact, q.Chosen)...)); len(q.Chosen) == 0 && len(answer.Candidates)+len(answer.People) > 0 {
		return Answer{Identity: new(person.Identity)}, nil // whoever has the identifiers here is someone else
	}
	return v.Learn(ctx, q)
}

// tie says how surely an account is the person's.
type tie int

const (
	untied tie = iota
	// tiedOnce is for an identifier that the account, or the person, had given up.
	tiedOnce
	tiedByContact
	tiedByID
)

// tie returns the strongest tie of some entities, unless one of them is someone else's.
func (j *judge) tie(ctx context.Context, entities []Entity) (strongest tie, _ error) {
	for _, e := range entities {
		r := j.reader(e.Database)
		if err := j.describe(ctx, r, []int64{e.ID}); err != nil {
			return untied, err
		}
		if verdict := j.verdict(r, e.ID); verdict == person.Others {
			return untied, nil
		} else if verdict < person.Unclear {
			continue
		}
		strongest = max(strongest, tiedOnce)
		for _, h := range r.plain(e.ID) {
			switch v := j.value(h); {
			case h.age < person.Last || !j.who.Is(v) || j.who.Former.Has(v.Keys...):
			case j.who.Names(v):
				strongest = tiedByID
			default:
				strongest = max(strongest, tiedByContact)
			}
		}
	}
	return strongest, nil
}

// widened returns what was known of the person, with what an answer adds. An identifier that was
// theirs alone stays so, unless someone has it whom no earlier plan has seen.
func (p past) widened(answer Answer, key person.Keyer) person.Person {
	if len(answer.Own)+len(answer.Common)+len(answer.Doubted) == 0 {
		return p.Person
	}
	was, now := p.Person, answer.Keys(key)
	less := func(set, other person.Set) person.Set {
		return slices.DeleteFunc(slices.Clone(set), func(hash string) bool { return other.Has(hash) })
	}
	if len(answer.Strangers) > 0 && !slices.ContainsFunc(answer.Strangers, func(e Entity) bool { return !slices.Contains(p.Spared, e) }) {
		now.Common = less(now.Common, was.Own)
	}
	if len(p.Removals) > 0 { // the person's own record may have lost an identifier that they had to the end
		now.Former = less(now.Former, was.Own)
	}
	common, others := was.Common.With(now.Common...), was.Others.With(less(now.Others, was.Own)...)
	return person.Person{
		Own: less(was.Own.With(less(now.Own, others)...), common), Common: common, Others: others,
		Former: was.Former.With(now.Former...), Standing: was.Standing.With(now.Standing...), Doubted: was.Doubted.With(now.Doubted...),
		Near: was.Near.With(now.Near...), Claimed: was.Claimed.With(now.Claimed...),
	}
}
