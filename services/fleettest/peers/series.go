//go:build peers

package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/stores/series/seriescli"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	seriesRows    = 1_000_000
	seriesSection = "series: [{name: visits, identifiers: {email: email}}]\n"
	visitSchema   = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}, {"name": "page", "type": "string"}, {"name": "at", "type": "long"}]}`
)

// compact erases someone who is in every block of a series' file, with the service
// on one core. It returns the megabytes of that file that were replaced in a second.
func (r *rig) compact(ctx context.Context) float64 {
	r.stopAll()
	path := filepath.Join(r.dir, "expunge.yaml")
	check(os.WriteFile(path, append(must(os.ReadFile(path)), seriesSection...), 0o600))
	r.start("requests")
	r.start("series", "GOMAXPROCS=1")
	r.startAll(ctx)

	person := r.choose(1)[0]
	var file bytes.Buffer
	writer := must(goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: visitSchema, CompressionName: goavro.CompressionSnappyLabel}))
	block := make([]any, 1000)
	for row := range int64(seriesRows) {
		visitor := r.source.people + int64(noise(row, 0)%50_000)
		if row%1000 == 0 {
			visitor = person
		}
		if block[row%1000] = (map[string]any{"email": email(visitor, 1), "page": "/" + word(row%400, 2), "at": row}); row%1000 == 999 {
			check(writer.Append(block))
		}
	}
	size := file.Len()
	must(seriescli.Import(ctx, r.api, "visits", []source.File{{Name: "visits.avro", Data: &file}}))

	must(r.bus.JS.PauseConsumer(ctx, streams.Chain, "series-erase", time.Now().Add(time.Hour)))
	served, stopServed := watch[event.Served](r)
	defer stopServed()
	cleared, stop := watch[event.StoreCleared](r)
	defer stop()
	r.submit(ctx, person)
	<-served
	took := timed(func() {
		must(r.bus.JS.ResumeConsumer(ctx, streams.Chain, "series-erase"))
		e := <-cleared
		for e.Store == journal.Documents {
			e = <-cleared
		}
		agree("the rows erased and those written", e.Rows == seriesRows/1000)
	})
	r.sync(ctx)
	return float64(size) / 1e6 / took.Seconds()
}
