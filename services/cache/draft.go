package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// maxRuns bounds the files that a read or a merge has open beside the parts.
const maxRuns = 32

var errDamaged = errors.New("the cache cannot be used as it is")

// damaged marks an error from reading one of the cache's own files.
func damaged(err error) error {
	if lake.Damaged(err) {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	return err
}

// draft is a cache's next manifest, and the files written for it so far.
type draft struct {
	lake.Cache
	s        *service
	database string
	folder   lake.CacheFolder
	base     *lake.Cache
	fresh    []lake.File
	saving   sync.Mutex // guards fresh while files are written side by side
}

func (s *service) open(ctx context.Context, database string) (*draft, error) {
	d := &draft{s: s, database: database, folder: s.Lake.Cache(database)}
	base, err := d.folder.Manifest(ctx)
	d.reset(base)
	return d, err
}

func (d *draft) reset(base *lake.Cache) {
	d.base, d.Cache = base, *base
	d.Parts, d.Runs, d.Deferred = slices.Clone(base.Parts), slices.Clone(base.Runs), slices.Clone(base.Deferred)
}

// save stores a file with the settings that the cache's files have in the store.
func (d *draft) save(ctx context.Context, kind string, file *lake.Draft) (lake.File, error) {
	if files := d.base.Files(); len(files) > 0 {
		ctx = blob.Like(ctx, files[0].Key)
	}
	saved, err := d.s.Lake.Save(ctx, d.folder.Prefix+kind+"-"+uuid.NewString()+".avro", file)
	if saved.AsOf = max(d.T, saved.MaxT); err == nil {
		d.saving.Lock()
		defer d.saving.Unlock()
		d.fresh = append(d.fresh, saved)
	}
	return saved, err
}

// commit swaps the manifest unless anything changed it since it was read. That
// is what stops a writer who read segments before an erasure, and ends after it.
func (d *draft) commit(ctx context.Context) error {
	var kept, scratch []lake.File
	listed := map[string]bool{}
	for _, file := range d.Files() {
		listed[file.Key] = true
	}
	for _, file := range d.fresh {
		if listed[file.Key] {
			kept = append(kept, file)
		} else {
			scratch = append(scratch, file)
		}
	}
	if err := d.s.Lake.Discard(ctx, scratch); err != nil {
		return err
	}
	d.fresh = nil // from here on, Commit or the sweep answers for them
	grown := d.T != d.base.T || d.Epoch != d.base.Epoch
	next, err := d.folder.Commit(ctx, d.base, kept, func(m *lake.Cache) error {
		if m.Generation != d.base.Generation {
			return lake.ErrOvertaken
		}
		head := m.Head
		*m = d.Cache
		m.Head = head
		return nil
	})
	if err != nil {
		return err
	}
	if d.reset(next); grown {
		return d.s.Publish(ctx, event.CacheExtended{Scope: event.Scope{Database: d.database}, T: d.T})
	}
	return nil
}

// catchUp takes in the transactions that the segments have and the cache lacks.
func (d *draft) catchUp(ctx context.Context) error {
	before, names := d.T, d.Names
	if err := d.takeIn(ctx, d.commit); err != nil || d.T == before && d.Names.Same(names) {
		return err
	}
	if count(d.Runs)*4 >= count(d.Parts) {
		if err := d.merge(ctx); err != nil {
			return err
		}
	}
	return d.commit(ctx)
}

// rebuild makes the whole cache anew from the segments. The old one is served
// until the new one is complete.
func (d *draft) rebuild(ctx context.Context) error {
	d.Parts, d.Runs, d.T, d.Epoch = nil, nil, 0, d.Epoch+1
	if err := d.takeIn(ctx, func(context.Context) error { return nil }); err != nil {
		return err
	}
	if err := d.merge(ctx); err != nil {
		return err
	}
	return d.commit(ctx)
}

// takeIn adds each new segment as a run, so that a segment costs one small file
// rather than a rewrite of every part. It calls merged after each merge.
func (d *draft) takeIn(ctx context.Context, merged func(context.Context) error) error {
	log, err := d.s.Lake.Log(d.database).Manifest(ctx)
	if err != nil {
		return err
	}
	if d.T > 0 && d.LogEpoch != log.Epoch {
		return fmt.Errorf("%w: it holds a history that its source has left, or a name that has changed its meaning", errDamaged)
	}
	if d.LogEpoch = log.Epoch; log.T() >= max(d.T, 1) { // segments that are behind may not know all of its names
		d.Names = log.Names
	}
	for _, seg := range log.Over(event.Range{First: d.T + 1, Last: log.T()}) {
		rpc.Progress(ctx, "caching %s: t %d of %d", d.database, seg.LastT, log.T())
		if err := d.addRun(ctx, seg); err != nil {
			return err
		}
		if len(d.Runs) < maxRuns {
			continue
		}
		if err := d.merge(ctx); err != nil {
			return err
		}
		if err := merged(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *draft) addRun(ctx context.Context, seg lake.Segment) error {
	datoms := make([]datom.Datom, 0, seg.Count)
	for fact, err := range d.s.Lake.Scan(ctx, seg.File, nil) {
		if err != nil {
			return err
		}
		if fact.T > d.T { // a merged segment may begin before the cache ends
			datoms = append(datoms, fact)
		}
	}
	slices.SortStableFunc(datoms, func(a, b datom.Datom) int { return cmp.Compare(a.E, b.E) })
	file := lake.NewDraft()
	for _, fact := range datoms {
		if err := file.Append(fact); err != nil {
			return err
		}
	}
	run, err := d.save(ctx, "run", file)
	d.Runs, d.T = append(d.Runs, run), seg.LastT
	return err
}

func count(files []lake.File) (datoms int) {
	for _, file := range files {
		datoms += file.Count
	}
	return datoms
}
