package serving

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// wishes is what events ask of a pass, besides catching up.
type wishes struct {
	filters    []filter
	visibility []int64 // entities that were hidden or shown
	everyRow   bool    // others may have been too
}

// pass is one go at everything that is due in one database's datasets.
type pass struct {
	*service
	reading
	wishes
	began time.Time
	// rows counts, for each filter not yet applied, the rows that it reached.
	rows        map[string]int
	changedRows map[string]bool // by dataset
	sent        []sentMessage
	postponed   postponed
}

// outcome is the state that a pass leaves, and why it has put off some overwriting, if it has.
type outcome struct {
	state
	postponed error
}

// run does whatever is due.
func (s *service) run(ctx context.Context, database string, w wishes) (left outcome, err error) {
	if err := cmp.Or(s.Databases().Check(database), s.prepare(ctx)); err != nil {
		return left, err
	}
	err = lake.Again(func() error {
		// A pass that was overtaken has lost its lease. Beginning again without
		// one would overtake the other pass, which would then do the same.
		defer s.Lease(ctx, database)()
		cache, err := s.Lake.Cache(database).Manifest(ctx)
		if err != nil {
			return err
		}
		tables, err := s.standings(ctx, database)
		if err != nil {
			return err
		}
		due := false
		left.state, err = stored.Update(ctx, s.Lake.Store, stateKey(database), func(st *state, _ bool) error {
			due = st.meet(tables) || len(w.visibility) > 0 && len(dataset.Of(s.Config, database)) > 0
			for _, f := range w.filters {
				due = st.add(f) || due
			}
			if due = due || s.due(database, *st, cache) || s.gainedColumn(ctx, database, *st, cache); !due {
				return stored.Unchanged
			}
			st.Generation++
			return nil
		})
		if err != nil || !due {
			return err
		}
		p := &pass{service: s, wishes: w, began: s.Now(), rows: map[string]int{}, changedRows: map[string]bool{}}
		if p.reading, err = s.read(ctx, database, left.state); err != nil {
			return err
		}
		if left.state, err = p.run(ctx, tables); err != nil {
			return errors.Join(err, p.recall(ctx))
		}
		left.postponed = p.postponed.cause
		return nil
	})
	return left, err
}

func (s *service) due(database string, st state, cache *lake.Cache) bool {
	return slices.ContainsFunc(st.Filters, func(f filter) bool { return !f.Applied && f.T <= cache.T }) ||
		slices.ContainsFunc(dataset.Of(s.Config, database), func(d config.Dataset) bool {
			c := st.Cursors[d.Name]
			return c.T != cache.T || c.Attributes == nil || s.needsEveryRow(s.outlets[d.Name], c, cache)
		})
}

// gainedColumn reports whether a column that meant no attribute now does. That may be
// another shard's doing, which no transaction of this one tells of.
func (s *service) gainedColumn(ctx context.Context, database string, st state, cache *lake.Cache) bool {
	return cache.T > 0 && slices.ContainsFunc(dataset.Of(s.Config, database), func(d config.Dataset) bool {
		was := st.Cursors[d.Name].Attributes
		if !slices.Contains(was, 0) {
			return false
		}
		r, err := s.read(ctx, database, state{})
		return err != nil || !slices.Equal(was, r.attributes(d)) // the pass reports the failure
	})
}

func (s *service) needsEveryRow(o outlet, c cursor, cache *lake.Cache) bool {
	return c.Definition != o.definition || c.Epoch != cache.Epoch ||
		o.Clearance == config.PII && s.Now().Sub(c.Refreshed).Abs() >= refreshAfter
}

func (p *pass) run(ctx context.Context, tables map[string]standing) (state, error) {
	cursors, scrub := map[string]cursor{}, false
	for _, d := range dataset.Of(p.Config, p.database) {
		old := p.st.Cursors[d.Name]
		next, err := p.update(ctx, p.outlets[d.Name], old)
		if err != nil {
			return state{}, fmt.Errorf("dataset %s: %w", d.Name, err)
		}
		if p.postponed.cause != nil && old.Definition != "" && old.Epoch != next.Epoch {
			next = old // the next pass overwrites what this one could not
		}
		// A column that was dropped is now in no row, and must be in no file.
		cursors[d.Name], scrub = next, scrub || old.Definition != "" && (old.Definition != next.Definition || old.Epoch != next.Epoch)
	}
	for _, f := range p.st.Filters {
		scrub = scrub || !f.Applied && f.T <= p.cache.T && p.rows[f.Request] > 0
	}
	if scrub {
		if err := p.Table.Scrub(ctx); err != nil {
			return state{}, fmt.Errorf("scrub the table: %w", err)
		}
	}
	if err := p.noteProgress(ctx, tables); err != nil {
		return state{}, err
	}
	return stored.Update(ctx, p.Lake.Store, stateKey(p.database), func(st *state, _ bool) error {
		if st.Generation != p.st.Generation {
			return lake.ErrOvertaken
		}
		for i, f := range st.Filters {
			if !f.Applied {
				st.Filters[i].Applied, st.Filters[i].Rows = f.T <= p.cache.T && !p.postponed.requests[f.Request], max(f.Rows, p.rows[f.Request])
			}
		}
		st.Cursors = cursors
		return nil
	})
}

// work is which rows of one dataset a pass computes, and why.
type work struct {
	outlet
	cursor     cursor
	erased     map[int64][]string // the requests that reach each entity
	erasedAll  []string           // the requests that reach every row
	visibility map[int64]bool
}

func (p *pass) update(ctx context.Context, o outlet, c cursor) (cursor, error) {
	w := work{outlet: o, cursor: c, erased: map[int64][]string{}, visibility: map[int64]bool{}}
	widen := naming.Widen(p.schema)
	for i, f := range p.st.Filters {
		if !f.Applied {
			w.note(f.Request, widen(p.reading.removals[i]))
		}
	}
	entities := map[int64]bool{}
	for _, e := range p.visibility {
		w.visibility[e], entities[e] = true, true
	}
	for e := range w.erased {
		entities[e] = true
	}
	next := cursor{T: p.cache.T, Epoch: p.cache.Epoch, Generation: p.st.Generation, Definition: o.definition, Refreshed: c.Refreshed}
	since := c.T
	if next.Attributes = p.attributes(o.Dataset); !slices.Equal(c.Attributes, next.Attributes) || len(w.erasedAll) > 0 || p.everyRow || p.needsEveryRow(o, c, p.cache) {
		since, next.Refreshed = 0, p.began
		for row, err := range p.Table.Scan(ctx, o.Name, table.Whole) {
			if err != nil {
				return c, err
			}
			if row.Database == p.database {
				entities[row.Entity] = true
			}
		}
	}
	if err := p.changed(ctx, o.Dataset, since, entities); err != nil {
		return c, err
	}
	return next, p.write(ctx, w, slices.Sorted(maps.Keys(entities)))
}

func (w *work) note(request string, removal journal.Removal) {
	reached, all := dataset.Reached(w.Dataset, removal)
	if all {
		w.erasedAll = append(w.erasedAll, request)
		return
	}
	for _, e := range reached {
		w.erased[e] = append(w.erased[e], request)
	}
}
