package serieslake

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// Plan is that of store.Store. It reads only the blocks that an index points to. A plan that
// goes on record gets a cut-off. If some of its rows have no number yet, admit first stores the
// waiting events and adopts the new files, so that every row that it counts is before that.
func (s *Store) Plan(ctx context.Context, batch store.Batch, admit func(context.Context) error) ([]store.Found, error) {
	b := runner.Of(batch)
	found, early := make([]store.Found, len(batch.Requests)), make([]bool, len(batch.Requests))
	answer := func(admitted bool) error {
		last, err := s.env.Journal.LastArrival(ctx, s.Place(), 0)
		if err != nil {
			return err
		}
		worker.SideBySide(len(found), func(i int) {
			if admitted && !early[i] {
				return
			}
			e := b.Erasures[i]
			seen, err := s.find(ctx, e.Plan, admitted)
			if err == nil && e.Request.Round > 0 { // a preview and a screening have no round
				early[i] = seen.unadmitted
				seen.CutOff, err = s.cutOff(ctx, last, seen)
			}
			found[i] = store.Found{Records: seen.Rows, Files: seen.Files, Unread: seen.Unsure, Err: err}
			if b.Seen[i].Holding = seen.Holding; len(s.Identifiers) > 1 && e.Plan.Before.IsZero() && !e.Plan.Releases { // or no kind can stand beside another
				b.Seen[i].Company = seen.Company
			}
		})
		return nil
	}
	if err := answer(false); err != nil || !slices.Contains(early, true) {
		return found, err
	} else if err := admit(ctx); err != nil {
		return nil, err
	}
	return found, answer(true)
}

// finding is what a plan has in the whole series.
type finding struct {
	sifting.Sight
	generation int64
	latest     int64 // the highest number of a file that it has rows in
	unadmitted bool  // some of them wait in the stream, or are in a file that is not yet adopted
}

func (s *Store) cutOff(ctx context.Context, last int64, seen finding) (c journal.CutOff, err error) {
	if seen.latest > last {
		_, err = s.env.Journal.LastArrival(ctx, s.Place(), seen.latest)
	}
	c = journal.CutOff{Arrival: max(last, seen.latest), At: s.env.Now().UTC(), Generation: seen.generation}
	if s.SuppressFor > 0 {
		c.Until = c.At.Add(s.SuppressFor)
	}
	return c, err
}

// find searches the series. Once all is admitted, it leaves out what has come since.
func (s *Store) find(ctx context.Context, plan journal.Plan, admitted bool) (all finding, err error) {
	seen, err := s.Foresee(ctx, []journal.Plan{plan}, func(sets []*sifting.Rules) (_ []sifting.Sight, err error) {
		all, err = s.findAll(ctx, sets[0], admitted)
		return []sifting.Sight{all.Sight}, err
	})
	if err == nil {
		all.Sight = seen[0]
	}
	return all, err
}

func (s *Store) findAll(ctx context.Context, rules *sifting.Rules, admitted bool) (all finding, err error) {
	rule := rules.Of("")
	err = Again(func() (err error) {
		all = finding{Sight: sifting.Sight{Holding: journal.Holding{Sharing: s.Shared}}}
		// Events first: one that is gone from the stream is then in the manifest.
		var waiting []searched
		if !admitted {
			if waiting, all.unadmitted, err = s.searchEvents(ctx, rules, Watermark{}); err != nil {
				return err
			} else if all.unadmitted {
				all.Unsure++
			}
		}
		view, err := s.look(ctx, false, rules)
		if err != nil {
			return err
		}
		all.generation = view.Manifest.Generation
		for _, e := range waiting {
			if count := e.found[rule]; !view.Manifest.Read.Covers(e.Event) {
				all.Merge(count.Seen)
				all.Rows, all.unadmitted = all.Rows+count.Rows, all.unadmitted || count.Concerns()
			}
		}
		return s.findInFiles(ctx, view, rules, admitted, &all)
	})
	return all, err
}

func (s *Store) findInFiles(ctx context.Context, view View, rules *sifting.Rules, admitted bool, all *finding) error {
	rule := rules.Of("")
	for _, o := range view.Objects {
		if admitted && o.Standing == Foreign && o.Fault == "" && o.File.Unnumbered() {
			continue
		}
		found, err := s.Search(ctx, &o, rules, false)
		switch all.Merge(found[rule].Seen); {
		case err != nil:
			return err
		case o.FaultFor(rule) != "":
			all.Unsure++
		case found[rule].Concerns():
			all.Rows, all.Files = all.Rows+found[rule].Rows, all.Files+min(found[rule].Rows, 1)
			if all.unadmitted = all.unadmitted || o.Standing == Foreign; o.Standing == Listed {
				all.latest = max(all.latest, o.File.Number)
			}
		}
	}
	// A missing file may return. Only an erasure is applied to it then, so the plan must not be empty.
	for _, f := range view.Missing {
		if may, err := s.mayHave(ctx, f, rules); err != nil {
			return err
		} else if may {
			all.Unsure, all.latest = all.Unsure+1, max(all.latest, f.Number)
		}
	}
	return nil
}

// mayHave asks the stored index of a file that cannot be read.
func (s *Store) mayHave(ctx context.Context, f File, rules *sifting.Rules) (bool, error) {
	key, _ := s.Sidecars(f.ID)
	ix, err := s.readIndex(ctx, key)
	found := spans{}
	if err == nil {
		_, err = s.lookUpStored(ctx, ix, rules.Shorts(), found)
	}
	if errors.Is(err, errLostIndex) {
		return true, nil
	}
	return err == nil && (len(found) > 0 || ix.expiring(rules) || ix.SHA256 != f.SHA256 || ix.Layout != s.Fingerprint()), err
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
