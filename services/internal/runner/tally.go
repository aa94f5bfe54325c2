package runner

import (
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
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
	case fate == person.Unlinked && b.Erasures[i].Plan.Narrow && !r.Divided: // nothing tells whose its tagged values are, so they all stay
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
