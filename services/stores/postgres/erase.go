package postgres

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// change is one request's edit of one row. A person may have millions, so it is small.
type change struct {
	place
	// cuts is nil if the row is deleted.
	cuts *[]cut
}

// erasure is one call of Erase.
type erasure struct {
	*database
	*search
	// changes has what is left to do for each request, and erased what has been done.
	changes [][]change
	erased  []store.Erased
	// settled marks the requests that need no further try.
	settled []bool
	owed    debt
}

// transactionSize is the most rows that one transaction changes, unless the constraints call for more.
const transactionSize = 20_000

// Erase implements store.Store.
func (d *database) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	e := &erasure{database: d, erased: make([]store.Erased, len(batch.Requests)), settled: make([]bool, len(batch.Requests))}
	failure := d.retry(ctx, func() error {
		// The snapshot stays open while other transactions write, so that no row's place is given to another.
		return d.searching(ctx, batch, func(s *search) error { e.search = s; return e.run(ctx) })
	})
	for i := range e.erased {
		if !e.settled[i] {
			e.erased[i].Err = failure
		}
	}
	// No table is locked for the sake of requests that cannot go on anyway.
	if d.Reclaim == reclaimNow && slices.ContainsFunc(e.erased, func(one store.Erased) bool { return one.Err == nil }) {
		unreclaimed := d.reclaim(ctx, func(debt) bool { return true })
		for i := range e.erased {
			e.erased[i].Err = cmp.Or(e.erased[i].Err, unreclaimed)
		}
	}
	return e.erased, nil
}

func (e *erasure) run(ctx context.Context) error {
	e.changes = make([][]change, len(e.Requests))
	alike := map[string]*[]cut{}
	err := e.judge(ctx, false, func(t *table, r *row, takings []taking) {
		for _, i := range requestsOf(takings) {
			if !e.settled[i] {
				e.changes[i] = append(e.changes[i], change{r.place, intern(alike, t, takings, i)})
			}
		}
	})
	if err == nil {
		err = e.owe(ctx)
	}
	var group []int
	var again error
	for i, size := 0, 0; i <= len(e.changes) && err == nil; i++ {
		if len(group) > 0 && (i == len(e.changes) || size+len(e.changes[i]) > transactionSize) {
			if err = e.carryOut(ctx, group); contended(err) {
				again, err = err, nil
			}
			group, size = nil, 0
		}
		if i < len(e.changes) && !e.settled[i] {
			group, size = append(group, i), size+len(e.changes[i])
		}
	}
	if err != nil {
		return err
	}
	return again
}

// intern returns what a request cuts from a row, as one copy for all the rows that have it alike, or nil if it deletes the row.
func intern(alike map[string]*[]cut, t *table, takings []taking, request int) *[]cut {
	var cuts []cut
	for _, taken := range takings {
		if taken.request == request && taken.remove {
			return nil
		} else if taken.request == request {
			cuts = append(cuts, taken.cuts...)
		}
	}
	key := t.sql()
	for _, c := range cuts {
		key += null + c.field + array(c.only)
	}
	if alike[key] == nil {
		alike[key] = &cuts
	}
	return alike[key]
}

// carryOut makes some requests' changes. If the database refuses, it finds whose fault that is, so that the others go on.
func (e *erasure) carryOut(ctx context.Context, group []int) (err error) {
	if len(group) == 1 {
		err = e.peel(ctx, group[0])
	}
	if err == nil {
		var all []change
		for _, i := range group {
			all = append(all, e.changes[i]...)
		}
		err = e.write(ctx, all)
	}
	_, refused := errors.AsType[refusal](plain(err))
	switch {
	case (refused || code(err) == "55P03") && len(group) > 1:
		first := e.carryOut(ctx, group[:len(group)/2])
		if first != nil && !contended(first) {
			return first
		} else if second := e.carryOut(ctx, group[len(group)/2:]); second != nil {
			return second
		}
		return first
	case refused:
		e.erased[group[0]].Err, e.settled[group[0]] = plain(err), true
		return nil
	case err == nil:
		for _, i := range group {
			e.erased[i].Records, e.settled[i] = e.erased[i].Records+len(e.changes[i]), true
		}
	}
	return err
}

// peel takes, in transactions of their own, a large request's rows that nothing else of it refers to or
// is found through. So a crash between two of them leaves every remaining row within reach.
func (e *erasure) peel(ctx context.Context, request int) error {
	for len(e.changes[request]) > transactionSize {
		pending := map[*table]bool{}
		for _, c := range e.changes[request] {
			pending[e.tableOf[c.relation]] = true
		}
		free := maps.Clone(pending)
		for t := range pending {
			for _, k := range e.ties(t) {
				delete(free, k.owner)
			}
		}
		if len(free) == 0 {
			return nil
		}
		rest, piece := e.changes[request][:0], []change{}
		flush := func() error {
			err := e.write(ctx, piece)
			if err == nil {
				e.erased[request].Records, piece = e.erased[request].Records+len(piece), piece[:0]
			}
			return err
		}
		for _, c := range e.changes[request] {
			if !free[e.tableOf[c.relation]] {
				rest = append(rest, c)
			} else if piece = append(piece, c); len(piece) == transactionSize {
				if err := flush(); err != nil {
					return err
				}
			}
		}
		if err := flush(); err != nil {
			return err
		}
		e.changes[request] = rest
	}
	return nil
}
