// Package backup is the embedded databases' section of a snapshot: it saves them, and restores them with every
// later erasure applied first.
//
// A restore opens each saved database as a temporary copy (draft.go), applies the ledger's erasures to it
// (eraser.go) and only then swaps it in (databases.go). If a plan never saw part of the snapshot, search.go looks
// for its person there.
package backup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Store is the databases. The other stores' records are judged by them, so list it first.
var Store = snapshot.Store{
	Key: "databases", Needed: true, New: func() snapshot.Section { return &section{} },
	Names: func(c *config.Config) []string { return c.Catalog.Instances() },
}

type section map[string]database

type database struct {
	Epoch  int             `json:"epoch"`
	Pieces []snapshot.Part `json:"pieces"`
}

func (s section) Parts() map[string][]snapshot.Part {
	parts := map[string][]snapshot.Part{}
	for name, saved := range s {
		parts[name] = saved.Pieces
	}
	return parts
}

// swapTries bounds how often a restore goes back for excisions that overtook it.
const swapTries = 50

func pieceName(piece []byte) string { return fmt.Sprintf("piece/%x", sha256.Sum256(piece)) }

func (s section) Save(ctx context.Context, env boot.Env, w snapshot.Writer) error {
	for _, name := range env.Config.Catalog.Instances() {
		rpc.Progress(ctx, "saving %s", name)
		switch saved, err := save(ctx, env, w, name); {
		case errors.Is(err, errors.ErrUnsupported):
			w.LeaveOut("%s: it is not an embedded database, so use its own backups", name)
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		default:
			s[name] = saved
		}
	}
	return nil
}

func save(ctx context.Context, env boot.Env, w snapshot.Writer, name string) (saved database, _ error) {
	db, embedded := env.Sources[name].(dump.Restorable)
	if !embedded {
		return saved, errors.ErrUnsupported
	}
	for piece, err := range db.Dump(ctx) {
		var p snapshot.Part
		if err == nil {
			p, err = w.Add(ctx, pieceName(piece), blob.Bytes(piece))
		}
		if err != nil {
			return saved, err
		}
		saved.Pieces = append(saved.Pieces, p)
	}
	rewinds, err := env.Journal.Rewinds(ctx, name)
	saved.Epoch = len(rewinds)
	return saved, err
}

func (saved database) read(ctx context.Context, r *snapshot.Restoration) dump.Pieces {
	return func(yield func([]byte, error) bool) {
		for _, p := range saved.Pieces {
			var piece bytes.Buffer
			err := r.Copy(ctx, &piece, p)
			if err == nil && pieceName(piece.Bytes()) != p.Name {
				err = fmt.Errorf("%s is not what the manifest says", p.Key())
			}
			if !yield(piece.Bytes(), err) || err != nil {
				return
			}
		}
	}
}

// Restore first copies every database, so a damaged snapshot changes none of them.
// It applies the erasures to the copies, and then swaps them in one at a time.
func (s section) Restore(ctx context.Context, r *snapshot.Restoration) error {
	maps.DeleteFunc(s, func(name string, _ database) bool { return !slices.Contains(r.Chosen, name) })
	if len(s) == 0 {
		return nil
	}
	extract(ctx, r)
	e := newEraser(r)
	for _, name := range slices.Sorted(maps.Keys(s)) {
		rpc.Progress(ctx, "reading %s", name)
		db, err := datomdb.OpenCopy(ctx, s[name].read(ctx, r))
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		defer db.Close()
		d, err := newDraft(ctx, r, name, s[name].Epoch, db)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		e.drafts = append(e.drafts, d)
	}
	extract(ctx, r)
	for _, d := range e.drafts {
		if err := e.swap(ctx, d); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		r.Done.Databases = append(r.Done.Databases, d.Name)
		if err := d.realign(ctx, r); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
	}
	r.Done.Erasures = len(e.applied)
	return e.resubmit(ctx)
}

// extract has the lake learn every t that a plan may rest on, and every rewind.
// That fails for a database that was lost, which is no reason to stop.
func extract(ctx context.Context, r *snapshot.Restoration) {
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
			err = d.live.Restore(ctx, dump.Restoration{Seen: seen, Used: d.used, Records: d.records}, d.db.Dump(ctx))
		}
		if !errors.Is(err, dump.ErrExcisedSince) || try == swapTries {
			return err
		}
	}
}

// realign has the copies follow a database, and notes that its new epoch gives out no id twice.
func (d *draft) realign(ctx context.Context, r *snapshot.Restoration) error {
	rpc.Progress(ctx, "bringing the lake in step with %s", d.Name)
	if _, err := api.Realign.Call(ctx, r.Bus.Conn, d.Name); err != nil {
		return err
	}
	rewinds, err := r.Journal.Rewinds(ctx, d.Name)
	if err != nil || len(rewinds) == len(d.rewinds) {
		return err
	}
	_, err = snapshot.Change(ctx, r.Env, func(c *snapshot.Catalogue) error {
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
