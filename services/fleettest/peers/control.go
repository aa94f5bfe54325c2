//go:build peers

package main

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

var release = flag.String("release", "", "a folder with the first release's programs")

// listAbsent submits a list of people whom no store has, until it ends or is stopped.
func (r *rig) listAbsent(ctx context.Context, name string, n int, stop *atomic.Bool) {
	for sent := 0; sent < n && !stop.Load(); {
		rows := make([]api.Submission, min(api.MaxBatch, n-sent))
		for i := range rows {
			rows[i] = api.Submission{Key: fmt.Sprint(name, sent+i), Identifiers: api.Identifiers{"email": {fmt.Sprintf("%s-%d@example.org", name, sent+i)}}}
		}
		for _, row := range must(r.api.SubmitBatch(ctx, rows)) {
			agree("a row that matches nobody and its request", row.Created && row.Request.State == ledger.NotFound)
			sent++
		}
	}
}

func (r *rig) hold(ctx context.Context, identifier string) {
	must(client.Call[api.Restriction](ctx, r.api, http.MethodPost, "/v1/holds", api.Restricting{Identifiers: api.Identifiers{"email": {identifier}}, Reason: "a lawsuit"}))
}

func median(n int, measure func(i int) time.Duration) time.Duration {
	times := make([]time.Duration, n)
	for i := range times {
		times[i] = measure(i)
	}
	return percentile(times, 50)
}

// alone returns the median time of an erasure, and that of a hold.
func (r *rig) alone(ctx context.Context, name string) (erasure, hold time.Duration) {
	return median(21, func(int) time.Duration { return r.erase(ctx, r.choose(1))[0] }),
		median(21, func(i int) time.Duration {
			time.Sleep(50 * time.Millisecond) // so that they fall on every phase of a batch
			return timed(func() { r.hold(ctx, fmt.Sprintf("%s-%d@example.net", name, i)) })
		})
}

func measureList(ctx context.Context, r *rig, t *table) {
	const rows = 100_000
	say("listing %d people who match nobody", rows)
	r.erase(ctx, r.choose(1))
	erasure, hold := r.alone(ctx, "idle")
	var stop atomic.Bool
	var took time.Duration
	r.profiled(ctx, "list", func() {
		took = timed(func() {
			r.listAbsent(ctx, "first", rows, &stop)
			r.sync(ctx)
		})
	})
	t.ratio("absent_vs_serial", erasure, took/rows, atLeast(300))
	largest, peak := r.peakMemory()
	t.note("a list of 100,000 who match nobody", "%s; peak memory %.0f MiB (%s)", short(took), peak, largest)

	done := make(chan struct{})
	go func() {
		defer close(done)
		r.listAbsent(ctx, "second", 10*rows, &stop)
	}()
	time.Sleep(time.Second)
	busyErasure, busyHold := r.alone(ctx, "busy")
	stop.Store(true)
	<-done
	r.sync(ctx)
	t.worst("lone_behind_list", atMost(3), pair{"an erasure", busyErasure, erasure}, pair{"a hold", busyHold, hold})
}

// pair is one figure in two runs.
type pair struct {
	name    string
	of, per time.Duration
}

// worst adds the highest of some ratios.
func (t *table) worst(name string, goal target, pairs ...pair) {
	for _, p := range pairs {
		t.note(name+", "+p.name, "%s / %s", short(p.of), short(p.per))
	}
	ratio := func(p pair) float64 { return float64(p.of) / float64(p.per) }
	p := slices.MaxFunc(pairs, func(a, b pair) int { return int(1000 * (ratio(a) - ratio(b))) })
	t.add(row{name, ratio(p), goal, fmt.Sprintf("%s / %s, %s", short(p.of), short(p.per), p.name)})
}

// burdened is what a fleet with a past takes.
type burdened struct {
	start, page, sync time.Duration
	memory            float64
}

// withPast gives a fleet some past requests, one in a hundred of them an erasure, and a tenth as many holds.
func (r *rig) withPast(ctx context.Context, requests int) (b burdened) {
	r.startAll(ctx)
	r.erase(ctx, r.choose(requests/100))
	erased := time.Now()
	r.listAbsent(ctx, "past", requests-requests/100, new(atomic.Bool))
	held := r.choose(requests / 10)
	worker.SideBySide(len(held), func(i int) { r.hold(ctx, email(held[i], 1)) })
	time.Sleep(time.Until(erased.Add(61 * time.Second))) // an ended request rests for a minute before it is paged
	r.sync(ctx)
	page := func() { must(client.Call[api.RequestPage](ctx, r.api, http.MethodGet, "/v1/requests", nil)) }
	b.start = median(3, func(int) time.Duration {
		r.stopAll()
		return timed(func() {
			r.startEach()
			page()
		})
	})
	r.sync(ctx)
	b.page = median(21, func(int) time.Duration { return timed(page) })
	b.sync = median(9, func(int) time.Duration { return timed(func() { r.sync(ctx) }) })
	b.memory = r.memory("RssAnon") // their code is shared, and the same in both
	return b
}

func measureHistory(ctx context.Context, dir string, t *table) {
	var small, large burdened
	say("giving two fleets a past")
	withLake(ctx, filepath.Join(dir, "tenth"), *people/10, t, func(r *rig) { small = r.withPast(ctx, 10_000) })
	withLake(ctx, filepath.Join(dir, "whole"), *people/10, t, func(r *rig) { large = r.withPast(ctx, 100_000) })
	t.note("history_at_10x, memory", "%.0f MiB / %.0f MiB, all services", large.memory, small.memory)
	if ratio := large.memory / small.memory; ratio > max(large.start.Seconds()/small.start.Seconds(), large.page.Seconds()/small.page.Seconds(), large.sync.Seconds()/small.sync.Seconds()) {
		t.add(row{"history_at_10x", ratio, atMost(1.5), fmt.Sprintf("%.0f MiB / %.0f MiB, memory", large.memory, small.memory)})
		return
	}
	t.worst("history_at_10x", atMost(1.5), pair{"start-up", large.start, small.start}, pair{"a page of list", large.page, small.page}, pair{"an idle sync", large.sync, small.sync})
}

// measureRelease has the first release fill a lake and erase from it, and then today's build go on.
func measureRelease(ctx context.Context, parent string, t *table) {
	say("erasing with the first release")
	dir := filepath.Join(parent, "release")
	check(os.MkdirAll(dir, 0o700))
	r, outer := newRig(dir, *people/10), cleanUp
	cleanUp = func() { r.close(); outer() }
	r.programs = *release
	r.fill(ctx)
	lone := func() time.Duration {
		r.startAll(ctx)
		defer r.stopAll()
		r.erase(ctx, r.choose(1))
		return median(51, func(int) time.Duration { return r.erase(ctx, r.choose(1))[0] })
	}
	theirs := lone()
	r.programs = ""
	t.ratio("lone_vs_release", lone(), theirs, atMost(1.2))
	cleanUp = outer
	r.close()
}
