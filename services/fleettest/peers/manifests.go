//go:build peers

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// measureManifests compares what one erasure asks of the stores in databases of 10,000 and 100,000
// files. The files are tiny, so that the manifests, merged indexes and listings are most of the cost.
func measureManifests(ctx context.Context, dir string, t *table) {
	small, large := erasureAmong(ctx, dir, 10_000, t), erasureAmong(ctx, dir, 100_000, t)
	megabytes := func(u usage) float64 { return float64(u.Read+u.Written) / 1e6 }
	t.add(row{"manifest_at_10x", max(float64(large.Calls)/float64(small.Calls), megabytes(large)/megabytes(small)), atMost(1.5),
		fmt.Sprintf("%d / %d calls, %.2f / %.2f MB", large.Calls, small.Calls, megabytes(large), megabytes(small))})
}

// erasureAmong returns the mean cost of an erasure, from request to receipt, in a running fleet.
func erasureAmong(ctx context.Context, parent string, files int, t *table) usage {
	const erasures = 5
	say("erasing among %d files", files)
	dir := filepath.Join(parent, fmt.Sprint("files-", files))
	r, outer := newRig(dir, int64(files/2/rounds)), cleanUp
	cleanUp = func() { r.close(); outer() }
	// With these limits the fleet takes the files as full, and joins none of them.
	settings := filepath.Join(dir, "expunge.yaml")
	check(os.WriteFile(settings, append(must(os.ReadFile(settings)), "segments: {max_datoms: 4}\n"...), 0o600))
	say("  written in %s", short(timed(func() { r.scatter(ctx, files/2) })))
	say("  started in %s", short(timed(func() { r.startAll(ctx) })))

	// A service reads every page of a manifest once after it starts, which for some is at the first erasure.
	first := r.costOf(ctx, 1)
	t.note(fmt.Sprintf("first erasure after a start, %d files", files), "%d calls, %.1f MB", first.Calls, float64(first.Read+first.Written)/1e6)
	var each usage
	say("  erased in %s each", short(timed(func() { each = r.costOf(ctx, erasures) })/erasures))
	largest, peak := r.peakMemory()
	t.note(fmt.Sprintf("peak memory, %d files", files), "%.0f MiB (%s)", peak, largest)
	r.mirrors(ctx)
	agree("the number of files and its name", len(r.segments(ctx))+len(must(r.lake.Cache(database).Files(ctx))) > files*99/100)
	cleanUp = outer
	r.close()
	check(os.RemoveAll(dir))
	return each
}

func (r *rig) costOf(ctx context.Context, erasures int64) usage {
	before := r.usage(ctx)
	for _, person := range r.choose(int(erasures)) {
		r.erase(ctx, []int64{person})
	}
	after := r.usage(ctx)
	return usage{(after.Calls - before.Calls) / erasures, (after.Read - before.Read) / erasures, (after.Written - before.Written) / erasures}
}

// scatter fills the lake with a segment for each of the source's n transactions, and n cache parts.
// The fleet would commit and sync them one by one. It still merges their indexes itself.
func (r *rig) scatter(ctx context.Context, n int) {
	quick := lake.Lake{Store: unsynced{r.lake.Store, filepath.Join(r.dir, "lake")}, Now: time.Now}
	save := func(key string, datoms []datom.Datom) lake.File {
		draft := lake.NewDraft()
		for _, d := range datoms {
			check(draft.Append(d))
		}
		return must(quick.Save(ctx, key, draft))
	}
	log, cache := r.lake.Log(database), r.lake.Cache(database)
	for _, prefix := range []string{log.Prefix, cache.Prefix, lake.IndexesPrefix + log.Prefix, lake.IndexesPrefix + cache.Prefix} {
		check(os.MkdirAll(filepath.Join(r.dir, "lake", prefix), 0o700))
	}
	all := must(source.Collect(r.source.Log(ctx, 0, math.MaxInt64)))
	slices.SortStableFunc(all, func(a, b datom.Datom) int { return cmp.Compare(a.E, b.E) })
	var starts []int // of each entity
	for i := range all {
		if i == 0 || all[i].E != all[i-1].E {
			starts = append(starts, i)
		}
	}
	count, starts := len(starts), append(starts, len(all))
	segments, parts := make([]lake.Segment, n), make([]lake.File, n)
	onCores(2, n, func(i int) {
		t := datom.FirstT + int64(i)
		tx := r.source.transaction(t)
		file := save(fmt.Sprintf("%s%s-%d-%d.avro", log.Prefix, uuid.NewString(), t-1, t), tx)
		segments[i] = lake.Segment{File: file, LastBatchT: t - 1, InitialT: t, LastT: t, LastInstant: tx[0].Instant}
		parts[i] = save(cache.Prefix+"part-"+uuid.NewString()+".avro", all[starts[i*count/n]:starts[(i+1)*count/n]])
	})

	stamps := map[string]string{}
	for _, prefix := range []string{log.Prefix, cache.Prefix} {
		for object, err := range r.lake.Store.List(ctx, prefix) {
			check(err)
			stamps[object.Key] = object.Stamp
		}
	}
	for i := range n {
		segments[i].Stamp, parts[i].Stamp = stamps[segments[i].Key], stamps[parts[i].Key]
	}
	must(log.Commit(ctx, &lake.Log{}, nil, func(m *lake.Log) error { m.Segments = segments; return nil }))
	must(cache.Commit(ctx, &lake.Cache{}, nil, func(m *lake.Cache) error { m.Parts, m.T = parts, r.source.lastT(); return nil }))
}

// unsynced writes a folder's objects as plain files, and gives them no stamp.
type unsynced struct {
	blob.Store
	dir string
}

func (u unsynced) Put(_ context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	file := must(os.OpenFile(filepath.Join(u.dir, key), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600))
	check(write(file))
	return blob.Info{Key: key}, file.Close()
}
