package serieslake

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// Verify implements store.Verifier. It goes by what the store lists.
func (s *Store) Verify(ctx context.Context, batch store.Batch) (all []store.Remains, err error) {
	erasures, deep := runner.Of(batch).Erasures, batch.Deep
	each, rules, err := s.Checking(ctx, erasures)
	if err != nil || len(erasures) == 0 {
		return nil, err
	}
	var c *check
	err = Again(func() error {
		c = &check{Store: s, rules: rules, findings: map[*sifting.Rule][]store.Finding{}, doubts: map[*sifting.Rule]string{}}
		// Events first: one that is gone from the stream is then in a file.
		if err := c.events(ctx, deep); err != nil {
			return err
		}
		return c.files(ctx, deep)
	})
	if err != nil {
		return nil, err
	}
	var read []store.Read
	if c.checked.Places > 0 {
		read = append(read, c.checked)
	}
	for _, r := range each {
		all = append(all, store.Remains{Read: read, Findings: c.findings[r], Skipped: c.doubts[r]})
	}
	return all, nil
}

type check struct {
	*Store
	rules    *sifting.Rules
	checked  store.Read
	findings map[*sifting.Rule][]store.Finding
	doubts   map[*sifting.Rule]string
}

func (c *check) note(r *sifting.Rule, f store.Finding) { c.findings[r] = append(c.findings[r], f) }

func unsearchable(f store.Finding) store.Finding {
	f.Detail, f.Unread = "cannot be searched: "+f.Detail, true
	return f
}

func (c *check) events(ctx context.Context, deep bool) error {
	m, err := c.Manifest(ctx)
	if err != nil {
		return err
	}
	waiting, unread, err := c.searchEvents(ctx, c.rules, m.Read)
	c.checked.Places += len(waiting)
	stream := streams.SeriesPrefix + c.Name
	for _, e := range waiting {
		place := fmt.Sprintf("%s message %d", stream, e.Sequence)
		for r, count := range e.found {
			// One that has only just come is about to be dropped. Were it to count, a
			// sender who keeps on would keep the request from ever ending.
			if deep || r.Follows(e.arrival) || c.env.Now().Sub(e.Arrived) > c.Interval+time.Minute {
				c.note(r, store.Finding{Place: place, Detail: count.String()})
			}
		}
		if e.Fault == "" {
			continue
		}
		// A later one is about to be refused, and sealed.
		for _, r := range c.rules.All() {
			if r.Follows(e.arrival) {
				c.note(r, unsearchable(store.Finding{Place: place, Detail: e.Fault}))
			}
		}
	}
	if unread && err == nil {
		for _, r := range c.rules.All() {
			if r.Reaches(waiting[len(waiting)-1].arrival) {
				c.note(r, store.Finding{Place: stream, Detail: fmt.Sprintf("more than %d events wait to be stored", maxSearched)})
			}
		}
	}
	return err
}

func (c *check) files(ctx context.Context, deep bool) error {
	view, err := c.look(ctx, deep, c.rules)
	if err != nil {
		return err
	}
	for _, o := range view.Objects {
		// Decoding makes the index afresh, so nothing that the writer said is trusted.
		if o.Fault == "" && !o.Decoded && c.rewrittenSince(o.File) {
			listed := o.File
			if err := c.examine(ctx, &o, listed, true, true); err != nil {
				return err
			} else if o.undated { // it has changed under the same stamp
				o.File.ArrivedWhole(listed.Arrival())
			}
		}
		found, err := c.Search(ctx, &o, c.rules, false)
		if err != nil {
			return err
		}
		if c.checked.Places++; o.Decoded {
			c.checked.Decoded++
		}
		finding := c.place(view.Manifest, o)
		if o.Fault != "" || o.Archived || o.Index.Undated && c.rules.Retention() {
			for _, r := range c.rules.All() {
				if fault := o.FaultFor(r); fault != "" {
					c.note(r, unsearchable(finding(fault)))
				}
			}
		}
		for r, count := range found {
			c.note(r, finding(count.String()))
		}
		if err := c.backdated(ctx, view.Manifest, o, found); err != nil {
			return err
		}
	}
	return c.missing(ctx, view.Missing)
}

// missing tells each rule of the missing files whose index names its person. They may only have been moved.
func (c *check) missing(ctx context.Context, files []File) error {
	cure := "Put it back, run `expunge backup restore --store " + c.Place() + "`, or give it up with `expunge series drop`"
	for _, f := range files {
		if may, err := c.mayHave(ctx, f, c.rules); err != nil {
			return err
		} else if !may {
			continue
		}
		for _, r := range c.rules.All() {
			// One that came whole after the erasure was never the erasure's to take from.
			runs, err := c.Arrivals(ctx, f)
			if err != nil {
				return err
			} else if !slices.ContainsFunc(runs, func(run Run) bool { return r.Reaches(run.Arrival) }) {
				continue
			}
			if may, err := c.mayHave(ctx, f, c.rules.Only([]*sifting.Rule{r})); err != nil {
				return err
			} else if may {
				c.note(r, unsearchable(store.Finding{Place: c.Files.URL(c.Prefix + f.Key), Detail: "it is missing. " + cure}))
			}
		}
	}
	return nil
}

// backdated tells of a person's rows in another writer's file that came after their
// erasure and is dated before it. It may be an old copy, or that writer's clock may be behind.
func (c *check) backdated(ctx context.Context, m *Manifest, o Object, found sifting.Found) error {
	if _, own := m.Wrote(o.File.Key); own || o.Fault != "" || o.Standing == Leftover {
		return nil
	}
	var unbounded []*sifting.Rule
	dated := c.onClock(o.Modified)
	for _, r := range c.rules.All() {
		if _, told := found[r]; !told && !r.Open && !r.Retention() && dated.Before(r.Made) && !r.Reaches(sifting.Arrival{Number: o.File.Number, At: o.File.Latest.UnixMicro()}) {
			unbounded = append(unbounded, r.Unbounded())
		}
	}
	if len(unbounded) == 0 {
		return nil
	}
	o.awaited = nil
	found, err := c.Search(ctx, &o, c.rules.Only(unbounded), false)
	for _, r := range unbounded {
		if _, has := found[r]; !has && o.awaited[r.Request] == "" {
			continue
		}
		c.doubts[c.rules.Of(r.Request)] = o.Label() + sifting.Backdated
	}
	return err
}

// rewrittenSince reports whether a file may have been rewritten after any of the plans.
func (c *check) rewrittenSince(f File) bool {
	name, _ := parseName(f.Key)
	for _, r := range c.rules.All() {
		if since := r.CutOff(); !f.Rewritten.Before(r.Made) || !f.Rewritten.IsZero() && !since.At.IsZero() && name.generation >= since.Generation {
			return true
		}
	}
	return false
}

// place returns how to make a finding about an object, which says if it is under a lock.
func (c *check) place(m *Manifest, o Object) func(detail string) store.Finding {
	f := store.Finding{Place: c.Place() + "/" + o.Label()}
	name := strings.TrimPrefix(o.Name(), c.Prefix)
	if i := slices.IndexFunc(m.Pending, func(pending Pending) bool {
		return pending.Locked && (pending.Name == name || pending.Name == o.File.Key)
	}); i >= 0 {
		f.Locked, f.Until = true, m.Pending[i].Until
	}
	return func(detail string) store.Finding {
		if f.Detail = detail; f.Locked {
			f.Detail += "; it was replaced, but is " + blob.DescribeLock(f.Until)
		}
		return f
	}
}
