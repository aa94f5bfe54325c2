package requests

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// entry is what listing and reconciling need to know of a request without reading it.
type entry struct {
	id        string
	received  time.Time
	state     ledger.State
	due       deadline.Due
	databases []string

	// The rest is empty once a request is closed and has nothing pending.
	follows    []string
	holds      []string
	updated    time.Time
	wake       time.Time
	hasPending bool
	awaits     bool
	stalled    bool
	sent       time.Time // when the awaited step was sent, or the batch window that it waits for ends
	resends    int
}

// index is a view of the ledger, brought up to date at each use.
type index struct {
	follower  *ledger.Follower[ledger.Request]
	all, open map[string]entry
}

func newIndex(l *ledger.Ledger) *index {
	return &index{l.Requests(), map[string]entry{}, map[string]entry{}}
}

func (x *index) take(r ledger.Request) {
	e := entry{id: r.ID, received: r.Received, state: r.State, due: r.Due, databases: r.Databases}
	x.all[r.ID] = e
	if r.State.Closed() && !r.HasPending() && !r.Working() {
		delete(x.open, r.ID)
		return
	}
	e.follows, e.holds, e.updated, e.wake = r.Follows, r.Holds, r.Updated, r.Wake
	e.hasPending, e.awaits, e.stalled, e.sent, e.resends = r.HasPending(), len(awaited(r)) > 0, slices.ContainsFunc(r.Stalls, setAside), r.Sent, r.Resends
	// A request that waits only for batch windows is not overdue until they end.
	if until := windowsEnd(r); until.After(e.sent) {
		e.sent = until
	}
	x.open[r.ID] = e
}

func setAside(stall ledger.Stall) bool { return !stall.Retrying }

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

func (x *index) among(ctx context.Context, entries map[string]entry, test func(entry) bool) (found []entry, err error) {
	err = x.follower.CatchUp(ctx, x.take, func() {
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
