package parquet

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// distrust returns the test for the objects to decode: those that were rewritten after any of some plans.
func distrust(rules []*sifting.Rule, deep bool) func(*object) bool {
	earliest := int64(sifting.Unnumbered)
	for _, r := range rules {
		earliest = min(earliest, r.CutOff().Arrival)
	}
	return func(o *object) bool { return deep || o.Rewritten > earliest }
}

// checked is what a verification saw of one object.
type checked struct {
	searched
	found sifting.Found
	// backdated are the rules whose person it names, and that may or may not be meant to reach it.
	backdated []string
	mentions  []mention
}

// Verify implements store.Verifier. It goes by what the location lists, and changes nothing.
func (s *folder) Verify(ctx context.Context, batch store.Batch) (all []store.Remains, err error) {
	defer s.hide(&err)
	b := runner.Of(batch)
	each, rules, err := s.Checking(ctx, b.Erasures)
	if err != nil {
		return nil, err
	}
	q := inquiry{folder: s, rules: rules, wanted: s.needed(rules), spelt: s.Spellings(batch.Requests, b.Plans()), distrusts: distrust(each, batch.Deep)}
	var seen sync.Map // by an object's id, so that a second try reads only what has changed
	err = s.steadily(ctx, s.look, func(v *view) error {
		known := s.history(v, sifting.Unnumbered, false)
		q.withdrawals = v.withdrawnBy(rules)
		err := s.each(ctx, v.objects, func(ctx context.Context, o *object) error {
			if err := known.date(ctx, o); err != nil {
				return err
			} else if _, done := seen.Load(o.id); done {
				return nil
			}
			c, err := q.check(ctx, o, each)
			if err == nil {
				c.mentions, err = q.mentions(ctx, o, c.searched)
			}
			if err == nil {
				seen.Store(o.id, c)
			}
			return err
		})
		if err != nil {
			return err
		}
		husks, err := s.husks(ctx, v)
		all = make([]store.Remains, len(each))
		read := store.Read{Places: len(v.objects)}
		for _, o := range v.objects {
			stored, _ := seen.Load(o.id)
			c, _ := stored.(checked)
			if c.decoded {
				read.Decoded++
			}
			for _, m := range c.mentions {
				its := &all[slices.Index(each, m.rule)]
				its.Findings = append(its.Findings, m.finding())
			}
			for i := 0; i < len(each) && (o.fault != "" || !c.clean()); i++ {
				c.report(o, each[i], &all[i])
			}
		}
		for _, m := range q.inMarkers(v) {
			its := &all[slices.Index(each, m.rule)]
			its.Findings = append(its.Findings, m.finding())
		}
		for _, h := range husks {
			for _, r := range s.owners(h, rules) {
				its := &all[slices.Index(each, r)]
				its.Findings = append(its.Findings, store.Finding{Place: s.mask(h.name), Detail: "it has no rows, and is named for the person"})
			}
		}
		for i := range all {
			all[i].Read = []store.Read{read}
		}
		return err
	})
	return all, err
}

func (q inquiry) check(ctx context.Context, o *object, each []*sifting.Rule) (c checked, err error) {
	if c.found, c.searched, err = q.count(ctx, o); err != nil || c.none() || o.Rewritten > 0 {
		return c, err
	}
	// A file that came after an erasure and is dated before it may be an old copy, or its writer's clock may be behind.
	var unbounded []*sifting.Rule
	dated := q.env.Now().Add(-time.Since(o.Modified))
	for _, r := range each {
		if _, told := c.found[r]; !told && !r.Open && dated.Before(r.Made) && !r.Reaches(o.arrival()) {
			unbounded = append(unbounded, r.Unbounded())
		}
	}
	if len(unbounded) == 0 {
		return c, nil
	}
	q.rules = q.rules.Only(unbounded)
	found, _, err := q.count(ctx, o)
	for r := range found {
		c.backdated = append(c.backdated, r.Request)
	}
	return c, err
}

func (c checked) clean() bool {
	return len(c.found)+len(c.owners)+len(c.withdrawn)+len(c.backdated)+len(c.Loose) == 0
}

// report adds what is left of one rule's person in an object.
func (c checked) report(o *object, r *sifting.Rule, into *store.Remains) {
	f := store.Finding{Place: o.label}
	count, has := c.found[r]
	switch {
	case o.stops(r) != "":
		f.Detail, f.Unread = "cannot be searched: "+o.fault, true
	case o.fault != "":
		return
	case has:
		f.Detail = count.String()
	case slices.Contains(c.owners, r):
		f.Detail = "has an identifier of the person's in a dictionary, a statistic or a page index"
	case slices.Contains(slices.Collect(maps.Values(c.withdrawn)), r):
		f.Detail = "has, in a dictionary, a category that only the person's rows had"
	case c.Blind && r.Follows(o.arrival()):
		f.Detail = "has a bloom filter with an identifier that none of its rows has"
	case c.decoded && len(c.Loose) > 0 && o.Rewritten > r.CutOff().Arrival:
		f.Detail = "was rewritten, and has a value that none of its rows has in a dictionary, a statistic, a page index or a bloom filter of " + c.Loose[0]
	case slices.Contains(c.backdated, r.Request):
		into.Skipped = o.label + sifting.Backdated
		return
	default:
		return
	}
	if o.entry != nil && o.Locked && !o.Current() {
		f.Locked, f.Until, f.Detail = true, o.Until, f.Detail+"; it was replaced, but is "+blob.DescribeLock(o.Until)
	}
	into.Findings = append(into.Findings, f)
}
