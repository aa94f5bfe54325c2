package verify

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// stillHeld is the cause where the source shows what it has excised.
const stillHeld = "it has recorded the excision, but still holds the data"

// doubt says why a source may keep an attribute's values where no read shows
// them. It is empty if the source is sure to excise them.
func doubt(info source.Info, a datom.Attribute) string {
	switch {
	case a.Fulltext && !info.ExcisesFulltext:
		return "it cannot excise " + a.Name + ", a fulltext attribute, whose values stay in its search index"
	case a.NoHistory && !info.ExcisesNoHistory:
		return "it is not sure to excise " + a.Name + ", a noHistory attribute, whose past values may stay in its log"
	}
	return ""
}

// checkExcisable finds the attributes that each request takes, and that the source
// is not sure to excise. That their datoms are gone proves nothing, so it looks for none.
func checkExcisable(ctx context.Context, sc *scope, shard *resolve.Shard) error {
	for _, name := range slices.Sorted(maps.Keys(shard.Schema)) {
		a := shard.Schema[name]
		why := doubt(shard.Info, a)
		if why == "" {
			continue
		}
		earlier, err := earlierNames(ctx, shard, a)
		if err != nil {
			return err
		}
		for _, c := range sc.cases {
			// A plan has the names of its day. One that was given up by then means another attribute.
			a.Aliases = slices.DeleteFunc(slices.Collect(maps.Keys(earlier)), func(name string) bool { return earlier[name] <= c.plan.Basis[sc.database] })
			if names(attributesLost(c.removals[sc.database]), a) {
				c.keep(sc.database, a, why)
			}
		}
	}
	return nil
}

// earlierNames returns the t at which an attribute last gave up each of its earlier
// names. The schema has no such t, and leaves out a name that another has taken.
func earlierNames(ctx context.Context, shard *resolve.Shard, a datom.Attribute) (map[string]int64, error) {
	givenUp := map[string]int64{}
	for _, alias := range a.Aliases {
		givenUp[alias] = math.MaxInt64 // unless its history says when
	}
	for d, err := range shard.Source.History(ctx, source.Query{Entities: []int64{a.ID}}) {
		if err != nil {
			return nil, fmt.Errorf("read the names of %s in %s: %w", a.Name, shard.Name, err)
		}
		if d.Attribute == "db/ident" && !d.Added {
			givenUp[strings.TrimPrefix(d.V, ":")] = d.T
		}
	}
	return givenUp, nil
}

// names reports whether a list has an attribute, under any name that it has had.
func names(list []string, a datom.Attribute) bool {
	return slices.ContainsFunc(list, func(name string) bool { return name == a.Name || slices.Contains(a.Aliases, name) })
}

// keep notes that a source keeps an attribute's values, which an operator may
// accept. It notes nothing, and returns true, if one has.
func (c *inquiry) keep(database string, a datom.Attribute, why string) (accepted bool) {
	if slices.ContainsFunc(c.request.Exceptions, func(x ledger.Exception) bool { return x.Place == database && names(x.Attributes, a) }) {
		return true
	}
	c.note(sourceStore, database, why)
	if f := c.at(sourceStore, database); !slices.Contains(f.kept, a.Name) {
		f.kept = append(f.kept, a.Name)
	}
	return false
}

// excusable returns an attribute, and whether an exception can cover its datoms in
// the source's log: the excisor saw them stay, or the source says that they may.
func (c *inquiry) excusable(shard *resolve.Shard, attribute string) (datom.Attribute, bool) {
	a, known := shard.Schema.Find(attribute)
	return a, known && (names(c.removals[shard.Name].Kept, a) || doubt(shard.Info, a) != "")
}

// foundInIndex notes an excised datom that the source's indexes still show. Unless the
// excisor has seen it stay, it may only have come back, and is to be excised again.
func (c *inquiry) foundInIndex(shard *resolve.Shard, d datom.Datom) {
	if a := shard.Schema[d.Attribute]; !names(c.removals[shard.Name].Kept, a) || !c.keep(shard.Name, a, stillHeld) {
		c.found(sourceStore, shard.Name, d.Attribute)
	}
}

// foundInLog notes an excised datom that the source's log still has.
func (c *inquiry) foundInLog(shard *resolve.Shard, d datom.Datom) {
	if a, excusable := c.excusable(shard, d.Attribute); !excusable || !c.keep(shard.Name, a, stillHeld) {
		c.found(sourceStore, shard.Name+" (log)", d.Attribute)
	}
}
