package resolve

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Question is whom to look for. The fields that person.Question has too mean the same.
type Question struct {
	Identifiers api.Identifiers // normalised
	// Action is the zero value to ask for everything of the person's.
	Action catalog.Action
	// Spare means that what someone would be asked about is to stay.
	Spare bool
	// Today is the time by which obligations are judged. With none, they do not count.
	Today time.Time
	// Exports means that the person is to be given their records. Contested are the identifiers that they shared with
	// someone who was erased, and who left records with only that. An erasure may take those, but nobody may be shown them.
	Exports   bool
	Contested []person.Identifier
	// Heard is what other stores have reported. Of what Learn made of it, learned
	// are among the Identifiers, and disputed are someone else's too.
	Heard             person.Hearsay
	learned, disputed []person.Identifier

	Chosen       []Entity
	Earlier      ledger.Entities
	Waited       bool
	SparedBefore []Entity
	ErasedBefore api.Identifiers
	ErasedPeople []Entity
	SharedBefore api.Identifiers
}

func (q Question) narrow() bool { return q.Action.Name != "" && !q.Action.Full }

// Answer is who was found, and what is theirs. If there are Candidates, it has little else.
type Answer struct {
	*person.Identity
	// Refusal is set if a given identifier is a placeholder. The answer goes by the others.
	Refusal error
	// Person lists the entities that stand for the person, and for nobody else.
	Person []Entity
	// Excisions lists, by database, what to ask for. An entity in it may have
	// nothing left to remove.
	Excisions map[string][]datom.Excision
	// Targets lists what the resolvers erase as the person's alone, whatever the action covers.
	// Doubtful lists what they reach that is shared or unclear, whatever becomes of it.
	Targets, Doubtful []Entity
	journal.Verdicts
	// Keeps has what the law requires, by database. No excision touches it.
	Keeps map[string]journal.Keeping

	judge *judge
}

// Resolve answers a question.
func (v *View) Resolve(ctx context.Context, q Question) (answer Answer, err error) {
	s := v.newSearch(q)
	spellings, err := s.respell(ctx)
	if err != nil {
		return answer, err
	}
	asked := person.Question{
		Earlier: q.Earlier.List(), Waited: q.Waited, SparedBefore: q.SparedBefore, SharedBefore: q.SharedBefore.List(),
		ErasedPeople: q.ErasedPeople, Learned: q.learned,
	}
	asked.ErasedBefore = slices.DeleteFunc(q.ErasedBefore.List(), func(id person.Identifier) bool { return !s.Identifiers.Has(id.Kind, id.Value) })
	if asked.Given, answer.Refusal, err = s.vet(ctx); err != nil {
		return answer, err
	}
	if asked.Chosen, err = s.recordsOf(ctx, q.Chosen); err != nil {
		return answer, err
	}
	answer.Identity, err = v.model.Identify(func(id person.Identifier) ([]person.Sighting, error) { return s.find(ctx, id) }, asked)
	if err != nil || len(answer.Candidates) > 0 {
		return answer, err
	}
	s.keepSpellings(answer.Identity, spellings)
	answer.Person = slices.DeleteFunc(slices.Clone(answer.People), func(e Entity) bool { return len(accounts(s.reader(e.Database).entities[e.ID])) > 1 })
	j := s.newJudge(answer.Members(), answer.Person)
	answer.judge = j
	if err := j.keepCompany(ctx, answer.Identity); err != nil {
		return answer, err
	}
	if err := j.decideAll(ctx, &answer); err != nil {
		return answer, err
	}
	answer.Spared = slices.DeleteFunc(person.Sorted(append(answer.Spared, answer.Strangers...)), j.decided)
	if len(answer.Members()) == 0 && len(answer.Targets) == 0 {
		// Either the erased person asks again, or one who had the identifier before them.
		for _, e := range person.Sorted(j.doubtful) {
			answer.Candidates = append(answer.Candidates, []Entity{e})
		}
	}
	return answer, nil
}

// Again looks for what identifiers still lead to once their plan was carried
// out. It keeps the plan's judgement of what is someone else's, since the
// evidence for that may have been erased.
func (v *View) Again(ctx context.Context, own api.Identifiers, action catalog.Action, plan journal.Plan, key person.Keyer) (map[string][]datom.Excision, error) {
	s := v.newSearch(Question{Action: action, Spare: true, Today: plan.Date()})
	records, err := s.recordsOf(ctx, plan.People)
	if err != nil {
		return nil, err
	}
	j := s.newJudge(records, plan.People)
	j.who, j.key, j.sought, j.kept = plan.Person, key, own.List(), plan.Keeps
	j.untouched = person.Sorted(slices.Concat(plan.Spared, plan.Undetermined, plan.Unlinked))
	var answer Answer
	err = j.decideAll(ctx, &answer)
	return answer.Excisions, err
}

// ResolveNamed is Resolve for a hold or a document. If the identifiers name one of two accounts that may be the same
// person's, it takes that one, and notes the choice in the question. Only an erasure has someone asked about those.
func (v *View) ResolveNamed(ctx context.Context, q *Question) (Answer, error) {
	answer, err := v.Resolve(ctx, *q)
	if err != nil || !answer.Named {
		return answer, err
	}
	q.Chosen = answer.Candidates[0]
	return v.Resolve(ctx, *q)
}

// Describe writes into a plan who is meant, as keyed hashes. given are the
// question's identifiers as they were spelt, which earlier rules may have read otherwise.
func (a Answer) Describe(plan *journal.Plan, c *catalog.Catalog, keys *keyring.Keyring, given api.Identifiers) {
	own := api.IdentifiersOf(a.Own)
	plan.Rules, plan.Candidates, plan.Named = spelling.Version, a.Candidates, a.Named
	if plan.Hashes = given.AllHashes(c, keys).With(own.AllHashes(c, keys)...); len(a.Candidates) > 0 {
		return
	}
	plan.Person, plan.People, plan.Verdicts, plan.Keeps = a.Keys(api.Hasher(keys)), a.Person, a.Verdicts, a.Keeps
	plan.Inherited = api.IdentifiersOf(a.Inherited).Hashes(keys)
	for _, id := range given.List() {
		if value, err := c.Normalize(id.Kind, id.Value); err == nil && own.Has(id.Kind, value) {
			own.Add(id.Kind, id.Value)
		}
	}
	plan.Earlier = slices.DeleteFunc(own.AllHashes(c, keys), func(hash string) bool { return plan.Own.Has(hash) })
}
