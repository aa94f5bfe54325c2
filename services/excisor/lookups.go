package excisor

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// keepingLookups returns an environment whose remote sources keep their look-up indexes in the lake.
// Only the excisor does so, since it alone knows when something must leave them.
func keepingLookups(env boot.Env) boot.Env {
	env.Sources = maps.Clone(env.Sources)
	for name, src := range env.Sources {
		if client, is := src.(*remote.Client); is {
			env.Sources[name] = client.Keep(remote.Keeping{Store: env.Lake.Store, Secret: env.Keys.Hash("lookup-index"), Lease: env.Lease, Log: env.Log})
		}
	}
	return env
}

// forgetLookups takes out of the kept indexes what the source has excised for some jobs.
func forgetLookups(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	client, is := shard.Source.(*remote.Client)
	if !is || len(jobs) == 0 {
		return nil
	}
	var entities, attributes []int64
	for _, j := range jobs {
		filter := datom.NewFilter(j.Cuts...)
		entities = slices.AppendSeq(append(entities, filter.Entities()...), maps.Keys(j.Touched))
		for _, name := range filter.Attributes() {
			if a, found := shard.Schema.Find(name); found {
				attributes = append(attributes, a.ID)
			}
		}
	}
	slices.Sort(entities)
	return client.Forget(ctx, slices.Compact(entities), attributes)
}
