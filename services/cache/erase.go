package cache

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// erase applies a batch of deletions, or defers them to the end of the batch window.
func (s *service) erase(ctx context.Context, database string, events []event.Reextracted) []worker.Result {
	removals, results := boot.Removals(ctx, s.Databases(), s.Journal, events)
	if !slices.ContainsFunc(results, func(r worker.Result) bool { return r.Err == nil }) {
		return results
	}
	repairing, err := boot.Repairing(ctx, s.Ledger, events)
	if err != nil {
		return worker.Fail(results, err)
	}
	err = s.change(ctx, database, func(d *draft, ctx context.Context) error {
		if repairing {
			if altered, err := d.folder.Altered(ctx, d.base); err != nil {
				return err
			} else if len(altered) > 0 {
				return fmt.Errorf("%w: %s was altered", errDamaged, altered[0].Key)
			}
		}
		found, err := d.find(ctx, removals)
		if err != nil {
			return err
		}
		deferring := s.Config.Cache.BatchWindow > 0
		if !deferring {
			if err := d.remove(ctx, found); err != nil {
				return err
			}
		}
		for i, e := range events {
			results[i].Events = []event.Event{found.outcome(i, e.Scope)}
			if deferring && found.datoms[i] > 0 {
				if !slices.ContainsFunc(d.Deferred, func(w lake.Deferred) bool { return w.Request == e.Request }) {
					d.Deferred = append(d.Deferred, lake.Deferred{Request: e.Request, Since: s.Now()})
				}
				results[i].Events = []event.Event{event.CacheDeferred{Scope: e.Scope, Until: s.windowEnd(d.Deferred)}}
			}
		}
		return d.seal(ctx, repairing)
	})
	return worker.Fail(results, err)
}

func (s *service) windowEnd(deferred []lake.Deferred) time.Time {
	return deferred[0].Since.Add(s.Config.Cache.BatchWindow)
}

// flush applies every deferred deletion now. It forgets them only after their
// events are stored, so a crash repeats the work rather than losing it.
func (s *service) flush(ctx context.Context, database string) (done api.CacheDone, err error) {
	err = s.change(ctx, database, func(d *draft, ctx context.Context) error {
		deferred := d.Deferred
		if len(deferred) == 0 {
			return nil
		}
		removals := make([]journal.Removal, len(deferred))
		for i, w := range deferred {
			if removals[i], err = s.Journal.Excised(ctx, w.Request, database); err != nil {
				return err
			}
		}
		found, err := d.find(ctx, removals)
		if err != nil {
			return err
		}
		if err := d.remove(ctx, found); err != nil {
			return err
		}
		if err := d.seal(ctx, true); err != nil {
			return err
		}
		for i, w := range deferred {
			if err := s.Publish(ctx, found.outcome(i, event.Scope{Request: w.Request, Database: database})); err != nil {
				return err
			}
		}
		done = api.CacheDone{Requests: len(deferred), Parts: len(found.files)}
		d.Deferred = slices.DeleteFunc(d.Deferred, func(w lake.Deferred) bool {
			return slices.ContainsFunc(deferred, func(applied lake.Deferred) bool { return applied.Request == w.Request })
		})
		return d.commit(ctx)
	})
	return done, err
}

// seal ends an erasure. It commits even if no file changed, to void a rebuild
// that began on the old segments. An orphan may be an old part, but a sweep lists the
// whole folder, so that is for a repair and for the end of a batch window.
func (d *draft) seal(ctx context.Context, sweep bool) error {
	if err := d.commit(ctx); err != nil {
		return err
	}
	if sweep {
		return d.folder.Sweep(ctx)
	}
	return d.folder.Collect(ctx)
}

// matches is where a cache holds some removals' datoms.
type matches struct {
	filter        journal.Filter
	selection     *segment.Selection
	files         map[string]bool
	parts, datoms []int // for each removal
}

func (m matches) outcome(i int, scope event.Scope) event.Event {
	return event.CacheRebuilt{Scope: scope, Parts: m.parts[i], Datoms: m.datoms[i]}
}

// find looks the removals up in the indexes. It catches up first: once the cache
// has passed an excision, no later run can bring its datoms in.
func (d *draft) find(ctx context.Context, removals []journal.Removal) (matches, error) {
	if err := d.catchUp(ctx); err != nil {
		return matches{}, err
	}
	filter := naming.Filter(d.Names, removals...)
	m := matches{filter, lake.Select(filter), map[string]bool{}, make([]int, len(removals)), make([]int, len(removals))}
	if slices.ContainsFunc(removals, func(r journal.Removal) bool { return r.T() > d.T }) {
		return m, worker.Wait("the segments have not reached the excision")
	}
	files, err := d.s.Lake.Candidates(ctx, d.Files(), filter)
	if err != nil {
		return m, err
	}
	for file, facts := range d.s.Lake.SearchAll(ctx, files, m.selection) {
		counted := map[int]bool{}
		for fact, err := range facts {
			if err != nil {
				return m, damaged(err)
			}
			for _, i := range filter.Owners(fact) {
				if m.datoms[i]++; !counted[i] {
					m.parts[i]++
				}
				m.files[file.Key], counted[i] = true, true
			}
		}
	}
	return m, nil
}

// remove rewrites the files that hold a match, and drops those left empty.
func (d *draft) remove(ctx context.Context, m matches) error {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(lake.Width())
	for kind, files := range map[string][]lake.File{"part": d.Parts, "run": d.Runs} {
		for i, file := range files {
			if !m.files[file.Key] {
				continue
			}
			g.Go(func() error {
				rest, err := d.s.Lake.Edit(ctx, file, func(index *segment.Index) []segment.Extent { return index.Find(m.selection) },
					func(to *lake.Draft, block *segment.Block) error { return copyWithout(to, block, m) })
				if files[i] = (lake.File{}); err != nil || rest.Count() == 0 {
					return damaged(err)
				}
				files[i], err = d.save(ctx, kind, rest)
				return err
			})
		}
	}
	err := g.Wait()
	emptied := func(file lake.File) bool { return file.Key == "" }
	d.Parts, d.Runs = slices.DeleteFunc(d.Parts, emptied), slices.DeleteFunc(d.Runs, emptied)
	return err
}

func copyWithout(to *lake.Draft, block *segment.Block, m matches) error {
	datoms, err := block.Select(m.selection)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(datoms, m.filter.Matches) {
		return to.AppendBlock(block)
	}
	if datoms, err = block.Select(nil); err != nil {
		return err
	}
	for _, fact := range slices.DeleteFunc(datoms, m.filter.Matches) {
		if err := to.Append(fact); err != nil {
			return err
		}
	}
	return nil
}
