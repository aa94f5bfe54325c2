//go:build peers

package main

import (
	"bufio"
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/ocf"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/stores/series/seriescli"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	seriesFiles   = 4
	seriesRows    = 1_000_000 // in each file
	seriesBlock   = 1000      // rows
	seriesPeople  = 5         // who are erased, one after another
	seriesSection = "series: [{name: visits, identifiers: {email: email}}]\n"
	visitSchema   = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}, {"name": "page", "type": "string"}, {"name": "at", "type": "long"}]}`
)

//go:embed series_spark.py
var seriesScript string

// measureSeries erases people who are in every block of a series, in a fleet of its own under dir.
func measureSeries(ctx context.Context, dir string, t *table) {
	say("erasing from a series")
	dir = filepath.Join(dir, "series")
	r, outer := newRig(filepath.Join(dir, "fleet"), 1000), cleanUp
	cleanUp = func() { r.close(); outer() }
	path := filepath.Join(r.dir, "expunge.yaml")
	check(os.WriteFile(path, append(must(os.ReadFile(path)), seriesSection...), 0o600))
	r.startAll(ctx)

	people, original := r.choose(seriesPeople), filepath.Join(dir, "original")
	check(os.MkdirAll(original, 0o700))
	files, size := make([]source.File, seriesFiles), 0
	onCores(2, seriesFiles, func(i int) {
		data, name := r.visits(int64(i), people), fmt.Sprint(i, ".avro")
		check(os.WriteFile(filepath.Join(original, name), data, 0o600))
		files[i] = source.File{Name: name, Data: bytes.NewBuffer(data)}
	})
	for _, file := range files {
		size += file.Data.(*bytes.Buffer).Len()
	}
	imported := timed(func() { must(seriescli.Import(ctx, r.api, "visits", files)) })

	folder := filepath.Join(r.dir, "lake", "series", "visits")
	var ours, verified, limits []time.Duration
	r.profiled(ctx, "series", func() {
		for _, person := range people { // the two take turns, since a shared machine's speed drifts
			syscall.Sync()
			limits = append(limits, recompress(folder))
			rewritten, rest := r.eraseVisits(ctx, person)
			ours, verified = append(ours, rewritten), append(verified, rewritten+rest)
		}
	})
	cleanUp = outer
	r.close()
	took := slices.Min(ours)
	t.ratio("series_vs_limit", slices.Min(limits), took, atLeast(0.6))
	t.note("a series of "+fmt.Sprint(size/1e6)+" MB", "imported at %.0f MB/s, rewritten at %.0f MB/s, and verified too in %s",
		float64(size)/1e6/imported.Seconds(), float64(size)/1e6/took.Seconds(), short(slices.Min(verified)))

	left := visitsIn(folder)
	agree("the rows left and those written", left.rows == seriesFiles*(seriesRows-seriesPeople*seriesRows/seriesBlock))
	if wanted("spark") {
		theirs, last := sparkErase(original, filepath.Join(dir, "spark"), people)
		agree("our rows and Spark's", left == visitsIn(last))
		t.ratio("series_vs_spark", theirs, took, atLeast(5))
	}
	check(os.RemoveAll(dir))
}

// visits returns a file in which each of some people has one row somewhere in every block, among 50,000 others.
func (r *rig) visits(nth int64, people []int64) []byte {
	var file bytes.Buffer
	writer := must(goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: visitSchema, CompressionName: goavro.CompressionSnappyLabel}))
	block, visitors := make([]any, seriesBlock), make([]int64, seriesBlock)
	for first := nth * seriesRows; first < (nth+1)*seriesRows; first += seriesBlock {
		for i := range visitors {
			visitors[i] = r.source.people + int64(noise(first+int64(i), 0)%50_000)
		}
		for i, person := range people {
			visitors[(noise(first, 1)+uint64(i*seriesBlock/len(people)))%seriesBlock] = person
		}
		for i, visitor := range visitors {
			row := first + int64(i)
			block[i] = map[string]any{"email": email(visitor, 1), "page": "/" + word(row%400, 2), "at": row}
		}
		check(writer.Append(block))
	}
	return file.Bytes()
}

// eraseVisits returns the time from handing the series its authorised request to its answer, and from then until the fleet is idle.
func (r *rig) eraseVisits(ctx context.Context, person int64) (rewritten, rest time.Duration) {
	must(r.bus.JS.PauseConsumer(ctx, streams.Chain, "series-erase", time.Now().Add(time.Hour)))
	served, stopServed := watch[event.Served](r)
	defer stopServed()
	cleared, stop := watch[event.StoreCleared](r)
	defer stop()
	r.submit(ctx, person)
	<-served
	rewritten = timed(func() {
		must(r.bus.JS.ResumeConsumer(ctx, streams.Chain, "series-erase"))
		e := <-cleared
		for e.Store == journal.Documents {
			e = <-cleared
		}
		agree("the rows erased and those written", e.Rows == seriesFiles*seriesRows/seriesBlock)
	})
	return rewritten, timed(func() { r.sync(ctx) })
}

func avroFiles(folder string) []string { return must(filepath.Glob(filepath.Join(folder, "*.avro"))) }

// recompress reads, decompresses and compresses every block on both cores, with the same library. It looks at no row, and writes nothing.
func recompress(folder string) time.Duration {
	files := avroFiles(folder)
	return timed(func() {
		onCores(2, len(files), func(i int) {
			file := must(os.Open(files[i]))
			defer file.Close()
			in := bufio.NewReader(file)
			header := must(ocf.ReadHeader(in, 1<<20, func(_, _ []byte) {}))
			var block ocf.Block
			var rows, payload []byte
			for {
				err := block.Next(in, header[len(header)-16:], ocf.MaxBlock)
				if err == io.EOF { //nolint:errorlint // only a bare EOF is the end
					return
				}
				check(err)
				rows = must(ocf.Decompress("snappy", rows, block.Payload, ocf.MaxBlock))
				payload = ocf.Compress("snappy", payload, rows)
			}
		})
	})
}

// sparkErase has one Spark session erase the people in turn. It returns the best time, and the folder of what is left.
func sparkErase(folder, out string, people []int64) (took time.Duration, last string) {
	var addresses []string
	for _, person := range people {
		addresses = append(addresses, email(person, 1))
	}
	cmd := exec.Command(*python, "-c", seriesScript, folder, out, *jar)
	cmd.Dir, cmd.Stdin, cmd.Stderr = filepath.Dir(out), bytes.NewReader(must(json.Marshal(addresses))), os.Stderr
	cmd.Env = append(os.Environ(), "SPARK_LOCAL_IP=127.0.0.1", "PYSPARK_PYTHON="+*python)
	var times []float64
	check(json.Unmarshal(must(cmd.Output()), &times))
	return seconds(slices.Min(times)), filepath.Join(out, fmt.Sprint(len(people)-1))
}

// tally is equal for the same rows, in any order.
type tally struct{ rows, sum uint64 }

var tallySeed = maphash.MakeSeed()

// visitsIn has goavro read a folder's rows.
func visitsIn(folder string) tally {
	var rows, sum atomic.Uint64
	files := avroFiles(folder)
	onCores(2, len(files), func(i int) {
		var its tally
		for record := range records(openAvro(files[i])) {
			var fields [3]any
			for j, name := range []string{"email", "page", "at"} {
				fields[j] = record[name]
				if union, is := fields[j].(map[string]any); is { // Spark makes every field optional
					for _, fields[j] = range union {
					}
				}
			}
			its = tally{its.rows + 1, its.sum + maphash.Comparable(tallySeed, fields)}
		}
		rows.Add(its.rows)
		sum.Add(its.sum)
	})
	return tally{rows.Load(), sum.Load()}
}
