//go:build peers

package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

func (r *rig) submit(ctx context.Context, person int64) string {
	return must(r.api.Submit(ctx, api.Submission{Identifiers: api.Identifiers{"email": {email(person, 1)}}})).Request.ID
}

// erase submits the people all at once, and returns how long it was until each had its receipt.
func (r *rig) erase(ctx context.Context, people []int64) (latencies []time.Duration) {
	changes, stop := watch[event.StateChanged](r)
	defer stop()
	began := time.Now()
	go worker.SideBySide(len(people), func(i int) { r.submit(ctx, people[i]) })
	erased := map[string]bool{}
	for completed := 0; completed < len(people); {
		e := <-changes
		state := ledger.State(e.State)
		if state == ledger.NotFound && e.Version == 1 { // a row of a list that goes on beside
			continue
		}
		if state.Ended() && !state.Authorised() || state == ledger.Held {
			check(fmt.Errorf("request %s is %s", e.Request, state))
		}
		if state.Ended() && !erased[e.Request] {
			erased[e.Request], latencies = true, append(latencies, time.Since(began))
		}
		if state == ledger.Completed {
			completed++
		}
	}
	return latencies
}

// serial is what it takes to erase people one at a time.
type serial struct {
	mean, median, p99 time.Duration
	each              usage
	largest           string
	memory            float64
}

func (r *rig) oneAtATime(ctx context.Context, n int) (s serial) {
	r.erase(ctx, r.choose(1))
	before := r.usage(ctx)
	var latencies []time.Duration
	for _, person := range r.choose(n) {
		latencies = append(latencies, r.erase(ctx, []int64{person})...)
		s.mean += latencies[len(latencies)-1] / time.Duration(n)
	}
	after := r.usage(ctx)
	s.each = usage{(after.Calls - before.Calls) / int64(n), (after.Read - before.Read) / int64(n), (after.Written - before.Written) / int64(n)}
	s.median, s.p99 = percentile(latencies, 50), percentile(latencies, 99)
	s.largest, s.memory = r.peakMemory()
	return s
}

func percentile(all []time.Duration, p int) time.Duration {
	return slices.Sorted(slices.Values(all))[(len(all)*p+99)/100-1]
}

// held submits the people, lets them get as far as the extractor's rewriting, and
// returns their requests with the function that lets them go on.
func (r *rig) held(ctx context.Context, people []int64) (requests []string, release func()) {
	must(r.bus.JS.PauseConsumer(ctx, streams.Chain, "extractor-erase", time.Now().Add(time.Hour)))
	discovered, stop := watch[event.Discovered](r)
	defer stop()
	for _, person := range people {
		requests = append(requests, r.submit(ctx, person))
	}
	for seen := map[string]bool{}; len(seen) < len(people); {
		seen[(<-discovered).Request] = true
	}
	for len(must(r.bus.Backlog(ctx))) > 1 {
		time.Sleep(10 * time.Millisecond)
	}
	return requests, func() { must(r.bus.JS.ResumeConsumer(ctx, streams.Chain, "extractor-erase")) }
}

// discover returns one person's Ts, and the median time from the event that asks to the one that answers.
func (r *rig) discover(ctx context.Context, person int64) (found answer, took time.Duration) {
	requests, release := r.held(ctx, []int64{person})
	discovered, stop := watch[event.Discovered](r)
	var times []time.Duration
	ask := func() {
		times = append(times, timed(func() {
			check(bus.Publisher{Bus: r.bus, Now: time.Now}.Publish(ctx, event.Excised{Scope: event.Scope{Request: requests[0], Database: database}}))
			e := <-discovered
			found = answer{Datoms: e.Datoms}
			for _, t := range e.Ts {
				found.Ts = append(found.Ts, t.First)
			}
		}))
	}
	r.profiled(ctx, "discover", func() {
		for range 9 {
			ask()
		}
	})
	stop()
	release()
	r.sync(ctx)
	return found, percentile(times, 50)
}

// rewrite replaces the people's segments, first with goavro beside the lake and then in it.
func (r *rig) rewrite(ctx context.Context, people []int64) (ours, theirs time.Duration, segments int) {
	_, release := r.held(ctx, people)
	before, ts := must(r.lake.Log(database).Manifest(ctx)), slices.Collect(r.source.tsOf(people))
	affected := slices.DeleteFunc(before.Segments, func(s lake.Segment) bool {
		return !slices.ContainsFunc(ts, func(t int64) bool { return s.InitialT <= t && t <= s.LastT })
	})
	beside := lake.Lake{Store: must(blob.OpenFolder(filepath.Join(r.dir, "goavro")))}
	doomed := set(entitiesOf(people))
	theirs = timed(func() {
		onCores(2, len(affected), func(i int) { r.goavroRewrite(ctx, beside.Store, affected[i].File, doomed) })
	})

	// The cache is the next stage, and is no part of this figure.
	must(r.bus.JS.PauseConsumer(ctx, streams.Chain, "cache-erase", time.Now().Add(time.Hour)))
	reextracted, stop := watch[event.Reextracted](r)
	defer stop()
	r.profiled(ctx, "rewrite", func() {
		ours = timed(func() {
			release()
			for seen := map[string]bool{}; len(seen) < len(people); {
				seen[(<-reextracted).Request] = true
			}
		})
	})
	after := must(r.lake.Log(database).Manifest(ctx))
	onCores(2, len(affected), func(i int) {
		got := must(source.Collect(r.lake.Scan(ctx, after.Over(event.Range{First: affected[i].LastT, Last: affected[i].LastT})[0].File, nil)))
		want := must(source.Collect(beside.Scan(ctx, lake.File{Key: affected[i].Key}, nil)))
		// goavro's test is the plain one, which takes the records of the excisions too.
		agree("the rewritten segments", slices.Equal(withoutRecords(got), withoutRecords(want)))
	})
	must(r.bus.JS.ResumeConsumer(ctx, streams.Chain, "cache-erase"))
	r.sync(ctx)
	return ours, theirs, len(affected)
}

func withoutRecords(datoms []datom.Datom) []datom.Datom {
	return slices.DeleteFunc(datoms, func(d datom.Datom) bool { return d.Attribute == "db/excise" })
}

// audit times a check of all past erasures by so many verifiers, each held to one core.
func (r *rig) audit(ctx context.Context, workers int) (took time.Duration, result api.Audit) {
	r.stop("verifier")
	for range workers {
		r.start("verifier", "GOMAXPROCS=1")
	}
	r.profiled(ctx, fmt.Sprint("audit-", workers), func() {
		took = timed(func() { result = must(client.Follow[api.Audit](ctx, r.api, "/v1/verifications", nil, nil)) })
	})
	agree("the audit and the erasures", result.Clean && result.Erasures > 0)
	return took, result
}

// mirrors checks that the segments and the cache have as many datoms as the source has left.
func (r *rig) mirrors(ctx context.Context) {
	left := 0
	for _, err := range r.source.Log(ctx, 0, math.MaxInt64) {
		check(err)
		left++
	}
	for _, files := range [][]lake.File{r.segments(ctx), must(r.lake.Cache(database).Files(ctx))} {
		count := 0
		for _, file := range files {
			count += file.Count
		}
		agree("the lake and the source", count == left)
	}
}
