package runner

import (
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// tally is what Match has noted of one erasure.
type tally struct {
	// fates has, by the keyed hash of its key, each record that a plan has judged.
	fates map[journal.Record]int8
	// named has those that go with their times or stamps, where they have one. After close it has them all, and asked those that need approval.
	named, asked []journal.Record
	// heard has the hearsay so far. A person may have a million records that say the same.
	heard map[string]bool
	// hold keeps a record that would go, since it names someone else too.
	hold string
	// newer means that a record matches, and that nobody can tell whether it came after the erasure.
	newer bool
	// late means that a record came after the plan, and that a further round would take it.
	late bool
	// kept and needed have the keyed hashes of the records that a plan leaves to a release.
	kept, unsure []string
	needed       map[string]bool
}

// first notes a record's fate, unless the plan has judged it already.
func (t *tally) first(key string, fate person.Fate) bool {
	if _, counted := t.fates[journal.RecordOf(key)]; counted {
		return false
	} else if t.fates == nil {
		t.fates = map[journal.Record]int8{}
	}
	t.fates[journal.RecordOf(key)] = int8(fate)
	return true
}

// close ends a plan's tally, and lets its fates go: they take several times the memory of the names.
func (t *tally) close() {
	t.named = slices.Grow(t.named, len(t.fates))
	for record, fate := range t.fates {
		if person.Fate(fate) == person.Asked {
			t.asked = append(t.asked, record)
		}
		if person.Fate(fate) != person.Stays {
			t.named = append(t.named, record)
		}
	}
	t.fates = nil
}

// news reports whether some identifiers have not been seen together before.
func (t *tally) news(company []person.Identifier) bool {
	var text string
	for _, id := range company {
		text += person.Plain(id) + "\x00"
	}
	if t.heard == nil {
		t.heard = map[string]bool{}
	}
	defer func() { t.heard[text] = true }()
	return !t.heard[text]
}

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
		if matches = append(matches, m); m.Action == store.Unlink && b.Purpose == Erasing {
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
	case fate == person.Stays, fate == person.Unlinked && (plan.Narrow || len(m.Own) == 0):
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

// note counts a record for a plan, once.
func (b *Batch) note(i int, r store.Record, key string, parties []person.Party, verdict person.Verdict, fate person.Fate) {
	t, seen := &b.tallies[i], &b.Seen[i]
	if !t.first(key, fate) {
		return
	}
	if fate != person.Stays && (!r.Written.IsZero() || r.Stamp != "") {
		t.named = append(t.named, journal.RecordOf(b.dated(r)))
	}
	switch {
	case fate == person.Unlinked && b.Erasures[i].Plan.Narrow: // nothing tells whose its tagged values are, so they all stay
		seen.Left.Add(person.Undetermined)
	case fate < person.Asked:
		seen.Left.Add(verdict)
	case fate == person.Asked && verdict == person.Shared:
		seen.Joint++
	case fate == person.Asked:
		seen.Unclear++
		if doubted := b.Erasures[i].Plan.Doubted; r.Person && slices.ContainsFunc(slices.Concat(parties...), func(v person.Value) bool { return doubted.Has(v.Keys...) }) {
			seen.Rivals++
		}
	}
	b.hear(i, r, parties)
}

// hear notes what a record tells of who the person is. To a release, that is settled.
func (b *Batch) hear(i int, r store.Record, parties []person.Party) {
	if b.Erasures[i].Plan.Releases {
		return
	}
	seen := &b.Seen[i]
	for _, party := range parties {
		if company := b.Erasures[i].Plan.Company(party); company != nil && !r.Person && b.tallies[i].news(company) {
			seen.Company = append(seen.Company, company)
		} else if account := b.Erasures[i].Plan.Account(party); account != nil && r.Person {
			seen.Accounts = append(seen.Accounts, account)
		}
	}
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
