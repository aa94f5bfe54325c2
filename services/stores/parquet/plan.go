package parquet

import (
	"context"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// Plan implements store.Store. It first numbers the files that are new, so every row that it counts is before its cut-off.
func (s *folder) Plan(ctx context.Context, batch store.Batch) (found []store.Found, err error) {
	defer s.hide(&err)
	defer s.env.Lease(ctx, s.Place())()
	b := runner.Of(batch)
	plans := make([]journal.Plan, len(b.Erasures))
	for i, e := range b.Erasures {
		plans[i] = e.Plan
	}
	var sights []sifting.Sight
	var m *manifest
	err = s.steadily(ctx, s.current, func(v *view) (err error) {
		m = v.manifest
		sights, err = s.Foresee(ctx, plans, func(sets []*sifting.Rules) ([]sifting.Sight, error) { return s.foresee(ctx, v, sets) })
		return err
	})
	// A preview and a screening have no round. A row's own time is compared with the number, which must then be of this moment.
	if err == nil && s.Time != "" && slices.ContainsFunc(b.Erasures, func(e runner.Erasure) bool { return e.Request.Round > 0 }) {
		s.next(m)
		err = s.commit(ctx, m)
	}
	if err != nil {
		return nil, err
	}
	for i, seen := range sights {
		if e := b.Erasures[i]; e.Request.Round > 0 {
			if seen.CutOff = (journal.CutOff{Arrival: m.Last, At: s.env.Now().UTC()}); s.SuppressFor > 0 {
				seen.CutOff.Until = seen.CutOff.At.Add(s.SuppressFor)
			}
		}
		found = append(found, store.Found{Records: seen.Rows, Files: seen.Files, Unread: seen.Unsure})
		if b.Seen[i].Holding = seen.Holding; len(s.Identifiers) > 1 && !plans[i].Releases { // or no kind can stand beside another
			b.Seen[i].Hearsay = seen.Hearsay
		}
	}
	return found, nil
}

// former returns the contacts, of all in a person's own rows, that they may have given up, given what each current file has of those
// rows. Nothing says which of two dumps is the later, so a contact is still theirs only if every such file has it.
func former(all []person.Value, current [][]person.Value) (contacts []person.Identifier) {
	checked := map[person.Identifier]bool{}
	for _, v := range all {
		if v.Role != person.Contact || v.Value == "" || checked[v.Identifier] {
			continue
		}
		lacks := func(file []person.Value) bool {
			return !slices.ContainsFunc(file, func(its person.Value) bool { return its.Identifier == v.Identifier })
		}
		if checked[v.Identifier] = true; len(current) == 0 || slices.ContainsFunc(current, lacks) {
			contacts = append(contacts, v.Identifier)
		}
	}
	return contacts
}

// foresee reads each file once for all of some plans.
func (s *folder) foresee(ctx context.Context, v *view, sets []*sifting.Rules) ([]sifting.Sight, error) {
	sights, rules, seekers := make([]sifting.Sight, len(sets)), make([]*sifting.Rule, len(sets)), map[uint64][]int{}
	for i, set := range sets {
		rules[i], sights[i].Sharing = set.Of(""), s.Shared
		for _, short := range set.Shorts() {
			seekers[short] = append(seekers[short], i)
		}
	}
	q := inquiry{folder: s, rules: sifting.NewRules(rules), wanted: s.needed(sets...)}
	var mu sync.Mutex
	current := make([][][]person.Value, len(sets))
	err := s.each(ctx, v.objects, func(ctx context.Context, o *object) error {
		found := sifting.Found{}
		seen, err := q.search(ctx, o, func(f *file, _ int, row parquet.Row) error {
			var concerned []int
			f.layout.Digest(nil, row.Data, func(short uint64) { concerned = append(concerned, seekers[short]...) })
			slices.Sort(concerned)
			for _, i := range slices.Compact(concerned) {
				arrived := f.arrival(row.Data)
				found.Add(sets[i].Apply(f.layout, row.Data, arrived), arrived)
			}
			return nil
		})
		var mentions []mention
		if err == nil {
			mentions, err = q.mentions(ctx, o, seen)
		}
		mu.Lock()
		defer mu.Unlock()
		for i, rule := range rules {
			rows := seen.records(found, rule)
			if rows == 0 && slices.ContainsFunc(mentions, func(m mention) bool { return m.rule == rule }) {
				rows = 1 // or a person who is nowhere else would be reported as not found
			}
			if own := found[rule].Seen.Own; len(own) > 0 && o.Current() {
				current[i] = append(current[i], own)
			}
			sights[i].Merge(found[rule].Seen)
			sights[i].Rows, sights[i].Files = sights[i].Rows+rows, sights[i].Files+min(rows, 1)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for i := range sights {
		sights[i].Former = former(sights[i].Own, current[i])
	}
	var named []*sifting.Rule
	for _, m := range q.inMarkers(v) {
		named = append(named, m.rule)
	}
	husks, err := s.husks(ctx, v)
	for _, h := range husks {
		named = append(named, s.owners(h, q.rules)...)
	}
	for _, rule := range named {
		seen := &sights[slices.Index(rules, rule)]
		seen.Rows = max(seen.Rows, 1)
	}
	for _, o := range v.objects {
		for i := 0; i < len(rules) && o.fault != ""; i++ {
			if o.stops(rules[i]) != "" {
				sights[i].Unsure++
			}
		}
	}
	return sights, err
}
