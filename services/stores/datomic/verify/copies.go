package verify

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// residue is a value that should be gone from a copy.
type residue struct {
	store, name string
	datom.Datom
	// same is set for a row's value, which has no t. It tells the datoms that it may have come from.
	same func(datom.Datom) bool
}

// fact tells a datom from the others of its transaction.
type fact struct {
	entity, attribute int64
	value             string
	added             bool
}

func factOf(shard *resolve.Shard, d datom.Datom) fact {
	a, _ := shard.Schema.Find(d.Attribute)
	return fact{d.E, a.ID, d.V, d.Added}
}

// foundInCopy notes residue. A copy mirrors the source's log, so an accepted
// exception covers the very datoms that the log still has, and no others.
func (r *run) foundInCopy(ctx context.Context, sc *scope, cases []*inquiry, left residue) error {
	for _, c := range cases {
		if excused, err := r.excused(ctx, sc, c, left); err != nil {
			return err
		} else if !excused {
			c.found(left.store, left.name, left.Attribute)
		}
	}
	return nil
}

func (r *run) excused(ctx context.Context, sc *scope, c *inquiry, left residue) (bool, error) {
	if _, configured := r.Sources[sc.database]; !configured {
		return false, nil
	}
	shard, err := r.shard(ctx, sc.database)
	if err != nil {
		return false, err
	}
	a, excusable := c.excusable(shard, left.Attribute)
	if !excusable {
		return false, nil
	}
	origins := []datom.Datom{left.Datom}
	if left.same != nil {
		if origins, err = source.Collect(shard.Source.History(ctx, source.Query{Entities: []int64{left.E}})); err != nil {
			return false, fmt.Errorf("read the history of %s: %w", shard.Name, err)
		}
	}
	for _, d := range origins {
		if left.same != nil && (d.Attribute != a.Name || !left.same(d)) {
			continue
		}
		if logged, err := sc.logHas(ctx, shard, d); err != nil {
			return false, err
		} else if logged {
			return c.keep(sc.database, a, stillHeld), nil
		}
	}
	return false, nil
}

// logHas reports whether the source's log still has an excised datom. It reads each transaction once.
func (sc *scope) logHas(ctx context.Context, shard *resolve.Shard, d datom.Datom) (bool, error) {
	if sc.logged[d.T] == nil {
		facts := map[fact]bool{}
		for kept, err := range shard.Source.Log(ctx, d.T, d.T+1) {
			if err != nil {
				return false, fmt.Errorf("read the log of %s: %w", shard.Name, err)
			}
			if sc.filter.Matches(kept) {
				facts[factOf(shard, kept)] = true
			}
		}
		sc.logged[d.T] = facts
	}
	return sc.logged[d.T][factOf(shard, d)], nil
}
