package requests

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// entry is what listing and reconciling need to know of a request without reading it.
type entry struct {
	id        string
	received  time.Time
	state     ledger.State
	databases []string
	updated   time.Time
	summary   ledger.Summary
	foldedKey string
	// erases has the hashes that it concerns, if it is authorised.
	erases []string

	// The rest is empty once a request is closed and has nothing pending.
	follows        []string
	holds          []string
	names          []string // the hashes of a person whom it may yet erase
	waits          ledger.Gate
	round, planned int
	catalog        string // of the newest round
	adHoc, listed  bool
	delayed        bool // it has a stall, be it one that may pass
	overtaken      bool // it has one that has outlived its cause
	wake           time.Time
	rechecked      bool
	releasing      bool
	hasPending     bool
	awaits         bool
	stalled        bool
	sent           time.Time // when the awaited step was sent, or the batch window that it waits for ends
	resends        int
	moved          time.Time // when it last came further, or will have waited as it is meant to
	lingers        time.Time // when to look again for replaced files, unless that is under way
}

// index is a view of the requests in NATS, brought up to date at each use.
type index struct {
	follower  *ledger.Follower[ledger.Request]
	all, open map[string]entry
	keeping   map[string]entry // those that wait for an obligation to end, which are open only while they have a step or a stall
	erased    map[string]int   // how many entries have each hash among their erases
	queued    atomic.Int64     // how many rows of lists waited when it was last brought up to date
}

func newIndex(l *ledger.Ledger) *index {
	return &index{follower: l.Requests(ledger.Present), all: map[string]entry{}, open: map[string]entry{}, keeping: map[string]entry{}, erased: map[string]int{}}
}

// take brings the index up to date with one record of the ledger.
func (x *index) take(r ledger.Request) {
	for _, hash := range x.all[r.ID].erases {
		if x.erased[hash]--; x.erased[hash] == 0 {
			delete(x.erased, hash)
		}
	}
	if x.all[r.ID].waits == ledger.Queued {
		x.queued.Add(-1)
	}
	if delete(x.keeping, r.ID); r.Paged {
		delete(x.all, r.ID)
		delete(x.open, r.ID)
		return
	}
	e := entry{id: r.ID, received: r.Received, state: r.State, databases: r.Databases, updated: r.Updated, summary: r.Summary(), foldedKey: r.FoldedKey}
	if r.State == ledger.Erasing || r.State.Authorised() && r.AdHoc == nil {
		e.erases = r.Hashes
	}
	for _, hash := range e.erases {
		x.erased[hash]++
	}
	x.all[r.ID] = e
	if r.Spent() && !r.HasPending() && !r.Working() {
		delete(x.open, r.ID)
		return
	}
	e.follows, e.holds, e.wake, e.waits, e.round, e.planned = r.Follows, r.Holds, r.Wake, r.Waits, r.Round, r.Planned
	e.catalog, e.overtaken = r.Planning.Catalog, slices.ContainsFunc(r.Stalls, overtaken(r))
	if r.State.Undecided() && r.AdHoc == nil && r.Export == nil {
		e.names = r.Hashes
	}
	e.adHoc, e.listed, e.delayed, e.rechecked = r.AdHoc != nil, r.Listed, len(r.Stalls) > 0, r.Recheck.Open
	e.hasPending, e.awaits, e.stalled, e.sent, e.resends = r.HasPending(), len(awaited(r)) > 0, slices.ContainsFunc(r.Stalls, setAside), r.Sent, r.Resends
	// A request that waits only for batch windows is not overdue until they end.
	if until := windowsEnd(r); until.After(e.sent) {
		e.sent = until
	}
	// One that is only asked again and again has no window ahead of it.
	if e.moved = cmp.Or(r.Moved, r.Sent); e.sent.After(r.Updated) && e.sent.After(e.moved) {
		e.moved = e.sent
	}
	if r.AwaitsVerdict() && r.Sent.Before(r.Lingers) {
		e.lingers = r.Lingers
	}
	if e.waits == ledger.Queued {
		x.queued.Add(1)
	}
	e.releasing = r.Obligation.Releasing != ""
	if x.all[r.ID], x.open[r.ID] = e, e; e.waits != ledger.Obliged {
		return
	}
	if x.keeping[r.ID] = e; !e.hasPending && !e.awaits && !e.delayed && !r.Working() {
		delete(x.open, r.ID)
	}
}

// look calls f with the index up to date, and locked.
func (x *index) look(ctx context.Context, f func()) error { return x.follower.CatchUp(ctx, x.take, f) }

// knows reports whether there is a request with an id, or an erasure that concerns any of some hashes. Call it from look.
func (x *index) knows(id string, hashes []string) bool {
	_, there := x.all[id]
	return there || x.erased[ledger.Everyone] > 0 || slices.ContainsFunc(hashes, func(hash string) bool { return x.erased[hash] > 0 })
}

// erasing reports whether it is going down the chain, for the first time or again.
func (e entry) erasing() bool { return e.state == ledger.Erasing || e.rechecked }

// windowsEnd returns when the last batch window ends, if the request waits for nothing else.
func windowsEnd(r ledger.Request) (last time.Time) {
	for _, place := range r.Awaited() {
		until := cmp.Or(r.Stage(ledger.Cache, place).Until, r.Stage(ledger.StoreStage(place), place).Until)
		if until.IsZero() {
			return until
		} else if until.After(last) {
			last = until
		}
	}
	return last
}

// where returns the open requests that pass a test, oldest first.
func (x *index) where(ctx context.Context, test func(entry) bool) ([]entry, error) {
	return x.among(ctx, x.open, test)
}

// each shows visit every request in NATS, with the index locked.
func (x *index) each(ctx context.Context, visit func(entry)) error {
	return x.look(ctx, func() {
		for _, e := range x.all {
			visit(e)
		}
	})
}

// among is where for another of the index's maps.
func (x *index) among(ctx context.Context, entries map[string]entry, test func(entry) bool) (found []entry, err error) {
	err = x.look(ctx, func() {
		for _, e := range entries {
			if test(e) {
				found = append(found, e)
			}
		}
	})
	slices.SortFunc(found, older)
	return found, err
}

func older(a, b entry) int { return cmp.Or(a.received.Compare(b.received), cmp.Compare(a.id, b.id)) }
