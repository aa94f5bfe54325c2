//go:build peers

package main

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/streams"
)

var (
	parquetFiles = flag.Int("parquet-files", 100, "how many Parquet files of 200,000 rows")
	parquetLarge = flag.Int64("parquet-large", 2<<30, "the bytes of the one large Parquet file, or 0 for none")
)

const (
	parquetRows  = 200_000
	parquetTries = 5 // people of each sort
	fewFiles     = 3
	clicks       = "clicks"
)

//go:embed parquet_peers.py
var parquetScript string

// peer is parquet_peers.py, which stays up so that no import is timed.
type peer struct {
	in  *json.Encoder
	out *json.Decoder
}

func ask[T any](p peer, call ...any) (answer T) {
	check(p.in.Encode(call))
	check(p.out.Decode(&answer))
	return answer
}

// withClicks runs a fleet that has a Parquet store in a folder, until that is indexed, and then measures on it.
func withClicks(ctx context.Context, dir, folder string, measure func(r *rig, indexed time.Duration)) {
	r, outer := newRig(dir, 1000), cleanUp
	cleanUp = func() { r.close(); outer() }
	path := filepath.Join(r.dir, "expunge.yaml")
	check(os.WriteFile(path, fmt.Appendf(must(os.ReadFile(path)), "stores: [{name: %s, type: parquet, location: %q, identifiers: {email: email}}]\n", clicks, folder), 0o600))
	r.startEach()
	r.start(streams.VerifyingService(clicks))
	indexed := timed(func() {
		r.start(streams.StoreService(clicks))
		must(api.Settle(streams.StoreService(clicks)).Call(ctx, r.bus.Conn, api.Settling{}))
	})
	r.sync(ctx)
	measure(r, indexed)
	cleanUp = outer
	r.close()
}

// measureParquet erases the same people from three copies of a lake: by a fleet, by pyarrow and by DuckDB.
func measureParquet(ctx context.Context, dir string, t *table) {
	say("erasing from Parquet files")
	dir = filepath.Join(dir, "parquet")
	cmd := exec.Command(*python, "-c", parquetScript)
	in := must(cmd.StdinPipe())
	p := peer{json.NewEncoder(in), json.NewDecoder(must(cmd.StdoutPipe()))}
	cmd.Stderr = os.Stderr
	check(cmd.Start())

	guest := func(sort string, n int) string { return fmt.Sprintf("visitor.1%d.%s@example.com", n, sort) }
	guests, ours := make([][]string, *parquetFiles), filepath.Join(dir, "ours")
	for file := range guests {
		for n := range parquetTries {
			if guests[file] = append(guests[file], guest("all", n)); (file+n*fewFiles)%len(guests) < fewFiles {
				guests[file] = append(guests[file], guest("one", n))
			}
		}
	}
	check(os.MkdirAll(ours, 0o700))
	ask[any](p, "write", ours, parquetRows, guests)
	tools := []string{"pyarrow", "duckdb"}
	for _, tool := range tools {
		check(exec.Command("cp", "-a", ours, filepath.Join(dir, tool)).Run())
	}
	withClicks(ctx, filepath.Join(dir, "fleet"), ours, func(r *rig, indexed time.Duration) {
		t.note(fmt.Sprint("the index of ", len(guests)*parquetRows, " Parquet rows"), "built in %s", short(indexed))
		for _, sort := range []struct {
			name   string
			rows   int
			target float64
		}{{"one", fewFiles, 20}, {"all", len(guests), 2}} {
			var tries []clickTimes
			theirs := map[string][][2]float64{}
			r.profiled(ctx, "parquet-"+sort.name, func() {
				for n := range parquetTries { // they take turns, since a shared machine's speed drifts
					for _, tool := range tools {
						syscall.Sync()
						theirs[tool] = append(theirs[tool], ask[[2]float64](p, "erase", tool, filepath.Join(dir, tool), guest(sort.name, n)))
					}
					syscall.Sync()
					tries = append(tries, r.eraseClicks(ctx, guest(sort.name, n), sort.rows))
				}
			})
			// The median counts, since our time depends on where in its file a row is.
			slices.SortFunc(tries, func(a, b clickTimes) int { return cmp.Compare(a.erased, b.erased) })
			usual, fastest := tries[parquetTries/2], time.Hour
			for _, tool := range tools {
				slices.SortFunc(theirs[tool], func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
				its := theirs[tool][parquetTries/2]
				fastest = min(fastest, seconds(its[0]))
				t.note("parquet_"+sort.name+", "+tool, "%s, and %s of the processor", short(seconds(its[0])), short(seconds(its[1])))
			}
			t.note("parquet_"+sort.name+", expunge", "%s, and %s of the processor; planned before in %s, and verified after in %s", short(usual.erased), short(usual.used), short(usual.planned), short(usual.verified))
			t.ratio("parquet_"+sort.name+"_vs_peer", fastest, usual.erased, atLeast(sort.target))
		}
	})
	for _, tool := range tools {
		agree("our rows and those of "+tool, ask[string](p, "tally", ours) == ask[string](p, "tally", filepath.Join(dir, tool)))
	}
	check(os.RemoveAll(dir))
	if *parquetLarge > 0 {
		measureLargeFile(ctx, p, dir, t)
	}
	check(in.Close())
	check(cmd.Wait())
}

func measureLargeFile(ctx context.Context, p peer, dir string, t *table) {
	const guest = "guest@example.com"
	folder := filepath.Join(dir, "large")
	check(os.MkdirAll(folder, 0o700))
	groups := ask[int](p, "write_large", filepath.Join(folder, "0.parquet"), *parquetLarge, guest)
	withClicks(ctx, filepath.Join(dir, "fleet"), folder, func(r *rig, indexed time.Duration) {
		took := r.eraseClicks(ctx, guest, groups)
		largest, peak := r.peakMemory()
		t.add(row{"parquet_memory_mib", peak, atMost(512), fmt.Sprintf("%s, for a file of %d MiB that was indexed in %s, rewritten in %s and verified in %s",
			largest, *parquetLarge>>20, short(indexed), short(took.erased), short(took.verified))})
	})
	check(os.RemoveAll(dir))
}

// clickTimes are those of one request. erased is from handing the store its authorised request until its answer, and used its processor time meanwhile.
type clickTimes struct{ planned, erased, used, verified time.Duration }

func (r *rig) eraseClicks(ctx context.Context, address string, rows int) (took clickTimes) {
	service := streams.StoreService(clicks)
	must(r.bus.JS.PauseConsumer(ctx, streams.Chain, service+"-erase", time.Now().Add(time.Hour)))
	erased, stop := watchIn(r, event.StoreErased{Scope: event.Scope{Store: clicks}})
	defer stop()
	authorised, stopAuthorised := watchIn(r, event.StoreAuthorised{Scope: event.Scope{Store: clicks}})
	defer stopAuthorised()
	var id string
	took.planned = timed(func() {
		id = must(r.api.Submit(ctx, api.Submission{Identifiers: api.Identifiers{"email": {address}}})).Request.ID
		<-authorised
	})
	time.Sleep(300 * time.Millisecond) // the other stores finish meanwhile
	before := processorTime(r.processes[service][0])
	took.erased = timed(func() {
		must(r.bus.JS.ResumeConsumer(ctx, streams.Chain, service+"-erase"))
		agree("the rows erased and those written", (<-erased).Records == rows)
	})
	took.used = processorTime(r.processes[service][0]) - before
	took.verified = timed(func() { r.sync(ctx) })
	agree("the request and its being completed", must(client.Call[api.Request](ctx, r.api, http.MethodGet, "/v1/requests/"+id, nil)).State == ledger.Completed)
	return took
}

// processorTime adds up what the scheduler has given a process's threads.
func processorTime(process *exec.Cmd) (used time.Duration) {
	for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", process.Process.Pid))) {
		used += time.Duration(must(strconv.ParseInt(strings.Fields(string(must(os.ReadFile(path))))[0], 10, 64)))
	}
	return used
}
