package resolve

import (
	"context"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// CutOffs returns a plan's cut-off in every database that is configured now. Where the plan has no t, or its t
// may be of another history, the transactions' times decide. A database that the plan lacks and that began after
// it is undated: what it holds may have been moved there, and have been written at any time.
func CutOffs(ctx context.Context, env boot.Env, plan journal.Plan) (through map[string]int64, undated []string, _ error) {
	through = map[string]int64{}
	for _, database := range env.Databases() {
		t, planned := plan.CutOffs()[database]
		rewinds, err := env.Journal.Rewinds(ctx, database)
		if err != nil {
			return nil, nil, err
		} else if through[database] = t; planned && len(rewinds) == 0 {
			continue
		}
		last, err := lastBy(ctx, env.Sources[database], plan.CutOff())
		if err != nil {
			return nil, nil, fmt.Errorf("read the log of %s: %w", database, err)
		}
		if !planned || last < t {
			through[database] = last
		}
		if !planned && last < datom.FirstT {
			undated = append(undated, database)
		}
	}
	return through, undated, nil
}

// lastBy returns the last t that a source had reached at a time.
func lastBy(ctx context.Context, src source.Source, at time.Time) (int64, error) {
	info, err := src.Info(ctx)
	if err != nil {
		return 0, err
	}
	low, high := datom.FirstT-1, info.BasisT
	for low < high {
		middle, first := low+(high-low+1)/2, datom.Datom{}
		for first, err = range src.Log(ctx, middle, high+1) {
			break
		}
		if err != nil {
			return 0, err
		} else if first.T == 0 || first.Instant.After(at) {
			high = middle - 1
		} else {
			low = first.T
		}
	}
	return low, nil
}

// asOf returns the same databases, each only up to a t.
func (v *View) asOf(through map[string]int64) *View {
	then := &View{catalog: v.catalog, model: v.model}
	for _, shard := range v.Shards {
		earlier := *shard
		earlier.Basis = min(shard.Basis, through[shard.Name])
		then.Shards = append(then.Shards, &earlier)
	}
	return then
}
