package serieslake

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	storeName    = "series"
	unsearchable = "cannot be searched: "
)

// Check implements primary.Store.
func (s *Store) Check(ctx context.Context, erasures []journal.Erasure, deep bool) (outcomes []journal.Outcome, err error) {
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
		c = &check{Store: s, rules: rules, findings: map[*Rule][]journal.Finding{}}
		// Events first: one that is gone from the stream is then in a file.
		if err := c.events(ctx, deep); err != nil {
			return err
		}
		return c.files(ctx, deep)
	})
	if err != nil {
		return nil, err
	}
	c.checked.Store = storeName
	for _, e := range erasures {
		outcomes = append(outcomes, journal.Outcome{Checked: c.checked, Findings: c.findings[rules.Of(e.Request)]})
	}
	return outcomes, nil
}

type check struct {
	*Store
	rules    *Rules
	checked  journal.Checked
	findings map[*Rule][]journal.Finding
}

func (c *check) note(r *Rule, f journal.Finding) {
	f.Store, f.Unread = storeName, strings.HasPrefix(f.Detail, unsearchable)
	c.findings[r] = append(c.findings[r], f)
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
				c.note(r, journal.Finding{Place: place, Detail: count.String()})
			}
		}
		if e.Fault == "" {
			continue
		}
		// A later one is about to be refused, and deleted.
		for _, r := range c.rules.all {
			if !e.Arrived.After(r.Made) {
				c.note(r, journal.Finding{Place: place, Detail: unsearchable + e.Fault})
			}
		}
	}
	if unread && err == nil {
		for _, r := range c.rules.all {
			if !waiting[len(waiting)-1].Arrived.After(r.End) {
				c.note(r, journal.Finding{Place: stream, Detail: fmt.Sprintf("more than %d events wait to be stored", maxSearched)})
			}
		}
	}
	return err
}

func (c *check) files(ctx context.Context, deep bool) error {
	view, err := c.look(ctx, deep)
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
					c.note(r, finding(unsearchable+fault))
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
func (c *check) place(m *Manifest, o Object) func(detail string) journal.Finding {
	f := journal.Finding{Place: c.Place() + "/" + o.Label()}
	name := strings.TrimPrefix(o.Name(), c.Prefix)
	if i := slices.IndexFunc(m.Pending, func(pending Pending) bool {
		return pending.Locked && (pending.Name == name || pending.Name == o.File.Key)
	}); i >= 0 {
		f.Locked, f.Until = true, m.Pending[i].Until
	}
	return func(detail string) journal.Finding {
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
