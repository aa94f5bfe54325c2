package verify

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// The kinds of store, in the order of the chain.
const (
	sourceStore   = "source"
	segmentsStore = "segments"
	cacheStore    = "cache"
	lakeStore     = "lake" // outside every database's folders
	tableStore    = "table"
	streamStore   = "stream"
)

var stores = []string{sourceStore, segmentsStore, cacheStore, lakeStore, tableStore, streamStore}

// erasure is what one request must have removed, in the names of its day. Nothing changes it once it is loaded.
type erasure struct {
	request  ledger.Request
	plan     journal.Plan
	removals map[string]journal.Removal
}

// inquiry is one request's verification.
type inquiry struct {
	erasure
	// present has its removals in their sources' present names, for each database whose scope was made.
	present  map[string]journal.Removal
	resolve  bool                 // whether the person is resolved again
	locks    map[string]time.Time // by place
	lingers  map[string]time.Time // likewise
	checked  map[string]*store.Read
	findings map[place]*finding
	late     []journal.Finding
	err      error // why it could not be finished
}

type place struct{ store, name string }

// finding gathers what one place holds, by attribute. It never holds a value.
type finding struct {
	values map[string]int
	notes  []string
	kept   []string // the attributes whose values the source keeps, or may keep
}

func newInquiry(e erasure) *inquiry {
	c := &inquiry{
		erasure: e, present: map[string]journal.Removal{}, locks: map[string]time.Time{}, lingers: map[string]time.Time{},
		checked: map[string]*store.Read{}, findings: map[place]*finding{},
	}
	for _, part := range stores {
		c.checked[part] = &store.Read{Part: part}
	}
	return c
}

func (c *inquiry) at(store, name string) *finding {
	f := c.findings[place{store, name}]
	if f == nil {
		if f = (&finding{values: map[string]int{}}); len(c.findings) < runner.MaxFindings {
			c.findings[place{store, name}] = f
		}
	}
	return f
}

// found notes a value that should be gone.
func (c *inquiry) found(store, name, attribute string) { c.at(store, name).values[attribute]++ }

// note records why a place is not proven clean.
func (c *inquiry) note(store, name, why string) {
	if f := c.at(store, name); !slices.Contains(f.notes, why) {
		f.notes = append(f.notes, why)
	}
}

func (c *inquiry) remains() store.Remains {
	remains := store.Remains{Err: c.err}
	for _, part := range stores {
		if part != lakeStore || c.checked[part].Places > 0 {
			remains.Read = append(remains.Read, *c.checked[part])
		}
	}
	if len(c.findings) == runner.MaxFindings { // something may have been left out, so no exception can make it clean
		remains.Findings = []store.Finding{{Part: lakeStore, Place: "everywhere", Detail: "too many places hold something to tell them apart"}}
	}
	for _, at := range slices.SortedFunc(maps.Keys(c.findings), func(a, b place) int {
		return cmp.Or(cmp.Compare(slices.Index(stores, a.store), slices.Index(stores, b.store)), cmp.Compare(a.name, b.name))
	}) {
		f := c.findings[at]
		details := slices.Clone(f.notes)
		var held []string
		for _, attribute := range slices.Sorted(maps.Keys(f.values)) {
			held = append(held, fmt.Sprintf("%d of %s", f.values[attribute], attribute))
		}
		if len(held) > 0 {
			details = append(details, "it holds values that should be gone: "+strings.Join(held, ", "))
		}
		found := store.Finding{Part: at.store, Place: at.name, Detail: strings.Join(details, "; "), Kept: slices.Sorted(slices.Values(f.kept))}
		if found.Until, found.Locked = c.locks[at.name]; found.Locked && !strings.Contains(found.Detail, "locked") {
			found.Detail += "; it is " + blob.DescribeLock(found.Until)
		}
		if until, lingers := c.lingers[at.name]; lingers {
			found.Until, found.Detail = until, found.Detail+"; they go at about "+until.Format(time.RFC3339)
		}
		remains.Findings = append(remains.Findings, found)
	}
	return remains
}
