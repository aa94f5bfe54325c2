package resolve

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// ErrNoAction means that a past request cannot be caught up.
var ErrNoAction = errors.New("the catalog no longer has its action")

// Arrears is what a catch-up or a release still has to erase for a past request.
type Arrears struct {
	// Plan has who is meant, the verdicts and the cut-offs.
	Plan      journal.Plan
	IDs       api.Identifiers
	Excisions map[string][]datom.Excision
	// Fresh means that they take more than was accepted as an exception before.
	Fresh bool
	// Learned means that the person has identifiers which no earlier plan knew.
	Learned bool
}

// CatchUp plans a request that has ended once more. earlier lists its catch-ups so far, and
// the question has those of its identifiers that were recognised. The view is of the present.
func (v *View) CatchUp(ctx context.Context, env boot.Env, first ledger.Request, earlier []string, q Question) (a Arrears, _ error) {
	p, err := recallAll(ctx, env, first, earlier)
	if err != nil {
		return a, err
	}
	action, known := v.catalog.Action(first.Action)
	if !known {
		return a, ErrNoAction
	}
	action.Full = action.Full && !p.Narrow
	through, undated, err := CutOffs(ctx, env, p.Plan)
	if err != nil {
		return a, err
	}
	for _, database := range undated {
		if !q.Spare {
			through[database] = v.shard(database).Basis
		}
	}
	key, then := api.Hasher(env.Keys), v.asOf(through)
	q.Action, q.Identifiers = action, api.IdentifiersOf(q.Identifiers.List())
	for _, id := range slices.Concat(slices.Concat(q.Heard.Accounts...), slices.Concat(q.Heard.Company...)) {
		if p.Own.Has(key(id)) {
			q.Identifiers.Add(id.Kind, id.Value)
		}
	}
	answer, err := then.whoWas(ctx, &q, p, key)
	if err != nil {
		return a, err
	}
	a.Plan = journal.Plan{
		AsOf: p.CutOff(), Through: through, Hashes: p.Hashes, Candidates: answer.Candidates,
		Tags: action.Tags, Narrow: !action.Full, Spare: q.Spare, Rules: spelling.Version,
	}
	if len(answer.Candidates) > 0 {
		return a, nil
	}
	j := then.newSearch(q).newJudge(nil, slices.Clone(answer.Person))
	j.key, j.untouched, j.who = key, person.Sorted(p.Spared), p.widened(answer, key)
	j.sought = api.IdentifiersOf(q.Identifiers.List(), answer.Own, answer.Common, answer.Doubted).List()
	var found Answer
	if err = j.recognise(ctx, p); err == nil {
		err = j.tagAgain(ctx, p)
	}
	if err == nil {
		err = j.decideAll(ctx, &found)
	}
	if err != nil {
		return a, err
	}
	a.IDs = api.IdentifiersOf(slices.DeleteFunc(j.sought, func(id person.Identifier) bool { return !j.who.Own.Has(key(id)) }))
	a.Learned = slices.ContainsFunc(a.IDs.List(), func(id person.Identifier) bool { return !p.Own.Has(key(id)) })
	a.Plan.Person, a.Plan.People, a.Plan.Verdicts, a.Plan.Hashes = j.who, person.Sorted(j.people), found.Verdicts, j.who.Own.With(p.Hashes...)
	a.Plan.Spared = slices.DeleteFunc(person.Sorted(append(found.Spared, answer.Strangers...)), j.decided)
	a.Plan.Today, a.Plan.Keeps = q.Today, found.Keeps
	for database, k := range found.Keeps {
		for i, record := range k.Records {
			a.Fresh = a.Fresh || !record.Bystander && !p.kept.Has(database, record.ID)
			k.Records[i].Undated = slices.Contains(undated, database) && !p.kept.Has(database, record.ID)
		}
	}
	return a, a.bound(ctx, v, p, found.Excisions, undated)
}

// tagAgain applies today's tags to the entities that lost their tagged attributes before. No resolver may lead to
// them any more.
func (j *judge) tagAgain(ctx context.Context, p past) error {
	for _, r := range j.readers {
		var ids []int64
		for _, c := range p.Removals[r.Name].Cuts {
			if len(c.Attrs) > 0 && j.erased[r.ref(c.Entity)].verdict == person.Theirs {
				ids = append(ids, c.Entity)
			}
		}
		if err := j.takeTags(ctx, r, distinct(ids), j.again[r.Name]); err != nil {
			return err
		}
	}
	return nil
}

// bound limits some excisions to what was written before the request's cut-off. Where a limit cannot tell old
// values from new ones, the plan asks for approval.
func (a *Arrears) bound(ctx context.Context, now *View, p past, excisions map[string][]datom.Excision, undated []string) error {
	plan, taking := &a.Plan, map[Entity]bool{}
	a.Excisions = map[string][]datom.Excision{}
	for _, database := range slices.Sorted(maps.Keys(excisions)) {
		taken := datom.NewFilter(p.Removals[database].Cuts...)
		for _, x := range excisions[database] {
			b, err := now.shard(database).bound(ctx, x, plan.Through[database], taken)
			if err != nil {
				return err
			} else if b.old.Entity == 0 {
				continue
			}
			e := Entity{Database: database, ID: x.Entity}
			if b.entangled && plan.Spare {
				plan.Undetermined, b.copies = append(plan.Undetermined, e), nil
			} else if b.entangled || slices.Contains(undated, database) {
				plan.Unclear = append(plan.Unclear, e)
			}
			taking[e], a.Fresh = true, a.Fresh || b.fresh
			a.Excisions[database] = append(append(a.Excisions[database], b.old), b.copies...)
		}
	}
	// Nobody is asked about what loses nothing, unless it is an undated account that says who the person is.
	stays := func(e Entity) bool { return !taking[e] }
	plan.Joint, plan.Unclear = slices.DeleteFunc(plan.Joint, stays), slices.DeleteFunc(plan.Unclear, stays)
	for _, e := range plan.People {
		if slices.Contains(undated, e.Database) && !slices.Contains(p.People, e) {
			plan.Unclear = append(plan.Unclear, e)
		}
	}
	plan.Unclear = person.Sorted(plan.Unclear)
	return nil
}

// bounded is what one excision takes, if it may take only what was written up to a t.
type bounded struct {
	// old is the excision so limited. It has no Entity if there is nothing to take.
	old datom.Excision
	// copies take the later retractions, which repeat old values. With entangled, newer values would go with them.
	copies    []datom.Excision
	entangled bool
	// fresh means that it takes something which no earlier cut was meant to.
	fresh bool
}

func (shard *Shard) bound(ctx context.Context, x datom.Excision, t int64, taken *datom.Filter) (b bounded, _ error) {
	cut, err := shard.Cut(ctx, x, shard.Basis)
	if err != nil {
		return b, err
	}
	type field struct {
		entity    int64
		attribute string
	}
	old, later := map[field][]string{}, []datom.Datom{}
	err = shard.Remaining(ctx, datom.NewFilter(cut), func(d datom.Datom) {
		if at := (field{d.E, d.Attribute}); d.T <= t {
			old[at], b.fresh = append(old[at], d.V), b.fresh || !taken.Matches(d)
		} else if d.Type != datom.Ref {
			later = append(later, d)
		}
	})
	if err != nil || len(old) == 0 {
		return b, err
	}
	b.old = x
	b.old.BeforeT = t + 1
	for _, d := range later {
		if d.Added || !slices.Contains(old[field{d.E, d.Attribute}], d.V) {
			continue
		}
		b.copies = append(b.copies, datom.Excision{Entity: d.E, Attrs: []string{d.Attribute}, BeforeT: d.T + 1})
		b.entangled = b.entangled || slices.ContainsFunc(later, func(newer datom.Datom) bool {
			return newer.Added && newer.E == d.E && newer.Attribute == d.Attribute && newer.T <= d.T
		})
	}
	return b, nil
}
