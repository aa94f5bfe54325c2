package runner

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// inherit reads which of the store's records other plans keep for an erasure's person.
func (b *Batch) inherit(ctx context.Context, e Erasure) (all journal.Part, err error) {
	keepers := e.Plan.Keepers
	if b.Purpose == Due && len(e.Request.Further.Requests) > 0 {
		if keepers, err = journal.Keepers(ctx, b.env.Ledger, e.Request.Further.Requests...); err != nil {
			return all, err
		}
	}
	plans, err := b.env.Journal.Plans(ctx, keepers)
	for i, plan := range plans {
		if !plan.Stores[b.store].Keeps() {
			continue
		}
		part, err := b.env.Journal.Part(ctx, plan.Request, b.store, keepers[i].Round)
		if err != nil {
			return all, err
		}
		all.Kept, all.Unsure, all.Needed = all.Kept.With(part.Kept...), all.Unsure.With(part.Unsure...), all.Needed.With(part.Needed...)
	}
	return all, err
}

// recordKey is the keyed hash by which plans name a record.
func (b *Batch) recordKey(key string) string { return b.env.Keys.Hash("store-record", key) }

// keysOf returns the keyed hash of a record's key and, last, that of the record whose obligation it is under.
func (b *Batch) keysOf(r store.Record) []string {
	if r.Obligation.Of != "" {
		return []string{b.recordKey(r.Key), b.recordKey(r.Obligation.Of)}
	}
	return []string{b.recordKey(r.Key)}
}

// releasing returns the releases that concern a record. They go by its key, since an update may have changed all else.
func (b *Batch) releasing(r store.Record) (concerned []int) {
	if len(b.byKey) > 0 {
		for _, key := range b.keysOf(r) {
			concerned = append(concerned, b.byKey[key]...)
		}
	}
	return concerned
}

// reconsider returns a release's verdict on a record, given the model's. It is Unrelated for any that was not kept.
func (b *Batch) reconsider(i int, r store.Record, keys []string, fields []field, verdict person.Verdict) person.Verdict {
	plan, was := &b.Erasures[i].Plan, b.inherited[i]
	kept := was.Kept.Has(keys...)
	passedOn := verdict == person.Others || verdict == person.Unrelated && slices.ContainsFunc(fields, func(f field) bool { return f.Role != person.Contact && !f.Placeholder })
	switch {
	case !kept && !was.Needed.Has(keys[0]):
		return person.Unrelated
	case passedOn, !kept && covered(plan, r): // it lost its tags, so these are a returning customer's
		return person.Others
	case !kept && len(fields) == 0:
		return person.Theirs
	case verdict < person.Theirs, was.Unsure.Has(keys...), kept && r.Obligation.IsZero() && b.Purpose == Planning:
		return person.Unclear // nothing shows that it is the person's from before their erasure, or its `keep` has left the configuration
	}
	return verdict
}

func covered(plan *journal.Plan, r store.Record) bool {
	return slices.ContainsFunc(r.Tags, func(tag string) bool { return slices.Contains(plan.Tags, tag) })
}

// retains reports whether a record that would lose something stays whole, and counts it for a plan.
// Once a plan is authorised it decides, whatever has become of a record's date. byID is as in reaches,
// and unsure means that someone is to be asked before the record goes.
func (b *Batch) retains(i int, r store.Record, keys []string, byID, unsure bool) bool {
	e, t, o := &b.Erasures[i], &b.tallies[i], r.Obligation
	switch known := b.inherited[i].Kept.Has(keys...); {
	case b.Purpose != Planning && b.parts[i].Kept.Has(keys...):
	case b.Purpose != Planning && b.parts[i].Named.Has(keys...), !o.Binds(o.Date, e.Plan.Date()):
		return false
	case known && !e.Plan.Releases:
	case b.Purpose != Planning && byID && b.SeeksLate(i):
		t.late = true // a further round puts it on record
	case b.Purpose != Planning:
		t.newer = t.newer || r.Written.IsZero() || !r.Written.After(e.Plan.CutOff())
	case t.first(keys[0], person.Stays):
		if t.kept = append(t.kept, keys[len(keys)-1]); unsure || b.inherited[i].Unsure.Has(keys...) {
			t.unsure = append(t.unsure, keys[len(keys)-1])
		}
		b.Seen[i].Retained = b.Seen[i].Retained.With(ledger.Retain(b.store, o.Basis, 1, o.Until(o.Date)))
	}
	return true
}

// needs reports whether a record that would be removed must stay for the sake of a kept one, and notes that for a plan.
func (b *Batch) needs(i int, r store.Record, key string, byID bool) bool {
	t, known := &b.tallies[i], b.inherited[i].Needed.Has(key) && !b.Erasures[i].Plan.Releases
	switch {
	case b.Purpose != Planning && b.parts[i].Needed.Has(key):
	case !r.Needed:
		return false
	case known:
	case b.Purpose != Planning:
		t.late = t.late || byID && b.SeeksLate(i)
	case !t.needed[key]:
		if t.needed == nil {
			t.needed = map[string]bool{}
		}
		t.needed[key] = true
		b.Seen[i].Needed++
	}
	return true
}
