package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
)

// residue is a value that should be gone from a copy.
type residue struct {
	store, name string
	lingers     lingering // of its file
	datom.Datom
	// same is set for a row's value, which has no t. It tells the datoms that it may have come from.
	same func(datom.Datom) bool
}

// suspect is what would be residue of some requests, unless the source accounts for it.
type suspect struct {
	residue
	cases []*inquiry
}

// judge reports each suspect as a finding, unless the source still has a matching datom that no cut takes. The copy
// then mirrors something that may stay: a later write, a value that the catalog leaves, someone else's value, or
// one of another attribute that once had the same name.
func (r *run) judge(ctx context.Context, sc *scope, suspects []suspect) error {
	src, configured := r.Sources[sc.database]
	if configured && len(suspects) > 0 {
		if why, err := r.astray(ctx, sc.database); why != "" || err != nil {
			return err // checkSource reports that
		}
	}
	for chunk := range slices.Chunk(suspects, 1000) {
		histories := map[int64][]datom.Datom{}
		for _, s := range chunk {
			histories[s.E] = nil
		}
		if configured {
			for d, err := range src.History(ctx, source.Query{Entities: slices.Sorted(maps.Keys(histories))}) {
				if err != nil {
					return fmt.Errorf("read the history of %s: %w", sc.database, err)
				} else if !sc.exact.Matches(d) {
					histories[d.E] = append(histories[d.E], d)
				}
			}
		}
		for _, s := range chunk {
			if slices.ContainsFunc(histories[s.E], func(h datom.Datom) bool { return sc.mayCopy(s.residue, h) }) {
				continue
			}
			if err := r.foundInCopy(ctx, sc, s.cases, s.residue); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayCopy reports whether a value may have come from one of its entity's datoms in the source.
func (sc *scope) mayCopy(left residue, h datom.Datom) bool {
	if !slices.Contains(sc.bearers[left.Attribute], h.Attribute) {
		return false
	} else if left.same != nil {
		return left.same(h)
	}
	return h.T == left.T && h.Type == left.Type && h.V == left.V && h.Added == left.Added
}

// fact tells a datom from the others of its transaction.
type fact struct {
	entity           int64
	attribute, value string
	added            bool
}

func factOf(attribute string, d datom.Datom) fact { return fact{d.E, attribute, d.V, d.Added} }

// foundInCopy notes residue. A copy mirrors the source's log, so an accepted
// exception covers the very datoms that the log still has, and no others.
func (r *run) foundInCopy(ctx context.Context, sc *scope, cases []*inquiry, left residue) error {
	left.lingers.found(cases)
	for _, c := range cases {
		excused := false
		for _, attribute := range sc.bearers[left.Attribute] {
			covered, err := r.excused(ctx, sc, c, attribute, left)
			if err != nil {
				return err
			}
			excused = excused || covered
		}
		if !excused {
			c.found(left.store, left.name, left.Attribute)
		}
	}
	return nil
}

func (r *run) excused(ctx context.Context, sc *scope, c *inquiry, attribute string, left residue) (bool, error) {
	if _, configured := r.Sources[sc.database]; !configured {
		return false, nil
	}
	shard, err := r.shard(ctx, sc.database)
	if err != nil {
		return false, err
	}
	a, excusable := c.excusable(shard, attribute)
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
		if logged, err := sc.logHas(ctx, shard, a.Name, d); err != nil {
			return false, err
		} else if logged {
			return c.keep(sc.database, a, stillHeld), nil
		}
	}
	return false, nil
}

// logHas reports whether the source's log still has an excised datom. It reads each transaction once.
func (sc *scope) logHas(ctx context.Context, shard *resolve.Shard, attribute string, d datom.Datom) (bool, error) {
	if sc.logged[d.T] == nil {
		facts := map[fact]bool{}
		for kept, err := range shard.Source.Log(ctx, d.T, d.T+1) {
			if err != nil {
				return false, fmt.Errorf("read the log of %s: %w", shard.Name, err)
			}
			if sc.exact.Matches(kept) {
				facts[factOf(kept.Attribute, kept)] = true
			}
		}
		sc.logged[d.T] = facts
	}
	return sc.logged[d.T][factOf(attribute, d)], nil
}
