package verify

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const (
	// writeTime is how long an unfinished write may take to finish or go.
	writeTime = 3 * time.Second
	// maxListings bounds how often a folder that keeps changing is listed.
	maxListings = 400
)

// folder is a part of the lake to check.
type folder struct {
	store, prefix string
	skip          func(key string) bool // nil for none
	// manifest returns the files that the folder should hold. It is nil in a deep run.
	manifest func(context.Context) ([]lake.File, error)
}

func (r *run) checkLake(ctx context.Context, sc *scope) error {
	log, cache := r.Lake.Log(sc.database), r.Lake.Cache(sc.database)
	folders := []folder{{store: segmentsStore, prefix: log.Prefix}, {store: cacheStore, prefix: cache.Prefix}}
	if !r.deep {
		folders[0].manifest, folders[1].manifest = log.Files, cache.Files
	}
	if err := errors.Join(r.noteLingering(ctx, sc), r.checkFolder(ctx, sc, folders[0]), r.checkFolder(ctx, sc, folders[1])); err != nil {
		return err
	}
	return r.noteLocks(ctx, sc)
}

// checkStrays decodes whatever lies in the lake outside every database's folders. It passes over the copies of a
// shard that has left the catalog, since without their source nothing says what they should hold.
func (r *run) checkStrays(ctx context.Context) error {
	promise, err := r.Journal.Promise(ctx)
	if err != nil {
		return err
	}
	databases := slices.Concat(r.Config.Catalog.Instances(), promise.Coverage.Shards(), promise.GivenUp)
	sc, err := r.scope(ctx, "")
	if err != nil {
		return err
	}
	return r.checkFolder(ctx, sc, folder{store: lakeStore, skip: func(key string) bool {
		return strings.HasPrefix(key, lake.IndexesPrefix) && strings.HasSuffix(key, ".idx") || remote.IsKept(key) ||
			strings.HasPrefix(key, lake.ManifestsPrefix) && strings.HasSuffix(key, ".json") ||
			strings.HasPrefix(key, journal.SeriesPrefix) || strings.HasPrefix(key, journal.Documents+"/") ||
			slices.ContainsFunc(databases, func(database string) bool {
				return strings.HasPrefix(key, r.Lake.Log(database).Prefix) || strings.HasPrefix(key, r.Lake.Cache(database).Prefix)
			})
	}})
}

// checkFolder checks what the store lists, not what the manifest does. A file
// that vanishes meanwhile may have been merged into one that was not listed
// yet, so it lists until a listing brings nothing that it has not checked, or until
// it has checked all that a listing brought and all that the manifest named after it.
func (r *run) checkFolder(ctx context.Context, sc *scope, f folder) error {
	checked, waiting := map[blob.Info]bool{}, map[string]time.Time{}
	selection := sc.selection()
	read := func(ctx context.Context, file reading) iter.Seq2[datom.Datom, error] {
		if file.whole {
			return r.Lake.Scan(ctx, lake.File{Key: file.object.Name()}, selection)
		}
		return r.Lake.Search(ctx, file.listed, selection)
	}
	for range maxListings {
		objects, listed, err := r.list(ctx, sc, f)
		if err != nil {
			return err
		}
		settled := true
		var due []reading
		for _, object := range objects {
			if checked[object] {
				continue
			}
			settled = false
			if object.Unfinished {
				if waiting[object.Key].IsZero() {
					waiting[object.Key] = time.Now()
				} else if checked[object] = time.Since(waiting[object.Key]) > writeTime; checked[object] {
					sc.unproven(f.store, r.Lake.Store.URL(object.Key), "an unfinished write, which cannot be read")
				}
				time.Sleep(10 * time.Millisecond)
				continue
			}
			file := listed[object.Key]
			if whole := !sc.trusts(object, file.File); whole || file.candidate {
				due = append(due, reading{object, file.File, whole})
			} else {
				checked[object] = true
				sc.count(f.store, false)
			}
		}
		done := 0
		for file, datoms := range lake.Ahead(ctx, due, read) {
			done++
			rpc.Progress(ctx, "checking %s: file %d of %d", strings.TrimSpace(f.store+" "+sc.database), done, len(due))
			if err := r.checkFile(ctx, sc, f.store, file, datoms); err == nil {
				checked[file.object] = true
			} else if !errors.Is(err, blob.ErrNotFound) {
				return err
			}
		}
		if settled || f.manifest != nil && covered(objects, listed, checked) {
			return nil
		}
	}
	return fmt.Errorf("%s keeps changing while it is checked", r.Lake.Store.URL(f.prefix))
}

// covered reports whether every object was checked, and every listed file is one of them.
func covered(objects []blob.Info, listed map[string]entry, checked map[blob.Info]bool) bool {
	present := 0
	for _, object := range objects {
		if !checked[object] {
			return false
		}
		if _, counts := listed[object.Key]; counts && object.Current() {
			present++
		}
	}
	return present == len(listed)
}

// entry is what a manifest says of a file.
type entry struct {
	lake.File
	candidate bool // its merged index does not rule it out
}

func (r *run) list(ctx context.Context, sc *scope, f folder) (objects []blob.Info, listed map[string]entry, err error) {
	for object, err := range r.Lake.Store.List(ctx, f.prefix) {
		if err != nil {
			return nil, nil, fmt.Errorf("list the lake: %w", err)
		}
		if object.Size > 0 && (f.skip == nil || !f.skip(object.Key)) && (r.takes == nil || r.takes(object.Key)) {
			object.Modified = time.Time{} // the stamp tells whether it is the same
			objects = append(objects, object)
		}
	}
	if f.manifest == nil {
		return objects, nil, nil
	}
	files, err := f.manifest(ctx)
	if err != nil {
		return nil, nil, err
	}
	listed = make(map[string]entry, len(files))
	for _, file := range files {
		listed[file.Key] = entry{file, false}
	}
	files, err = r.Lake.Candidates(ctx, files, sc.filter)
	for _, file := range files {
		listed[file.Key] = entry{file, true}
	}
	return objects, listed, err
}

// trusts reports whether a file's index may stand for it. It must be, by the store's
// own stamp, the one that was indexed, and not have been written for these requests.
func (sc *scope) trusts(object blob.Info, file lake.File) bool {
	return object.Current() && file.Stamp == object.Stamp && file.Size == object.Size &&
		!slices.ContainsFunc(sc.cases, func(c *inquiry) bool { return c.precedes(sc.database, file) })
}

// precedes reports whether a file may have been written since the plan. A direct excision is older than its plan.
func (c *inquiry) precedes(database string, file lake.File) bool {
	if file.AsOf == 0 {
		return !file.Written.Before(c.plan.CutOff().Truncate(time.Millisecond))
	}
	return file.AsOf > c.plan.Basis[database] || c.request.Direct() && file.AsOf >= c.request.AdHoc.T
}

// reading is an object that is to be decoded whole, or else searched by its index.
type reading struct {
	object blob.Info
	listed lake.File
	whole  bool
}

func (r *run) checkFile(ctx context.Context, sc *scope, store string, file reading, datoms iter.Seq2[datom.Datom, error]) error {
	place, lingers := r.placeOf(sc, file.object.Key), sc.lingering[file.object.Key]
	var suspects []suspect
	for d, err := range datoms {
		if archived := errors.Is(err, blob.ErrArchived); archived || errors.Is(err, segment.ErrCorrupt) {
			why := "it cannot be decoded, so it may hold anything"
			if archived {
				why = blob.ErrArchived.Error()
			}
			lingers.found(sc.witnesses)
			sc.unproven(store, place, why)
			break
		} else if err != nil {
			return err
		}
		left, cases := residue{store: store, name: place, lingers: lingers, Datom: d}, sc.excised(sc.filter, d)
		sure := len(cases) > 0 && len(sc.bearers[d.Attribute]) <= 1
		if sure {
			if err := r.foundInCopy(ctx, sc, cases, left); err != nil {
				return err
			}
			continue
		} else if len(cases) == 0 {
			cases = r.naming(sc, d)
		}
		if len(cases) > 0 {
			suspects = append(suspects, suspect{left, cases})
		}
	}
	sc.count(store, file.whole)
	return r.judge(ctx, sc, suspects)
}
