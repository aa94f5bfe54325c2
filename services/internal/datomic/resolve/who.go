package resolve

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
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

// search is the state of one question.
type search struct {
	*View
	Question
	readers   []*reader
	sightings map[person.Identifier][]person.Sighting
	claimed   map[person.Identifier][]Entity
}

func (v *View) newSearch(q Question) *search {
	s := &search{View: v, Question: q, sightings: map[person.Identifier][]person.Sighting{}, claimed: map[person.Identifier][]Entity{}}
	for _, shard := range v.Shards {
		s.readers = append(s.readers, newReader(shard))
	}
	return s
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
	if err := j.what(ctx, &answer); err != nil {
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
	err = j.what(ctx, &answer)
	return answer.Excisions, err
}

func accounts(e *entity) []*party {
	return slices.DeleteFunc(slices.Clone(e.parties), func(p *party) bool { return !p.Account })
}

// recordsOf returns the party of each entity that the given identifiers name, or else its first.
func (s *search) recordsOf(ctx context.Context, entities []Entity) (records []*person.Record, _ error) {
	for _, ref := range entities {
		r := s.reader(ref.Database)
		if r == nil {
			continue
		}
		if err := s.describe(ctx, r, []int64{ref.ID}); err != nil {
			return nil, err
		}
		parties := accounts(r.entities[ref.ID])
		if len(parties) == 0 {
			parties = r.entities[ref.ID].parties
		}
		if len(parties) == 0 { // it has lost all its identifiers
			records = append(records, &person.Record{Ref: ref, Family: r.catalog.Name})
			continue
		}
		named := slices.IndexFunc(parties, func(p *party) bool {
			return slices.ContainsFunc(p.Facts, func(f person.Fact) bool { return s.Identifiers.Has(f.Kind, f.Value) })
		})
		records = append(records, parties[max(named, 0)].Record)
	}
	return records, nil
}

func (s *search) reader(database string) *reader {
	for _, r := range s.readers {
		if r.Name == database {
			return r
		}
	}
	return nil
}

// Identify returns the identifiers that some entities have or, of a kind that one has no more, had last.
func (v *View) Identify(ctx context.Context, entities []Entity) (api.Identifiers, error) {
	records, err := v.newSearch(Question{}).recordsOf(ctx, entities)
	all := api.Identifiers{}
	for _, record := range records {
		for _, f := range record.Facts {
			if f.Age >= person.Last && !spelling.IsKey(f.Value) {
				all.Add(f.Kind, f.Value)
			}
		}
	}
	return all, err
}

// Unread counts the stored identifiers that cannot be read, by database and attribute.
func (v *View) Unread(ctx context.Context) (places []api.Unread, _ error) {
	counts := map[[2]string]int{}
	for _, shard := range v.Shards {
		for _, at := range shard.slots {
			if len(at.path) > 0 {
				continue
			}
			found, err := shard.Source.Lookup(ctx, at.attribute, at.rule, []string{spelling.UnreadKey})
			if err != nil {
				return nil, err
			}
			for _, d := range found {
				if d.Added {
					counts[[2]string{shard.catalog.Name, at.attribute}]++
				}
			}
		}
	}
	for _, at := range slices.SortedFunc(maps.Keys(counts), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		places = append(places, api.Unread{Store: at[0], Field: at[1], Values: counts[at]})
	}
	return places, nil
}
