package excisor

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
)

// keepIDs adds to a question the ids that an earlier plan learned of someone whom no database knew.
// The contact that led to them may be another's by now.
func (s *service) keepIDs(ctx context.Context, request string, earlier journal.Plan, q *resolve.Question) error {
	if len(q.Chosen) > 0 || len(earlier.Standing) == 0 || len(earlier.People) > 0 {
		return nil
	}
	who, err := sealed.Open(ctx, s.Keys, request, earlier.Sealed)
	for _, id := range who.Identifiers.List() {
		if earlier.Standing.Has(id.Kind) && !earlier.Doubted.Has(api.Hasher(s.Keys)(id)) && !q.Identifiers.Has(id.Kind, id.Value) {
			q.Identifiers.Add(id.Kind, id.Value)
		}
	}
	return err
}

// forgetRewound drops what an earlier plan knew of a database that has since been
// put back: those ids may be someone else's now.
func (s *service) forgetRewound(ctx context.Context, earlier journal.Plan, q *resolve.Question) error {
	for database, removal := range earlier.Removals {
		src, configured := s.Sources[database]
		if !configured {
			continue
		}
		if same, err := epoch.Has(ctx, src, earlier.Basis[database], removal.BasisInstant); err != nil {
			return err
		} else if !same {
			delete(q.Earlier, database)
			q.Chosen = slices.DeleteFunc(slices.Clone(q.Chosen), func(e journal.Entity) bool { return e.Database == database })
		}
	}
	return nil
}

// recall adds to a question what earlier erasures of the same identifiers spared and erased. It returns the plans
// of the narrow actions among them, which took only some tags and left their person in place.
func (s *service) recall(ctx context.Context, q *resolve.Question, given, learned api.Identifiers) (narrowed []journal.Plan, _ error) {
	c := &s.Config.Catalog
	earlier, err := s.Ledger.Concerning(ctx, given.AllHashes(c, s.Keys).With(learned.AllHashes(c, s.Keys)...))
	if err != nil {
		return nil, err
	}
	q.ErasedBefore, q.SharedBefore = api.Identifiers{}, api.Identifiers{}
	for _, r := range earlier {
		if !r.State.Authorised() {
			continue
		}
		plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
		if journal.Lost(err) { // all that it concerned then counts as both erased and shared, so a doubt is asked about
			plan.Own = r.Hashes
		} else if err != nil {
			return nil, err
		} else if plan.Narrow {
			narrowed = append(narrowed, plan)
			continue // its person is still there
		}
		q.SparedBefore = append(q.SparedBefore, plan.Spared...)
		for _, id := range learned.List() {
			if q.Exports && plan.Left().Undetermined > 0 && plan.Inherited.Has(api.Hasher(s.Keys)(id)) {
				q.Contested = append(q.Contested, id)
			}
		}
		for _, id := range given.List() {
			hashes := api.Identifiers{id.Kind: {id.Value}}.AllHashes(c, s.Keys)
			value, _ := c.Normalize(id.Kind, id.Value) // the question has it
			for _, value := range c.Identifiers[id.Kind].Meanings(value) {
				if person.Set(r.Hashes).Has(hashes...) {
					q.SharedBefore.Add(id.Kind, value)
				}
				if plan.Own.Has(hashes...) {
					q.ErasedBefore.Add(id.Kind, value)
					q.ErasedPeople = append(q.ErasedPeople, plan.People...)
				}
			}
		}
	}
	return narrowed, nil
}

// afterNarrow allows for narrow actions, which may have taken the given identifiers from a person who is still
// there. If the answer has nobody, those people become its candidates. If it has one of them, afterNarrow returns
// the hashes of the identifiers that they had then, which may have passed to someone else since.
func afterNarrow(narrowed []journal.Plan, answer *resolve.Answer) (hashes []string) {
	nobody := len(answer.People)+len(answer.Targets)+len(answer.Candidates) == 0
	for _, plan := range narrowed {
		listed := slices.ContainsFunc(answer.Candidates, func(c []journal.Entity) bool { return slices.Equal(c, plan.People) })
		if slices.ContainsFunc(plan.People, func(e journal.Entity) bool { return slices.Contains(answer.People, e) }) {
			hashes = append(hashes, plan.Own...)
		} else if nobody && len(plan.People) > 0 && !listed {
			answer.Candidates = append(answer.Candidates, plan.People)
		}
	}
	return hashes
}

// awaitEarlier adds to a draft the records that the person's earlier requests keep for the law, so that someone who
// asks again is not told that nothing was found. It is the same person if they share an id. With no id or account
// at all, the contact that they had last is enough.
func (s *service) awaitEarlier(ctx context.Context, d *draft) error {
	keeps := slices.ContainsFunc(s.Config.Catalog.Databases, resolve.Keeps) || len(s.Config.Stores) > 0 ||
		slices.ContainsFunc(s.Config.Series, func(series config.Series) bool { return !series.Keep.IsZero() })
	if len(d.Candidates) > 0 || d.Narrow || !keeps {
		return nil
	}
	related, err := s.Ledger.Concerning(ctx, d.Own)
	model := person.NewModel(&s.Config.Catalog)
	for _, r := range related {
		if len(r.Obligation.Retained) == 0 {
			continue
		}
		plan, err := s.Journal.PlanOf(ctx, r)
		if journal.Lost(err) { // that request says so, and holds up no other
			continue
		} else if err != nil {
			return err
		}
		if slices.ContainsFunc(d.identifiers.List(), func(id person.Identifier) bool {
			v := model.Read(id, nil, api.Hasher(s.Keys))
			return plan.Names(v) || len(d.People)+len(d.Standing) == 0 && plan.Is(v) && !plan.Former.Has(v.Keys...)
		}) {
			d.await(r)
		}
	}
	return err
}

// await counts what an earlier request keeps in the places in which the draft keeps nothing.
func (d *draft) await(earlier ledger.Request) {
	counted := d.Retained()
	for _, line := range earlier.Obligation.Retained {
		if !slices.ContainsFunc(counted, func(r ledger.Retained) bool { return r.Store == line.Store }) {
			d.Awaits, d.Awaited = person.Set(d.Awaits).With(earlier.ID), d.Awaited.With(line)
		}
	}
}
