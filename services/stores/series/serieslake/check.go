package serieslake

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// Verify implements store.Verifier. It goes by what the store lists.
func (s *Store) Verify(ctx context.Context, batch store.Batch) (all []store.Remains, err error) {
	erasures, deep := runner.Of(batch).Plans(), batch.Deep
	var unbounded []Rule
	for _, e := range erasures {
		unbounded = append(unbounded, *s.newRule(e))
	}
	rules, err := s.rules(ctx, unbounded)
	if err != nil || len(erasures) == 0 {
		return nil, err
	}
	var c *check
	err = Again(func() error {
		c = &check{Store: s, rules: rules, findings: map[*Rule][]store.Finding{}}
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
	for _, e := range erasures {
		all = append(all, store.Remains{Read: read, Findings: c.findings[rules.Of(e.Request)]})
	}
	return all, nil
}

type check struct {
	*Store
	rules    *Rules
	checked  store.Read
	findings map[*Rule][]store.Finding
}

func (c *check) note(r *Rule, f store.Finding) { c.findings[r] = append(c.findings[r], f) }

func unsearchable(f store.Finding) store.Finding {
	f.Detail, f.Unread = "cannot be searched: "+f.Detail, true
	return f
}

func (c *check) events(ctx context.Context, deep bool) error {
	waiting, unread, err := c.searchEvents(ctx, c.rules)
	c.checked.Places += len(waiting)
	stream := streams.SeriesPrefix + c.Name
	for _, e := range waiting {
		place := fmt.Sprintf("%s message %d", stream, e.Sequence)
		for r, count := range e.found {
			// One that has only just come is about to be dropped. Were it to count, a
			// sender who keeps on would keep the request from ever ending.
			if deep || !e.Arrived.After(r.Made) || c.env.Now().Sub(e.Arrived) > c.Interval+time.Minute {
				c.note(r, store.Finding{Place: place, Detail: count.String()})
			}
		}
		if e.Fault == "" {
			continue
		}
		// A later one is about to be refused, and deleted.
		for _, r := range c.rules.all {
			if !e.Arrived.After(r.Made) {
				c.note(r, unsearchable(store.Finding{Place: place, Detail: e.Fault}))
			}
		}
	}
	if unread && err == nil {
		for _, r := range c.rules.all {
			if !waiting[len(waiting)-1].Arrived.After(r.End) {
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
			if err := c.examine(ctx, &o, o.File, true, true); err != nil {
				return err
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
		if o.Fault != "" || o.Index.Undated && len(c.rules.retention) > 0 {
			for _, r := range c.rules.all {
				if fault := o.FaultFor(r); fault != "" {
					c.note(r, unsearchable(finding(fault)))
				}
			}
		}
		for r, count := range found {
			c.note(r, finding(count.String()))
		}
	}
	return nil
}

func (c *check) rewrittenSince(f File) bool {
	for _, r := range c.rules.all {
		if !f.Rewritten.Before(r.Made) {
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
