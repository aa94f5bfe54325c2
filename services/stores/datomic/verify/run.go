package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// run is one pass over the stores, for one or more requests.
type run struct {
	service
	deep   bool
	cases  []*inquiry
	shards map[string]*resolve.Shard
	// audit, if set, takes the counts and whatever cannot be read, which are then no one request's.
	audit *inquiry
	// takes, if set, says which of a folder's files are this run's to check.
	takes   func(key string) bool
	strayed map[string]string     // by database, what astray returns
	named   map[string][]*inquiry // by the hash of each identifier
}

func (s service) newRun(deep bool) *run {
	return &run{service: s, deep: deep, shards: map[string]*resolve.Shard{}, strayed: map[string]string{}, named: map[string][]*inquiry{}}
}

func (r *run) take(e erasure) *inquiry {
	c := newInquiry(e)
	for database, removal := range e.removals {
		if !removal.Done {
			c.note(sourceStore, database, "its excision has not finished")
		}
	}
	for _, hash := range e.plan.Hashes {
		r.named[hash] = append(r.named[hash], c)
	}
	r.cases = append(r.cases, c)
	return c
}

// load reads what must be gone: all that was planned, and all that was sent
// besides, as far as each database still has the history that it was planned in.
func (s service) load(ctx context.Context, of runner.Erasure, schemas func(string, source.Source) (datom.Schema, error)) (erasure, error) {
	request, plan := of.Request, of.Plan
	plan.Basis = maps.Clone(plan.Basis)
	e := erasure{request, plan, map[string]journal.Removal{}}
	for database, planned := range plan.Removals {
		removal, err := s.Journal.Removal(ctx, request.ID, database)
		if err != nil {
			return e, err
		}
		if src, configured := s.Sources[database]; configured && removal.Epoch > planned.Epoch {
			limit, err := epoch.Limit(ctx, src, s.Journal, plan, database)
			if err != nil {
				return e, err
			}
			planned, plan.Basis[database] = planned.Through(limit), min(plan.Basis[database], limit)
		}
		if src, configured := s.Sources[database]; configured && len(removal.Unidentified())+len(planned.Unidentified()) > 0 {
			schema, err := schemas(database, src)
			if err != nil {
				return e, err
			}
			removal, planned = removal.Identified(schema, of.Plan.Basis[database]), planned.Identified(schema, of.Plan.Basis[database])
		}
		removal.Merge(planned)
		e.removals[database] = removal
	}
	return e, nil
}

func (r *run) check(ctx context.Context) error {
	if len(r.cases) == 0 {
		return nil
	}
	databases := map[string]bool{}
	rpc.Progress(ctx, "resolving the person again")
	worker.SideBySide(len(r.cases), func(i int) {
		if c := r.cases[i]; c.resolve {
			c.err = r.resolveAgain(ctx, c)
		}
	})
	for _, c := range r.cases {
		for database := range c.removals {
			databases[database] = true
		}
	}
	for _, database := range r.Config.Catalog.Instances() {
		if !r.deep && !databases[database] {
			continue
		}
		delete(databases, database)
		// One database that is down fails only the requests that concern it.
		if err := r.checkDatabase(ctx, database); err != nil {
			for _, c := range r.concerned(database) {
				c.err = errors.Join(c.err, err)
			}
		}
	}
	for database := range databases {
		for _, c := range r.concerned(database) {
			c.note(sourceStore, database, "it is no longer configured, so it cannot be checked")
		}
	}
	if r.deep {
		return errors.Join(r.checkStrays(ctx), r.checkTables(ctx, table.Whole), r.checkStreams(ctx))
	}
	return nil
}

func (r *run) checkDatabase(ctx context.Context, database string) error {
	sc, err := r.scope(ctx, database)
	if err != nil {
		return err
	}
	checks := []func(context.Context, *scope) error{r.checkSource, r.checkLake}
	if !r.deep {
		checks = append(checks, r.checkDatasets)
	}
	for _, check := range checks {
		if err := check(ctx, sc); err != nil {
			return err
		}
	}
	return r.shards[database].Steady(ctx)
}

// shard opens a database once, with every name that its attributes have had.
func (r *run) shard(ctx context.Context, database string) (*resolve.Shard, error) {
	if shard := r.shards[database]; shard != nil {
		return shard, nil
	}
	shard, err := resolve.OpenConfigured(ctx, r.Config, r.Sources, database)
	if err != nil {
		return nil, err
	}
	if shard.Schema, err = naming.WithPast(ctx, shard.Source, shard.Schema); err != nil {
		return nil, fmt.Errorf("%s: %w", database, err)
	}
	r.shards[database] = shard
	return shard, nil
}
