package backups

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// swapTries bounds how often a restore goes back for excisions that overtook it.
const swapTries = 50

func pieceName(piece []byte) string { return fmt.Sprintf("piece/%x", sha256.Sum256(piece)) }

func (w *writer) addDatabases(ctx context.Context, m *manifest) error {
	for _, name := range w.Config.Catalog.Instances() {
		rpc.Progress(ctx, "saving %s", name)
		switch saved, err := w.addDatabase(ctx, name); {
		case errors.Is(err, errors.ErrUnsupported):
			w.leaveOut("%s: it is not an embedded database, so use its own backups", name)
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		default:
			m.Databases[name] = saved
		}
	}
	return nil
}

func (w *writer) addDatabase(ctx context.Context, name string) (saved database, _ error) {
	db, embedded := w.Sources[name].(dump.Restorable)
	if !embedded {
		return saved, errors.ErrUnsupported
	}
	for piece, err := range db.Dump(ctx) {
		var p part
		if err == nil {
			p, err = w.add(ctx, pieceName(piece), blob.Bytes(piece))
		}
		if err != nil {
			return saved, err
		}
		saved.Pieces = append(saved.Pieces, p)
	}
	rewinds, err := w.Journal.Rewinds(ctx, name)
	saved.Epoch = len(rewinds)
	return saved, err
}

func (r *restoration) pieces(ctx context.Context, saved database) dump.Pieces {
	return func(yield func([]byte, error) bool) {
		for _, p := range saved.Pieces {
			piece, err := r.bytes(ctx, p)
			if err == nil && pieceName(piece) != p.Name {
				err = fmt.Errorf("%s is not what the manifest says", objectKey(p.Snapshot, p.Object))
			}
			if !yield(piece, err) || err != nil {
				return
			}
		}
	}
}

// restoreDatabases reads every database into memory, so a damaged snapshot
// changes none of them, and applies the erasures there. Only then does it swap.
func (r *restoration) restoreDatabases(ctx context.Context) error {
	if len(r.manifest.Databases) == 0 {
		return nil
	}
	r.extract(ctx)
	e := &eraser{restoration: r, holds: r.Ledger.Restrictions(), applied: map[string]bool{}}
	for _, name := range slices.Sorted(maps.Keys(r.manifest.Databases)) {
		rpc.Progress(ctx, "reading %s", name)
		private, err := datomdb.OpenCopy(ctx, r.pieces(ctx, r.manifest.Databases[name]))
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		defer private.Close()
		d, err := r.newDraft(ctx, name, private)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		e.drafts = append(e.drafts, d)
	}
	r.extract(ctx)
	for _, d := range e.drafts {
		if err := e.swap(ctx, d); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		r.done.Databases = append(r.done.Databases, d.Name)
		if err := r.realign(ctx, d); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
	}
	r.done.Erasures = len(e.applied)
	return e.resubmit(ctx)
}

// extract has the lake learn every t that a plan may rest on, and every rewind.
// That fails for a database that was lost, which is no reason to stop.
func (r *restoration) extract(ctx context.Context) {
	_, _ = api.Settle("extractor").Call(ctx, r.Bus.Conn, api.Settling{})
}

// swap puts a draft in its database's place. The database refuses if it has an
// excision that the draft lacks, and one that comes later finds the new state.
func (e *eraser) swap(ctx context.Context, d *draft) error {
	for try := 1; ; try++ {
		// The source before the ledger: each excision that a request had sent by then is in both.
		seen, records, err := d.liveRecords(ctx)
		if err == nil {
			err = e.applyNew(ctx)
		}
		if err == nil {
			err = d.applyRecords(ctx, records)
		}
		if err == nil {
			rpc.Progress(ctx, "restoring %s", d.Name)
			err = d.live.Restore(ctx, dump.Restoration{Seen: seen, Used: d.used, Records: d.records}, d.private.Dump(ctx))
		}
		if !errors.Is(err, dump.ErrExcisedSince) || try == swapTries {
			return err
		}
	}
}

// realign has the copies follow a database, and notes that its new epoch gives out no id twice.
func (r *restoration) realign(ctx context.Context, d *draft) error {
	rpc.Progress(ctx, "bringing the lake in step with %s", d.Name)
	if _, err := api.Realign.Call(ctx, r.Bus.Conn, d.Name); err != nil {
		return err
	}
	rewinds, err := r.Journal.Rewinds(ctx, d.Name)
	if err != nil || len(rewinds) == len(d.rewinds) {
		return err
	}
	_, err = r.change(ctx, func(c *snapshot.Catalogue) error {
		if c.Restored == nil {
			c.Restored = map[string]map[int]int{}
		}
		if c.Restored[d.Name] == nil {
			c.Restored[d.Name] = map[int]int{}
		}
		c.Restored[d.Name][len(rewinds)] = d.epoch
		return nil
	})
	return err
}

// use notes Ts and ids that were given out.
func (d *draft) use(ids ...int64) {
	for _, id := range ids {
		d.used = max(d.used, datom.ToT(id))
	}
}
