// Package series stores event series as Avro files, and erases from them by rewriting those files. The lake has the
// only copy, so nothing here can be made again from a source.
//
// It consumes each series' stream of events (ingest.go, retry.go), and takes files from imports, restores and other
// writers (import.go, restore.go, tidy.go). To package runner each series is a store (erase.go), so through that it
// consumes Planned and SeriesAuthorised, and publishes StorePlanned and StoreErased.
//
// Every change is made in a pass (pass.go), and every new file is written as a draft (draft.go), which applies all
// past erasures to its rows. sift.go finds the files that an erasure must change, rewrite.go replaces them, and
// compact.go merges small ones. Package serieslake does the reading.
package series

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	upkeepEvery = time.Minute
	windowEvery = 2 * time.Second // how often a batch window is looked at
)

// Service is the series service.
var Service = boot.Service{Name: "series", Tasks: func(env boot.Env) []worker.Task {
	var all service
	var tasks []worker.Task
	erasures, run := serieslake.Follow(env), runner.Runner{Env: env}
	for _, configured := range env.Config.Series {
		s := &series{Env: env, store: serieslake.Open(env, configured), erasures: erasures, refused: env.Refused()}
		s.Log = s.Log.With().Str("series", configured.Name).Logger()
		all, run.Stores = append(all, s), append(run.Stores, runner.BuiltIn(s.store.Place(), s))
		tasks = append(tasks, s.start,
			worker.Every("store events", configured.Interval, s.storeEvents),
			worker.Every("upkeep", upkeepEvery, s.upkeep))
		if configured.BatchWindow > 0 {
			tasks = append(tasks, worker.Every("batch window", windowEvery, s.eraseDue))
		}
	}
	return append(append(tasks, run.Tasks()...),
		api.Settle("series").Serve(all.settle),
		api.RetryRows.Serve(all.retry),
		seriesapi.ListSeries.Serve(all.list),
		seriesapi.ImportSeries.Serve(all.importFiles),
		seriesapi.RestoreSeries.Serve(all.restore),
		seriesapi.FlushSeries.Serve(all.flush),
		seriesapi.DropSeriesFile.Serve(all.drop),
		seriesapi.LiftSuppression.Serve(func(ctx context.Context, in seriesapi.SeriesLift) (seriesapi.SeriesLifted, error) {
			return all.lift(ctx, env, in)
		}),
	)
}}

type service []*series

type series struct {
	boot.Env
	store    *serieslake.Store
	erasures *sifting.Erasures
	refused  *refused.Store
	// sound means that this process's last pass ended well. The series' lease guards it.
	sound bool
	// cold has the ID of each file that a merge found archived, so that upkeep does not try it every minute.
	cold sync.Map
}

func (all service) named(name string) (*series, error) {
	names := []string{}
	for _, s := range all {
		if s.store.Name == name {
			return s, nil
		}
		names = append(names, s.store.Name)
	}
	return nil, rpc.Errorf(rpc.Invalid, "no such series is configured; there are %v", names)
}

// start makes the stream, and notes from when a new suppress_for applies.
func (s *series) start(g *worker.Group, _ worker.Runtime) error {
	if _, err := s.Bus.Ensure(g.Working, streams.Series(s.store.Name)); err != nil {
		return err
	}
	_, err := stored.Mend(g.Working, s.Journal.Store, s.store.SuppressionKey(), func(record *sifting.Suppression, _ bool) error {
		if n := len(record.Periods); n > 0 && record.Periods[n-1].For == s.store.SuppressFor {
			return stored.Unchanged
		}
		record.Periods = append(record.Periods, sifting.Period{Since: s.Now().UTC(), For: s.store.SuppressFor})
		return nil
	})
	return err
}

func (all service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	var failures []error
	for _, s := range all {
		if err := errors.Join(s.storeEvents(ctx), s.upkeep(ctx)); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", s.store.Name, err))
		}
	}
	return api.Settled{}, errors.Join(failures...)
}

// upkeep adopts, sweeps, applies the erasures that are due, and merges.
func (s *series) upkeep(ctx context.Context) error {
	return errors.Join(s.eraseDue(ctx), s.work(ctx, func(p *pass) error {
		if err := p.tidy(ctx); err != nil {
			return err
		}
		return p.merge(ctx)
	}))
}
