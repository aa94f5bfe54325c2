package verify

import (
	"slices"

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
func checkExcisable(sc *scope, shard *resolve.Shard) {
	for _, c := range sc.cases {
		for _, name := range attributesLost(c.present[sc.database]) {
			if why := doubt(shard.Info, shard.Schema[name]); why != "" {
				c.keep(sc.database, shard.Schema[name], why)
			}
		}
	}
}

// keep notes that a source keeps an attribute's values, which an operator may
// accept. It notes nothing, and returns true, if one has.
func (c *inquiry) keep(database string, a datom.Attribute, why string) (accepted bool) {
	had := func(name string) bool { return slices.Contains(a.Names(), name) } // an exception has the names of its day
	if slices.ContainsFunc(c.request.Exceptions, func(x ledger.Exception) bool { return x.Place == database && slices.ContainsFunc(x.Attributes, had) }) {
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
	a, known := shard.Schema[attribute]
	return a, known && (slices.Contains(c.present[shard.Name].Kept, a.Name) || doubt(shard.Info, a) != "")
}

// foundInIndex notes an excised datom that the source's indexes still show. Unless the
// excisor has seen it stay, it may only have come back, and is to be excised again.
func (c *inquiry) foundInIndex(shard *resolve.Shard, d datom.Datom) {
	if a := shard.Schema[d.Attribute]; !slices.Contains(c.present[shard.Name].Kept, a.Name) || !c.keep(shard.Name, a, stillHeld) {
		c.found(sourceStore, shard.Name, d.Attribute)
	}
}

// foundInLog notes an excised datom that the source's log still has.
func (c *inquiry) foundInLog(shard *resolve.Shard, d datom.Datom) {
	if a, excusable := c.excusable(shard, d.Attribute); !excusable || !c.keep(shard.Name, a, stillHeld) {
		c.found(sourceStore, shard.Name+" (log)", d.Attribute)
	}
}
