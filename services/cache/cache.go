// Package cache keeps each database's raw cache: the segments' records,
// consolidated by entity.
//
// It consumes LogExtended, takes in the new transactions and publishes
// CacheExtended. It consumes Reextracted, rebuilds the affected parts and
// publishes CacheRebuilt; within a batch window it first publishes CacheDeferred.
package cache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Service is the cache service.
var Service = boot.Service{Name: "cache", Tasks: func(env boot.Env) []worker.Task {
	s := &service{env}
	// Besides ending batch windows, the tick makes up for a lost LogExtended.
	tick := time.Minute
	if window := s.Config.Cache.BatchWindow; window > 0 {
		tick = min(tick, max(window/10, 100*time.Millisecond))
	}
	return []worker.Task{
		worker.Every("upkeep", tick, s.Databases().OnEach(s.upkeep)),
		worker.Every("tidy", 10*time.Minute, s.Databases().OnEach(s.tidy)),
		s.Databases().Expiring(s.Lake.Linger, func(ctx context.Context, database string) error { return s.Lake.Cache(database).Expire(ctx) }),
		worker.Batches("cache-extend", s.extend),
		worker.Passes("cache-erase", s.erase),
		api.ListCache.Serve(s.files),
		api.FlushCache.Serve(s.operate(s.flush)),
		api.RebuildCache.Serve(s.operate(s.rebuildAndFlush)),
		api.Settle("cache").Serve(s.settle),
	}
}}

type service struct{ boot.Env }

func (s *service) extend(ctx context.Context, database string, events []event.LogExtended) []worker.Result {
	err := s.Databases().Check(database)
	if err == nil {
		err = s.change(ctx, database, (*draft).catchUp)
	}
	return worker.Fail(make([]worker.Result, len(events)), err)
}

// upkeep catches up, and applies the deferred deletions once the oldest is due.
func (s *service) upkeep(ctx context.Context, database string) error {
	due := false
	err := s.change(ctx, database, func(d *draft, ctx context.Context) error {
		// A window that has yet to begin was dated by a clock that was ahead.
		due = len(d.Deferred) > 0 && s.Now().Sub(d.Deferred[0].Since).Abs() >= s.Config.Cache.BatchWindow
		return d.catchUp(ctx)
	})
	if err == nil && due {
		_, err = s.flush(ctx, database)
	}
	return err
}

// tidy merges every run into the parts, removes orphans, and merges the parts' indexes.
func (s *service) tidy(ctx context.Context, database string) error {
	return s.change(ctx, database, func(d *draft, ctx context.Context) error {
		if len(d.Runs) > 0 {
			if err := d.merge(ctx); err != nil {
				return err
			}
			if err := d.commit(ctx); err != nil {
				return err
			}
		}
		if lost, err := d.folder.Tidy(ctx); err != nil {
			return err
		} else if len(lost) > 0 {
			return fmt.Errorf("%w: %s is missing or cut", errDamaged, lost[0].Key)
		}
		return d.folder.MergeIndexes(ctx)
	})
}

func (s *service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	return api.Settled{}, errors.Join(s.Databases().Each(ctx, s.upkeep), s.Databases().Each(ctx, s.tidy))
}

func (s *service) files(ctx context.Context, database string) (api.Files, error) {
	if err := s.Databases().Check(database); err != nil {
		return api.Files{}, err
	}
	cache, err := s.Lake.Cache(database).Manifest(ctx)
	return boot.Listing(s.Lake, database, cache.T, cache.Names, cache.Files()), err
}

// operate answers an operator who names one cache, or none for all.
func (s *service) operate(work func(context.Context, string) (api.CacheDone, error)) func(context.Context, api.CacheWork) (api.CacheDone, error) {
	return func(ctx context.Context, in api.CacheWork) (total api.CacheDone, err error) {
		if in.Database != "" {
			if err := s.Databases().Check(in.Database); err != nil {
				return total, err
			}
			return work(ctx, in.Database)
		}
		err = s.Databases().Each(ctx, func(ctx context.Context, database string) error {
			done, err := work(ctx, database)
			total.Requests, total.Parts = total.Requests+done.Requests, total.Parts+done.Parts
			return err
		})
		return total, err
	}
}

func (s *service) rebuildAndFlush(ctx context.Context, database string) (api.CacheDone, error) {
	parts := 0
	err := s.change(ctx, database, func(d *draft, ctx context.Context) error {
		err := d.rebuild(ctx)
		parts = len(d.Parts)
		return err
	})
	if err != nil {
		return api.CacheDone{}, err
	}
	done, err := s.flush(ctx, database)
	done.Parts += parts
	return done, err
}

// change runs work on a database's cache, again if it is overtaken. If the
// cache turns out to be damaged, it is first rebuilt from the segments.
func (s *service) change(ctx context.Context, database string, work func(*draft, context.Context) error) error {
	defer s.Lease(ctx, database)()
	try := func(work func(*draft, context.Context) error) error {
		return lake.Again(func() error {
			d, err := s.open(ctx, database)
			if err != nil {
				return err
			}
			if err = work(d, ctx); err != nil {
				return errors.Join(err, s.Lake.Discard(ctx, d.fresh))
			}
			return nil
		})
	}
	err := try(work)
	if errors.Is(err, errDamaged) {
		s.Log.Warn().Str("database", database).Err(err).Msg("rebuilding the cache from the segments")
		if err = try((*draft).rebuild); err == nil {
			err = try(work)
		}
	}
	return err
}
