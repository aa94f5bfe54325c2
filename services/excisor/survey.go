package excisor

import (
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// findings is what some excisions match in a source at one moment.
type findings struct {
	journal.Removal
	targets    []target
	attributes map[string]int
	refs       []journal.Link // that the cuts of entities take
}

// target is one excision, and how many datoms it matches.
type target struct {
	datom.Cut
	datoms int
	byT    map[int64]int
}

// survey reads what the excisions would remove if they were transacted at t.
func survey(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision, t int64) (findings, error) {
	if len(excisions) == 0 {
		return findings{attributes: map[string]int{}}, nil
	}
	cuts, err := shard.Cuts(ctx, excisions, t)
	if err != nil {
		return findings{}, err
	}
	return surveyCuts(ctx, shard, cuts)
}

func surveyCuts(ctx context.Context, shard *resolve.Shard, cuts []datom.Cut) (findings, error) {
	f := findings{Removal: journal.Removal{Cuts: cuts}, attributes: map[string]int{}}
	for _, cut := range f.Cuts {
		f.targets = append(f.targets, target{Cut: cut, byT: map[int64]int{}})
	}
	filter := datom.NewFilter(f.Cuts...)
	err := shard.Remaining(ctx, filter, func(d datom.Datom) {
		f.Datoms++
		f.attributes[d.Attribute]++
		matching := filter.Matching(d)
		if d.Type == datom.Ref && f.targets[matching[0]].Attribute == "" {
			f.refs = append(f.refs, linkOf(d))
		}
		for _, i := range matching {
			f.targets[i].datoms++
			f.targets[i].byT[d.T]++
			if f.targets[i].Attribute == "" && !slices.Contains(f.Touched[d.E], d.Attribute) {
				f.Touch(d.E, d.Attribute)
			}
		}
	})
	f.Removal = f.Identified(shard.Schema, math.MaxInt64)
	return f, err
}

func linkOf(d datom.Datom) journal.Link {
	return journal.Link{Entity: d.E, Attribute: d.Attribute, Ref: d.Ref, T: d.T, Retracted: !d.Added}
}

// byID returns an excision with ids for names, so that no rename can make it take another attribute.
func byID(schema datom.Schema, x datom.Excision) datom.Excision {
	id := func(name string) string {
		if a, known := schema[name]; known {
			return strconv.FormatInt(a.ID, 10)
		}
		return name
	}
	x.Attribute, x.Attrs = id(x.Attribute), slices.Clone(x.Attrs)
	for i, name := range x.Attrs {
		x.Attrs[i] = id(name)
	}
	return x
}

// step is one excise request, and how many datoms it removes.
type step struct {
	datom.Cut
	datoms int
	last   bool // it is its target's own excision
}

// steps splits a target that is too large for one indexing job into slices of
// its history, oldest first. The last step is the excision itself. The datoms
// of one transaction cannot be told apart, so they stay together.
func (t target) steps(limit int) []step {
	var steps []step
	gathered := 0
	for _, at := range slices.Sorted(maps.Keys(t.byT)) {
		if gathered > 0 && gathered+t.byT[at] > limit {
			slice := t.Cut
			slice.BeforeT, slice.Before = at, time.Time{} // at matched, so it is within either limit
			steps, gathered = append(steps, step{slice, gathered, false}), 0
		}
		gathered += t.byT[at]
	}
	return append(steps, step{t.Cut, gathered, true})
}
