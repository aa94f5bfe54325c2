package backup

import (
	"context"
	"errors"
	"math"
	"strconv"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
)

type restorable interface {
	source.Source
	dump.Restorable
}

// draft is a database as a restore will leave it.
type draft struct {
	*resolve.Shard // the snapshot's
	db             datomdb.Copy
	epoch          int

	live restorable
	// liveSchema is nil unless the live database's ids mean what the snapshot's do.
	liveSchema datom.Schema
	rewinds    journal.Rewinds
	restored   map[int]int

	// recorded has the t of each excision that the snapshot holds, or that records will add.
	recorded map[excision]int64
	records  []source.Record
	used     int64
}

// excision identifies one, wherever in a log it is recorded. A direct one is known by its t.
type excision struct{ by, name string }

func identify(r source.Record) excision {
	if r.Request == "" {
		return excision{strconv.FormatInt(r.T, 10), journal.Name(r.Excision)}
	}
	return excision{r.Request, journal.Name(r.Excision)}
}

func newDraft(ctx context.Context, r *snapshot.Restoration, name string, savedEpoch int, db datomdb.Copy) (_ *draft, err error) {
	d := &draft{db: db, epoch: savedEpoch, restored: r.Catalogue.Restored[name], recorded: map[excision]int64{}}
	var embedded bool
	if d.live, embedded = r.Sources[name].(restorable); !embedded {
		return nil, errors.New("it is no longer an embedded database")
	}
	if d.Shard, err = resolve.OpenShard(ctx, name, db); err != nil {
		return nil, err
	}
	if d.Schema, err = naming.WithPast(ctx, db, d.Schema); err != nil {
		return nil, err
	}
	if d.rewinds, err = r.Journal.Rewinds(ctx, name); err != nil {
		return nil, err
	}
	records, err := db.Excisions(ctx, "")
	if err != nil {
		return nil, err
	}
	for _, record := range records {
		d.recorded[identify(record)] = record.T
	}
	log, err := r.Lake.Log(name).Manifest(ctx)
	if err != nil {
		return nil, err
	}
	for _, segment := range log.Segments {
		d.use(segment.LastT, segment.MaxE)
	}
	for _, rewind := range d.rewinds {
		d.use(rewind.From)
	}
	born, err := epoch.Instant(ctx, db, datom.FirstT)
	if err != nil {
		return nil, err
	}
	if same, err := epoch.Has(ctx, d.live, datom.FirstT, born); err != nil || !same || d.shared(len(d.rewinds)) < d.Basis {
		return d, err
	}
	d.liveSchema, err = naming.Read(ctx, d.live)
	return d, err
}

// identified returns a removal with the ids of its attributes. The names that lack one are those of t.
func (d *draft) identified(r journal.Removal, t int64) journal.Removal {
	return r.Identified(d.liveSchema, t).Identified(d.Schema, t)
}

// translate gives a removal's cuts the names that their attributes have in the snapshot, and leaves out those that it lacks.
func (d *draft) translate(r journal.Removal) []datom.Cut {
	attributes := d.Schema.ByID()
	return journal.Removal{Cuts: r.Cuts, IDs: r.IDs}.Under(func(_ string, id int64) []string {
		if a, there := attributes[id]; there {
			return []string{a.Name}
		}
		return nil
	}).Cuts
}

// applyRemoval cuts what a request removed, and reports whether the snapshot is older than that.
func (d *draft) applyRemoval(ctx context.Context, e snapshot.Erasure, removal journal.Removal) (newer bool, _ error) {
	limit := d.shared(e.Plan.Removals[d.Name].Epoch)
	var cuts []datom.Cut
	for _, cut := range removal.Cuts {
		d.use(append([]int64{cut.T, cut.Entity}, cut.Components...)...)
	}
	for _, cut := range d.translate(removal) {
		// Until a direct excision's request is authorised, it is left to find its record as it was.
		record := source.Record{Excision: cut.Excision, Request: e.ID}
		if !e.State.Authorised() {
			record.Request = ""
		}
		names := []excision{{e.ID, journal.Name(cut.Excision)}}
		if e.Direct() {
			names = append(names, identify(source.Record{Excision: cut.Excision, T: e.AdHoc.T}))
		}
		there := false
		for _, name := range names {
			if t, recorded := d.recorded[name]; recorded {
				there, cut.T = true, min(cut.T, t) // what came after it in the snapshot stays
			}
		}
		if cut.T = min(cut.T, limit); !there && cut.T >= d.Basis {
			for _, name := range names {
				d.recorded[name] = cut.T
			}
			d.records, newer = append(d.records, record), true
		}
		cuts = append(cuts, cut)
	}
	return newer, d.db.Cut(ctx, cuts...)
}

// liveRecords returns the live database's records of excisions, and its t before they were read.
func (d *draft) liveRecords(ctx context.Context) (int64, []source.Record, error) {
	info, err := d.live.Info(ctx)
	if err != nil || d.liveSchema == nil {
		return info.BasisT, nil, err
	}
	records, err := d.live.Excisions(ctx, "")
	if err == nil { // they have the names of this moment
		d.liveSchema, err = naming.Read(ctx, d.live)
	}
	return info.BasisT, records, err
}

// applyRecords carries out the excisions that the live database has recorded and no journal tells of.
func (d *draft) applyRecords(ctx context.Context, records []source.Record) error {
	var fresh []source.Record
	for _, record := range records {
		if record.T <= d.Basis {
			continue
		}
		live := journal.Removal{Cuts: []datom.Cut{{Excision: record.Excision}}}
		for _, cut := range d.translate(live.Identified(d.liveSchema, math.MaxInt64)) {
			record.Excision = cut.Excision
			if _, there := d.recorded[identify(record)]; !there {
				d.recorded[identify(record)], fresh = record.T, append(fresh, record)
			}
		}
	}
	return d.excise(ctx, fresh)
}

// excise carries out excisions as if they came after the snapshot's last transaction.
func (d *draft) excise(ctx context.Context, records []source.Record) error {
	cuts := make([]datom.Cut, len(records))
	for i, record := range records {
		var err error
		if cuts[i], err = d.Cut(ctx, record.Excision, d.Basis); err != nil {
			return err
		}
	}
	d.records = append(d.records, records...)
	return d.db.Cut(ctx, cuts...)
}
