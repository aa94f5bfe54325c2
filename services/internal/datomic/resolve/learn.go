package resolve

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// Learn is Resolve, with the question widened by what the person's accounts in other
// stores lead to. Each identifier is tried by itself, and none is taken on trust: one
// that leads to someone else is disputed, and nothing is erased by it.
func (v *View) Learn(ctx context.Context, q *Question) (Answer, error) {
	for {
		answer, err := v.Resolve(ctx, *q)
		if err != nil || len(answer.Candidates) > 0 {
			return answer, err
		}
		leads := answer.Leads(q.Heard.Accounts)
		if len(leads) == 0 {
			return answer, nil
		}
		wider := *q
		wider.Identifiers, wider.learned = api.IdentifiersOf(q.Identifiers.List(), leads[:1]), slices.Concat(q.learned, leads[:1])
		trial := wider
		trial.Waited = false // that someone has appeared is for an operator to judge, and disputes nothing
		then, err := v.Resolve(ctx, trial)
		switch {
		case err != nil:
			return then, err
		case len(then.Candidates) > 0, len(then.Stray) > len(answer.Stray),
			v.model.Role(leads[0].Kind) == person.Contact && !slices.Equal(then.People, answer.People):
			q.disputed = append(q.disputed, leads[0])
		default:
			*q = wider
		}
	}
}

// Either handles other stores' accounts that may each be the person's. If the databases know people by those
// accounts' ids, it makes them the candidates. Otherwise an approval would remove several people's accounts, and
// leave each of them in the databases.
func (v *View) Either(ctx context.Context, q Question, answer *Answer) error {
	if len(answer.Candidates)+len(answer.People)+len(q.Chosen) > 0 {
		return nil
	}
	var candidates [][]Entity
	for _, id := range api.IdentifiersOf(answer.MayBe(q.Heard.Accounts)).List() {
		if v.model.Role(id.Kind) != person.Standing || slices.Contains(answer.Own, id) {
			continue
		}
		theirs, err := v.Resolve(ctx, Question{Identifiers: api.Identifiers{id.Kind: {id.Value}}})
		if err != nil {
			return err
		} else if len(theirs.People) > 0 && !slices.ContainsFunc(candidates, func(c []Entity) bool { return slices.Equal(c, theirs.People) }) {
			candidates = append(candidates, theirs.People)
		}
	}
	answer.Candidates = candidates
	return nil
}
