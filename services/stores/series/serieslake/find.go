package serieslake

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// Plan is that of store.Store. It reads only the blocks that an index points to.
func (s *Store) Plan(ctx context.Context, batch store.Batch) ([]store.Found, error) {
	b, found := runner.Of(batch), make([]store.Found, len(batch.Requests))
	worker.SideBySide(len(found), func(i int) {
		seen, err := s.find(ctx, b.Erasures[i].Plan)
		found[i] = store.Found{Records: seen.Rows, Files: seen.Files, Unread: seen.Unsure, Err: err}
		if b.Seen[i].Holding = seen.Holding; len(s.Identifiers) > 1 && b.Erasures[i].Plan.Before.IsZero() { // or no kind can stand beside another
			b.Seen[i].Company = seen.company
		}
	})
	return found, nil
}

func (s *Store) find(ctx context.Context, plan journal.Plan) (all sight, err error) {
	rule := s.newRule(journal.Erasure{Plan: plan})
	rule.End = time.Unix(1<<40, 0) // all that is here now is before the cut-off
	rule.planning, rule.spare, rule.plan.Sharing = true, plan.Spare, s.Shared
	rules := newRules([]*Rule{rule})
	if rules.held, err = s.held(ctx); err != nil {
		return all, err
	}
	err = Again(func() error {
		all = sight{Holding: journal.Holding{Sharing: s.Shared}}
		// Events first: one that is gone from the stream is then in the manifest.
		waiting, unread, err := s.searchEvents(ctx, rules)
		if err != nil {
			return err
		}
		view, err := s.look(ctx, false, rules)
		if err != nil {
			return err
		}
		for _, e := range waiting {
			if !view.Manifest.Read.Covers(e.Event) {
				all.add(e.found[rule].seen)
				all.Rows += e.found[rule].Rows
			}
		}
		if unread {
			all.Unsure++
		}
		for _, o := range view.Objects {
			found, err := s.Search(ctx, &o, rules, false)
			switch all.add(found[rule].seen); {
			case err != nil:
				return err
			case o.FaultFor(rule) != "":
				all.Unsure++
			case found[rule].Rows > 0:
				all.Rows, all.Files = all.Rows+found[rule].Rows, all.Files+1
			}
		}
		return nil
	})
	return all, err
}

// Unread counts everyone's stored identifiers that cannot be read, from the files' indexes.
func (s *Store) Unread(ctx context.Context) (places []api.Unread, _ error) {
	view, err := s.Look(ctx)
	counts := map[string]int{}
	for _, o := range view.Objects {
		if o.Fault == "" && o.Standing != Leftover {
			for path, count := range o.Index.Unread {
				counts[path] += count
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(counts)) {
		places = append(places, api.Unread{Store: s.Place(), Field: path, Values: counts[path]})
	}
	return places, err
}
