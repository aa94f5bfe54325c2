package journal

import (
	"maps"
	"slices"
)

// StoredFormat is the newest format of a plan. A build that reads only
// format 1 would pass over fields that say whose data goes, so it must stop instead.
// Plans are kept for good, and those of format 1 are still read.
func (Plan) StoredFormat() int { return 3 }

// LowestFormat is 3 only for a plan that concerns obligations, since an older build would take what it keeps.
func (p Plan) LowestFormat() int {
	if len(p.Keeps)+len(p.Awaits) > 0 || p.Releases || p.From != "" || slices.ContainsFunc(slices.Collect(maps.Values(p.Stores)), Holding.Keeps) {
		return 3
	}
	return 2
}

// StoredFormat is 2 since a part names its records in a form that a reader of format 1 would pass over.
func (Part) StoredFormat() int { return 2 }

// LowestFormat is 1 for a part that names none.
func (p Part) LowestFormat() int {
	if len(p.Named) > 0 {
		return 2
	}
	return 1
}
