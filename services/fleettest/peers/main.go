//go:build peers

// Command peers measures expunge beside goavro and Spark, on one generated lake,
// and checks that all give the same answers. docs/reference/performance.md has the method.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/expunge-fleet/expunge/services/stores"
	"github.com/expunge-fleet/expunge/services/stores/postgres"
)

// serviceVariable makes this program run as one of the fleet's services.
const serviceVariable = "PEERS_SERVICE"

var (
	people = flag.Int64("people", 800_000, "the size of the large lake, at 25 datoms a person")
	python = flag.String("python", "python3", "a Python that has pyspark, pyarrow and duckdb")
	jar    = flag.String("spark-avro", "", "the spark-avro jar")
	keep   = flag.String("keep", "", "a folder in which to keep the filled lakes for another run")
	only   = flag.String("only", "", "measure only these, of: scan, spark, serial, rewrite, batch, audit, list, series, history, release, manifests, whale, restart, postgres, parquet")
)

func main() {
	if name := os.Getenv(serviceVariable); name == "postgres" {
		stores.Main(postgres.Factory)
	} else if name != "" {
		runService(name)
	}
	flag.Parse()
	ctx, dir, t := context.Background(), must(os.MkdirTemp("", "expunge-peers-")), &table{}
	cleanUp = func() { _ = os.RemoveAll(dir) }
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	go func() { check(fmt.Errorf("%v", <-interrupted)) }()

	var small serial
	if wanted("serial") {
		withLake(ctx, dir, *people/10, t, func(r *rig) {
			r.startAll(ctx)
			small = r.oneAtATime(ctx, 100)
		})
	}
	if slices.ContainsFunc([]string{"scan", "serial", "rewrite", "batch", "audit", "list"}, wanted) {
		withLake(ctx, dir, *people, t, func(r *rig) {
			one := r.choose(1)
			joined := measureScans(ctx, r, one, t)
			r.startAll(ctx)
			if measureChain(ctx, r, small, one[0], joined, t); wanted("list") {
				measureList(ctx, r, t)
			}
		})
	}
	for _, part := range []struct {
		name    string
		measure func(context.Context, string, *table)
	}{
		{"release", measureRelease}, {"history", measureHistory}, {"manifests", measureManifests},
		{"series", measureSeries}, {"whale", measureWhale}, {"restart", measureRestart},
		{"postgres", measurePostgres}, {"parquet", measureParquet},
	} {
		if wanted(part.name) {
			part.measure(ctx, dir, t)
		}
	}
	cleanUp()
	t.print(os.Stdout)
	if path := os.Getenv("BENCH_OUT"); path != "" {
		check(os.WriteFile(path, append(must(json.MarshalIndent(t.ratios(), "", "  ")), '\n'), 0o644))
	}
}

func wanted(part string) bool { return *only == "" || strings.Contains(*only, part) }

// withLake fills a lake, or copies one that was kept, and measures on it with the fleet stopped.
func withLake(ctx context.Context, parent string, people int64, t *table, measure func(*rig)) {
	dir, kept := filepath.Join(parent, fmt.Sprint(people)), filepath.Join(*keep, fmt.Sprint(people))
	check(os.MkdirAll(parent, 0o700))
	on := func(work func(*rig)) {
		r, outer := newRig(dir, people), cleanUp
		cleanUp = func() { r.close(); outer() }
		work(r)
		cleanUp = outer
		r.close()
	}
	// cp keeps the files' times, by which the lake knows them.
	if _, missing := os.Stat(kept); *keep != "" && missing == nil {
		check(exec.Command("cp", "-a", kept, dir).Run())
	} else {
		say("filling a lake of %d datoms", 25*people)
		on(func(r *rig) { t.note(fmt.Sprint("extraction of ", 25*people), "%.0f datoms/s", r.fill(ctx)) })
		if *keep != "" {
			check(os.MkdirAll(*keep, 0o700))
			check(exec.Command("cp", "-a", dir, kept).Run())
		}
	}
	syscall.Sync() // or the filling's writes would be flushed in someone's time
	on(measure)
}

// measureScans returns what Spark's join found for the one person.
func measureScans(ctx context.Context, r *rig, one []int64, t *table) (joined sparked) {
	if !wanted("scan") {
		return joined
	}
	say("scanning")
	files, ids := r.segments(ctx), entitiesOf(r.choose(1000))
	var found answer
	var ourTimes, limits [9]time.Duration
	// The two take turns, since a shared machine's speed drifts.
	r.profiled(ctx, "scan", func() {
		for i := range limits {
			found, ourTimes[i] = scan(files, 1, 1, r.ourSearch(ctx, ids))
			_, limits[i] = scan(files, 1, 1, r.decompress(ctx, files))
		}
	})
	ours, limit := slices.Min(ourTimes[:]), slices.Min(limits[:])
	theirs, slow := scan(files, 1, 2, r.goavroSearch(ids))
	agree("our scan and goavro's", found.equal(theirs) && found.Datoms > 0)
	t.ratio("scan_vs_goavro", slow, ours, atLeast(10))
	t.ratio("scan_vs_limit", limit, ours, atLeast(0.5))
	if !wanted("spark") {
		return joined
	}
	say("joining in Spark")
	both, ours := scan(files, 2, 5, r.ourSearch(ctx, ids))
	results := r.spark(*python, *jar, ids, entitiesOf(one))
	agree("our scan and Spark's", both.equal(results[0].answer))
	t.ratio("scan_vs_spark", seconds(results[0].Seconds), ours, atLeast(5))
	return results[1]
}

func measureChain(ctx context.Context, r *rig, small serial, one int64, joined sparked, t *table) {
	var large serial
	if wanted("serial") {
		say("erasing one at a time")
		r.profiled(ctx, "serial", func() { large = r.oneAtATime(ctx, 100) })
		t.ratio("time_at_10x_lake", large.median, small.median, atMost(2))
		t.add(row{"memory_at_10x_lake", large.memory / small.memory, target{1.5, false, large.memory < 256},
			fmt.Sprintf("%.0f MiB (%s) / %.0f MiB (%s)", large.memory, large.largest, small.memory, small.largest)})
		t.note("request to receipt, one at a time", "median %s, p99 %s", short(large.median), short(large.p99))
		t.note("a request, one at a time", "%d calls, %.1f MB read, %.1f MB written", large.each.Calls, float64(large.each.Read)/1e6, float64(large.each.Written)/1e6)
	}
	if joined.Seconds > 0 {
		found, took := r.discover(ctx, one)
		agree("discovery and Spark", found.equal(joined.answer))
		t.ratio("discover_vs_spark", seconds(joined.Seconds), took, atLeast(100))
	}
	if wanted("rewrite") {
		say("rewriting")
		var ours, theirs [3]time.Duration
		var segments int
		for i := range ours {
			ours[i], theirs[i], segments = r.rewrite(ctx, r.choose(100))
			say("  %s against %s", short(ours[i]), short(theirs[i]))
		}
		t.ratio("rewrite_vs_goavro", percentile(theirs[:], 50), percentile(ours[:], 50), atLeast(8))
		t.note("segments of 100 people", "%d of %d", segments, len(r.segments(ctx)))
	}
	if wanted("batch") {
		const n = 1000
		say("erasing %d at once", n)
		before := r.usage(ctx)
		var latencies []time.Duration
		r.profiled(ctx, "batch", func() { latencies = r.erase(ctx, r.choose(n)) })
		after := r.usage(ctx)
		t.ratio("batch_vs_serial", large.mean, slices.Max(latencies)/n, atLeast(20))
		t.note("request to receipt, 1,000 at once", "median %s, p99 %s", short(percentile(latencies, 50)), short(percentile(latencies, 99)))
		t.note("a request, 1,000 at once", "%d calls, %.1f MB read, %.1f MB written", (after.Calls-before.Calls)/n, float64(after.Read-before.Read)/n/1e6, float64(after.Written-before.Written)/n/1e6)
		largest, peak := r.peakMemory()
		t.note("peak memory, 1,000 at once", "%.0f MiB (%s)", peak, largest)
		r.sync(ctx)
	}
	if wanted("audit") {
		say("auditing")
		r.audit(ctx, 2) // or the first to be timed would fill the page cache for the second
		alone, first := r.audit(ctx, 1)
		shared, second := r.audit(ctx, 2)
		agree("the two audits", slices.Equal(first.Checked, second.Checked))
		t.ratio("two_workers_vs_one", alone, shared, atLeast(1.6))
		r.mirrors(ctx)
	}
}
