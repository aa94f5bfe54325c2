package resolve

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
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

// Recognise reads every identifier that the databases hold or have held, and passes each
// on with its keyed hashes. That is how a person is found once their request's key is destroyed.
func (v *View) Recognise(ctx context.Context, keys *keyring.Keyring, found func(kind, value string, hashes []string)) error {
	for _, shard := range v.Shards {
		kinds := map[string][]string{}
		for _, at := range shard.slots {
			if len(at.path) == 0 {
				kinds[at.attribute] = append(kinds[at.attribute], at.kind)
			}
		}
		if len(kinds) == 0 {
			continue
		}
		for d, err := range shard.Source.History(ctx, source.Query{Attributes: slices.Sorted(maps.Keys(kinds))}) {
			if err != nil {
				return fmt.Errorf("read the history of %s: %w", shard.Name, err)
			}
			for _, kind := range kinds[d.Attribute] {
				if value, hashes := api.StoredHashes(v.catalog, keys, kind, d.V); value != "" {
					found(kind, value, hashes)
				}
			}
		}
	}
	return nil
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

// bounded is what one excision takes, if it may take only what was written up to a t.
type bounded struct {
	// old is the excision so limited. It has no Entity if there is nothing to take.
	old datom.Excision
	// copies take the later retractions, which repeat old values. With entangled, newer values would go with them.
	copies    []datom.Excision
	entangled bool
	// fresh means that it takes something which no earlier cut was meant to.
	fresh bool
}

func (shard *Shard) bound(ctx context.Context, x datom.Excision, t int64, taken *datom.Filter) (b bounded, _ error) {
	cut, err := shard.Cut(ctx, x, shard.Basis)
	if err != nil {
		return b, err
	}
	type field struct {
		entity    int64
		attribute string
	}
	old, later := map[field][]string{}, []datom.Datom{}
	err = shard.Remaining(ctx, datom.NewFilter(cut), func(d datom.Datom) {
		if at := (field{d.E, d.Attribute}); d.T <= t {
			old[at], b.fresh = append(old[at], d.V), b.fresh || !taken.Matches(d)
		} else if d.Type != datom.Ref {
			later = append(later, d)
		}
	})
	if err != nil || len(old) == 0 {
		return b, err
	}
	b.old = x
	b.old.BeforeT = t + 1
	for _, d := range later {
		if d.Added || !slices.Contains(old[field{d.E, d.Attribute}], d.V) {
			continue
		}
		b.copies = append(b.copies, datom.Excision{Entity: d.E, Attrs: []string{d.Attribute}, BeforeT: d.T + 1})
		b.entangled = b.entangled || slices.ContainsFunc(later, func(newer datom.Datom) bool {
			return newer.Added && newer.E == d.E && newer.Attribute == d.Attribute && newer.T <= d.T
		})
	}
	return b, nil
}
