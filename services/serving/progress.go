package serving

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// A table can be lost, or put back to an earlier copy, and so can the state in the lake. The
// table therefore has a row that says how far it is, and the journal a mark for that.

// generationGap is more than the passes that can begin and fail between two that end.
const generationGap = 100_000

// standing is how far a database's rows are in one table.
type standing struct {
	generation int64 // 0 if the table does not say
	// reached is the highest generation that it is known to have had.
	reached int64
}

func (t standing) behind() bool { return t.reached > max(t.generation, 1) }

func (s *service) tableOf(name, database string) marks.Thing {
	return dataset.Table(s.Table, s.Config.Storage.Tables, name, database)
}

// standingOf fails for a table that is behind, and is not where it was: the one there still has everyone.
func (s *service) standingOf(ctx context.Context, name, database string) (standing, error) {
	p, next, err := s.Roots.Marks().Check(ctx, s.tableOf(name, database))
	t := standing{p.Serial, next - 1}
	if setback, is := errors.AsType[*marks.Setback](err); is && !setback.Moved() {
		t.reached, err = max(t.reached, 2), nil
	}
	if key := [2]string{name, database}; err == nil && !t.behind() {
		s.sound.Store(key, true)
	} else {
		s.sound.Delete(key)
	}
	return t, err
}

func (s *service) standings(ctx context.Context, database string) (all map[string]standing, err error) {
	all = map[string]standing{}
	for _, d := range dataset.Of(s.Config, database) {
		if all[d.Name], err = s.standingOf(ctx, d.Name, database); err != nil {
			break
		}
	}
	return all, err
}

// meet compares the state with how far each table has got. If one is behind the state, or ahead of it, all its rows
// are computed again. It reports whether a pass is due.
func (st *state) meet(tables map[string]standing) (due bool) {
	begun := st.Generation
	for name, t := range tables {
		c, served := st.Cursors[name]
		if t.reached > max(begun, 1) {
			st.Generation = max(st.Generation, t.reached+generationGap)
		} else if !t.behind() {
			due = due || served && t.generation == 0
			continue
		}
		if due = true; st.Cursors == nil {
			st.Cursors = map[string]cursor{}
		}
		st.Cursors[name] = cursor{Epoch: c.Epoch, Definition: "stale"}
	}
	return due
}

// noteProgress comes last in a pass, once no replaced value is left in the table.
func (p *pass) noteProgress(ctx context.Context, tables map[string]standing) error {
	for name, t := range tables {
		if !p.changedRows[name] && t.generation > 0 && !t.behind() {
			continue
		}
		if _, err := p.Table.Put(ctx, name, []table.Row{dataset.Progress(p.database, p.st.Generation)}); err != nil {
			return fmt.Errorf("dataset %s: %w", name, err)
		}
		its := p.tableOf(name, p.database)
		reached, err := its.Look(ctx)
		if err != nil {
			return fmt.Errorf("dataset %s: %w", name, err)
		}
		p.Roots.Marks().Raise(ctx, its.Name, reached)
	}
	return nil
}

// checkSound refuses to answer from a table that is behind. It would lack the living, or have the erased.
func (s *service) checkSound(ctx context.Context, o outlet) error {
	db, _ := s.Config.Catalog.Database(o.Database)
	for _, shard := range db.Shards {
		if _, sound := s.sound.Load([2]string{o.Name, shard + "/" + db.Name}); sound {
			continue
		}
		if t, err := s.standingOf(ctx, o.Name, shard+"/"+db.Name); err != nil {
			return rpc.Errorf(rpc.Unavailable, "%v", err)
		} else if t.behind() {
			return rpc.Errorf(rpc.Unavailable, "the table of %s was lost or put back, and is being computed again", o.Name)
		}
	}
	return nil
}
