package serieslake

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// Verify implements store.Verifier. It goes by what the store lists.
func (s *Store) Verify(ctx context.Context, batch store.Batch) (all []store.Remains, err error) {
	erasures, deep := runner.Of(batch).Erasures, batch.Deep
	bound, held, err := s.bounds(ctx)
	if err != nil || len(erasures) == 0 {
		return nil, err
	}
	var each []*Rule
	for _, e := range erasures {
		r := bound(s.newRule(journal.Erasure{Request: e.Request.ID, Plan: e.Plan}))
		if _, planned := e.Plan.Stores[s.Place()]; !planned && e.Plan.Catalog != "" { // the series is newer, so look as a catch-up does
			r.asOf, r.until = e.Plan.CutOff(), time.UnixMicro(math.MaxInt64)
			if !s.Keep.IsZero() {
				r.under(&journal.Terms{Keep: s.Keep.Keep, Today: e.Plan.Date()})
			}
		}
		r.Open, each = e.Request.State == ledger.Erasing, append(each, r)
	}
	rules := newRules(each)
	rules.held = held
	var c *check
	err = Again(func() error {
		c = &check{Store: s, rules: rules, findings: map[*Rule][]store.Finding{}, doubts: map[*Rule]string{}}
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
	rules    *Rules
	checked  store.Read
	findings map[*Rule][]store.Finding
	doubts   map[*Rule]string
}

func (c *check) note(r *Rule, f store.Finding) { c.findings[r] = append(c.findings[r], f) }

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
			if deep || r.follows(e.arrival) || c.env.Now().Sub(e.Arrived) > c.Interval+time.Minute {
				c.note(r, store.Finding{Place: place, Detail: count.String()})
			}
		}
		if e.Fault == "" {
			continue
		}
		// A later one is about to be refused, and sealed.
		for _, r := range c.rules.all {
			if r.follows(e.arrival) {
				c.note(r, unsearchable(store.Finding{Place: place, Detail: e.Fault}))
			}
		}
	}
	if unread && err == nil {
		for _, r := range c.rules.all {
			if r.reaches(waiting[len(waiting)-1].arrival) {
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
		if o.Fault != "" || o.Archived || o.Index.Undated && len(c.rules.retention) > 0 {
			for _, r := range c.rules.all {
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
		for _, r := range c.rules.all {
			// One that came whole after the erasure was never the erasure's to take from.
			runs, err := c.Arrivals(ctx, f)
			if err != nil {
				return err
			} else if !slices.ContainsFunc(runs, func(run Run) bool { return r.reaches(run.Arrival) }) {
				continue
			}
			if may, err := c.mayHave(ctx, f, c.rules.Only([]*Rule{r})); err != nil {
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
func (c *check) backdated(ctx context.Context, m *Manifest, o Object, found Found) error {
	if _, own := m.Wrote(o.File.Key); own || o.Fault != "" || o.Standing == Leftover {
		return nil
	}
	var unbounded []*Rule
	dated := c.onClock(o.Modified)
	for _, r := range c.rules.all {
		if _, told := found[r]; !told && !r.Open && !r.Retention() && dated.Before(r.Made) && !r.reaches(Arrival{o.File.Number, o.File.Latest.UnixMicro()}) {
			wide := *r
			wide.until, wide.lifted = time.UnixMicro(math.MaxInt64), 0
			unbounded = append(unbounded, &wide)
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
		c.doubts[c.rules.Of(r.Request)] = o.Label() + " came after the erasure, is dated before it, and has the person's identifiers: " +
			"its rows may be a returning customer's, and stay; if it is an old copy, erase the person again, and if not, correct its time"
	}
	return err
}

// rewrittenSince reports whether a file may have been rewritten after any of the plans.
func (c *check) rewrittenSince(f File) bool {
	name, _ := parseName(f.Key)
	for _, r := range c.rules.all {
		if since := r.plan.CutOff; !f.Rewritten.Before(r.Made) || !f.Rewritten.IsZero() && !since.At.IsZero() && name.generation >= since.Generation {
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

func (c Count) String() string {
	text := fmt.Sprintf("holds %d rows that should be gone", c.Rows)
	if c.Rows == 1 {
		text = "holds 1 row that should be gone"
	}
	if c.Held > 0 {
		text += fmt.Sprintf("; hold %s, on someone who is named there, keeps %d", c.Hold, c.Held)
	}
	return text
}
