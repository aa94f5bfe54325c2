package runner

import (
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// Match implements store.Matcher.
func (b *Batch) Match(r store.Record) (matches []store.Match) {
	fields, concerned, err := b.read(r)
	if len(concerned) == 0 && err == nil {
		return nil
	}
	keys := b.keysOf(r)
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil && r.Key == "" {
		err = errors.New("it has shown a record with no key")
	}
	if err != nil {
		b.fault = worker.Park(err)
		return nil
	}
	for _, i := range concerned {
		m := b.judge(i, r, keys, fields)
		if m.Action == store.Retain {
			matches = append(matches, m)
		}
		if m.Action == 0 || m.Action == store.Retain {
			continue
		}
		if hold := b.holding(i, fields); hold != "" && b.Purpose != Planning {
			b.tallies[i].hold = hold
			continue
		} else if hold != "" {
			b.Seen[i].Hold = hold
		}
		// One after another, so that a record goes with the last of its parties.
		if matches = append(matches, m); m.Action == store.Unlink && b.Purpose == Erasing && !b.Erasures[i].Plan.Narrow {
			fields = slices.DeleteFunc(fields, func(f field) bool { return slices.Contains(m.Own, f.position) })
		}
	}
	return matches
}

func partiesOf(fields []field) (names []string, parties []person.Party) {
	for _, f := range fields {
		if !slices.Contains(names, f.party) {
			names, parties = append(names, f.party), append(parties, nil)
		}
		i := slices.Index(names, f.party)
		parties[i] = append(parties[i], f.Value)
	}
	return names, parties
}

// judge returns what one erasure does to a record. It has no Action if the record stays as it is.
func (b *Batch) judge(i int, r store.Record, keys []string, fields []field) store.Match {
	plan, m, key := &b.Erasures[i].Plan, store.Match{Request: i}, keys[0]
	if plan.Narrow && !covered(plan, r) {
		return m
	}
	names, parties := partiesOf(fields)
	verdict := plan.Judge(parties...)
	for _, f := range fields {
		// The person's address beside another party's id is that party's.
		party := verdict
		if len(parties) > 1 {
			party = plan.Judge(parties[slices.Index(names, f.party)])
		}
		if party >= min(verdict, person.Theirs) && plan.Is(f.Value) || party == person.Theirs && !plan.Others.Has(f.Keys...) {
			m.Own = append(m.Own, f.position)
		}
	}
	if plan.Releases {
		if verdict = b.reconsider(i, r, keys, fields, verdict); verdict == person.Unrelated {
			return store.Match{Request: i}
		}
	}
	named := verdict >= person.Theirs && slices.ContainsFunc(fields, func(f field) bool { return slices.Contains(m.Own, f.position) && plan.Names(f.Value) })
	// followed is false where a catch-up cannot tell that the record is older than the request which it follows.
	followed := !plan.CatchesUp() || plan.Releases || !r.Written.IsZero() && !r.Written.After(plan.AsOf)
	if verdict >= person.Unclear && (followed || r.Written.IsZero() && !plan.Searched.Has(b.store)) && b.retains(i, r, keys, named, !followed) {
		if b.Purpose == Planning {
			b.hear(i, r, parties)
		}
		if !r.Obligation.IsZero() {
			m.Action = store.Retain
		}
		return m
	}
	fate := verdict.Fate(r.Shared, b.parts[i].Asked.Has(key))
	if b.Purpose == Planning {
		fate = verdict.Fate(r.Shared, !plan.Spare)
		switch undated := r.Written.IsZero(); {
		case followed:
			b.note(i, r, key, parties, verdict, fate)
		case !undated, plan.Searched.Has(b.store), fate == person.Stays: // it came after the request that is followed
			return store.Match{Request: i}
		case plan.Spare:
			b.note(i, r, key, nil, person.Undetermined, person.Stays)
			return store.Match{Request: i}
		default:
			b.note(i, r, key, parties, person.Unclear, person.Asked)
		}
	}
	switch {
	case fate == person.Stays, fate == person.Unlinked && (plan.Narrow && !r.Divided || len(m.Own) == 0):
	case !b.reaches(i, r, key, named):
		b.tallies[i].late = b.tallies[i].late || named && b.SeeksLate(i)
	case fate == person.Unlinked:
		m.Action = store.Unlink
	case !plan.Narrow && !b.needs(i, r, key, named):
		m.Action = store.Remove
	case !plan.Narrow && r.Written.IsZero() && b.Erasures[i].Request.State.Ended():
		// It has had to stay, under its key, so whatever it holds now may be a returning customer's.
		b.tallies[i].newer = b.tallies[i].newer || covered(plan, r)
	case covered(plan, r):
		m.Action = store.Clear
	}
	return m
}

// holding returns a hold on someone else whom a record names. One on the
// person themselves came after the point of no return, and stops nothing.
func (b *Batch) holding(i int, fields []field) string {
	for _, f := range fields {
		keys := slices.Concat(f.Keys, f.Maybe)
		theirs := slices.ContainsFunc(f.Keys, func(key string) bool { return slices.Contains(b.byHash[key], i) })
		for _, key := range keys {
			if hold := b.held[key]; hold != "" && !f.Placeholder && !theirs && !slices.Contains(b.byHash[key], i) {
				return hold
			}
		}
	}
	return ""
}
