package resolve

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Release plans the end of the obligations that some plans of a request name. It goes by their
// entities as they are now, and by what has come to hang on those. No identifier leads to anything,
// so whatever else the person has gained since stays. The view is of the present.
func (v *View) Release(ctx context.Context, env boot.Env, first ledger.Request, keepers []journal.Erasure, spare bool, today time.Time) (a Arrears, err error) {
	p, err := recallKeepers(ctx, env, first, keepers)
	if err != nil {
		return a, err
	}
	now, _ := v.catalog.Action(first.Action)
	action := catalog.Action{Name: catalog.DefaultAction, Tags: person.Set{}.With(slices.Concat(p.Tags, now.Tags)...), Full: !p.Narrow}
	j := v.newSearch(Question{Action: action, Spare: spare, Today: today}).newJudge(nil, nil)
	j.key, j.who, j.untouched = api.Hasher(env.Keys), p.Person, person.Sorted(p.Spared)
	a.Plan = journal.Plan{AsOf: p.CutOff(), Through: map[string]int64{}, Person: p.Person, Hashes: p.Own.With(p.Hashes...), Tags: action.Tags, Narrow: p.Narrow, Spare: spare, Rules: spelling.Version}
	kept := map[string]journal.Keeping{}
	for _, keeper := range keepers {
		for database := range keeper.Keeps {
			r := j.reader(database)
			if r == nil {
				return a, fmt.Errorf("%s has records that were kept, and is no longer configured: put it back", database)
			} else if kept[database], err = j.inherit(ctx, env, r, keeper.Plan, &p, kept[database]); err != nil {
				return a, err
			}
		}
	}
	if err := j.recognise(ctx, p); err != nil {
		return a, err
	}
	answer := Answer{Excisions: map[string][]datom.Excision{}}
	for _, r := range j.readers {
		if a.Plan.Through[r.Name] = r.Basis; len(kept[r.Name].Records) > 0 {
			if err := j.release(ctx, r, kept[r.Name], p, &answer); err != nil {
				return a, err
			}
		}
	}
	a.Plan.Verdicts, a.Plan.Keeps, a.Excisions = answer.Verdicts, answer.Keeps, answer.Excisions
	return a, nil
}

// inherit adds what a plan keeps in a shard to all, in the present names. If the shard was put back
// since, an id counts only if its entity is older than where the two histories part.
func (j *judge) inherit(ctx context.Context, env boot.Env, r *reader, plan journal.Plan, p *past, all journal.Keeping) (journal.Keeping, error) {
	k := plan.Keeps[r.Name]
	plan.Removals = map[string]journal.Removal{r.Name: k.Deferred}
	limit, err := epoch.Limit(ctx, r.Source, env.Journal, plan, r.Name)
	if errors.Is(err, epoch.ErrUnknown) {
		return all, fmt.Errorf("%s: %w", r.Name, epoch.ErrLeft)
	} else if err != nil {
		return all, err
	}
	deferred, err := r.Present(ctx, k.Deferred, plan.Basis[r.Name])
	if err != nil {
		return all, err
	}
	if limit < math.MaxInt64 {
		then := *r.Shard
		then.Basis = limit
		if k, deferred, err = newReader(&then).olderOf(ctx, k, deferred); err != nil {
			return all, err
		}
		p.Basis[r.Name] = min(p.Basis[r.Name], limit)
	}
	removal := p.Removals[r.Name]
	removal.Merge(journal.Removal{Links: deferred.Links})
	p.Removals[r.Name] = removal
	all.Records, all.Spared, all.Deferred.Cuts = append(all.Records, k.Records...), append(all.Spared, k.Spared...), append(all.Deferred.Cuts, deferred.Cuts...)
	return all, nil
}

// olderOf returns the records that a shard had by its basis, and the deferred cuts as far as they reach only what it had.
func (r *reader) olderOf(ctx context.Context, k journal.Keeping, deferred journal.Removal) (journal.Keeping, journal.Removal, error) {
	own, err := r.load(ctx, idsOf(k.Records), false)
	k.Records = slices.DeleteFunc(slices.Clone(k.Records), func(record journal.Kept) bool { return len(own[record.ID]) == 0 })
	deferred.Cuts, deferred.Links = slices.Clone(deferred.Cuts), slices.DeleteFunc(slices.Clone(deferred.Links), func(l journal.Link) bool { return l.T > r.Basis })
	for i, c := range deferred.Cuts {
		if c.BeforeT > r.Basis || c.BeforeT == 0 && !k.Has(c.Entity) {
			deferred.Cuts[i].BeforeT = r.Basis + 1
		}
	}
	return k, deferred, err
}

// release decides on what one shard has kept.
func (j *judge) release(ctx context.Context, r *reader, was journal.Keeping, p past, answer *Answer) error {
	s, err := j.shelterIn(ctx, r)
	if err != nil {
		return err
	}
	targets, err := s.stillTheirs(ctx, was.Records, p.Basis[r.Name])
	if err != nil {
		return err
	}
	named := slices.Sorted(maps.Keys(targets))
	if err := s.addAttached(ctx, targets, p.Owned()); err != nil {
		return err
	} else if err := s.decide(ctx, targets, cuts{}, answer); err != nil {
		return err
	}
	// One that has turned out to stay for good must not go with a cut that was put off for its sake.
	stay := person.Sorted(slices.Concat(answer.Spared, answer.Undetermined, answer.Unlinked))
	s.Spared = distinct(append(was.Spared, slices.DeleteFunc(named, func(id int64) bool { return !slices.Contains(stay, r.ref(id)) })...))
	if _, err := s.protect(ctx, s.Spared); err != nil {
		return err
	}
	byBound := map[int64]cuts{}
	for _, c := range was.Deferred.Cuts {
		if byBound[c.BeforeT] == nil {
			byBound[c.BeforeT] = cuts{}
		}
		if byBound[c.BeforeT].add(c.Entity, c.Attrs...); len(c.Attrs) == 0 {
			byBound[c.BeforeT][c.Entity] = nil
		}
	}
	for _, before := range slices.Sorted(maps.Keys(byBound)) {
		excisions, err := s.admit(ctx, byBound[before], before)
		if err != nil {
			return err
		}
		answer.Excisions[r.Name] = append(answer.Excisions[r.Name], excisions...)
	}
	s.Deferred.Links = p.Removals[r.Name].Links
	return s.tell(ctx, answer)
}

// stillTheirs returns as targets the records that exist. One that was the person's alone still is, unless it names someone else by now.
func (s *shelter) stillTheirs(ctx context.Context, records []journal.Kept, basis int64) (map[int64]target, error) {
	r, targets := s.r, map[int64]target{}
	if err := s.describe(ctx, r, distinct(idsOf(records))); err != nil {
		return nil, err
	}
	for _, k := range records {
		if k.Bystander || len(r.own[k.ID]) == 0 {
			continue
		}
		if e := r.ref(k.ID); !k.Doubtful && !s.passedOn(r, k.ID, slices.Contains(s.people, e), basis) {
			s.erased[e] = erased{verdict: person.Theirs}
		}
		resolvers := r.resolversOf(k.ID)
		targets[k.ID] = s.with(target{}, resolvers...)
		// The configuration may have lost its `keep` by mistake, so someone is asked.
		if s.undated[k.ID] = k.Undated; (k.Undated || !slices.ContainsFunc(resolvers, keeps)) && s.verdict(r, k.ID) >= person.Unclear {
			s.verdicts[r.ref(k.ID)], targets[k.ID] = person.Unclear, target{whole: targets[k.ID].whole || len(resolvers) == 0 && !s.narrow()}
		}
	}
	return targets, nil
}

// addAttached adds to the targets whatever a path leads to through them, and that no plan has dealt
// with: a payment on a loan, or a note. Unless it has a time of its own, it stays as long as the loan does.
func (s *shelter) addAttached(ctx context.Context, targets map[int64]target, owned ledger.Entities) error {
	r, from := s.r, map[bool][]int64{}
	for _, id := range slices.Sorted(maps.Keys(targets)) {
		if _, binds := r.obligation(id, s.Today); s.verdict(r, id) >= person.Theirs && !s.narrow() {
			from[binds] = append(from[binds], id)
		}
	}
	attached := map[int64]bool{} // to one that is still kept
	for _, resolver := range r.catalog.Resolvers {
		for i := 1; i < len(resolver.Path) && resolver.Erase != ""; i++ {
			for binds, starts := range from {
				ids, err := r.follow(ctx, starts, resolver.Path[i:])
				if err != nil {
					return err
				}
				for _, id := range ids {
					if _, named := targets[id]; !named && !owned.Has(r.Name, id) {
						attached[id] = attached[id] || binds
					}
				}
			}
		}
	}
	if err := s.describe(ctx, r, slices.Sorted(maps.Keys(attached))); err != nil {
		return err
	}
	for id, waits := range attached {
		resolvers := r.resolversOf(id)
		switch verdict := s.verdict(r, id); {
		case verdict < person.Unclear:
		case !waits || slices.ContainsFunc(resolvers, keeps):
			targets[id] = s.with(target{}, resolvers...)
		case verdict == person.Theirs:
			s.Parts = append(s.Parts, id)
		}
	}
	return nil
}
