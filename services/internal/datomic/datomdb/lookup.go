package datomdb

import (
	"context"
	"hash/maphash"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// keepAfter is how many datoms a tail gathers before they go into the kept index.
const keepAfter = 512

type lookupKey struct {
	attribute int64
	rule      string
}

// tail indexes, in memory, the datoms that are newer than the kept index. Both hold
// hashes and positions, never values. What they find is read and compared again.
type tail struct {
	mu         sync.Mutex
	from, next int64 // it covers the positions from <= pos < next
	positions  map[uint64][]int64
	datoms     int
	failedAt   int // how many datoms it had when they last could not be kept
}

var tailSeed = maphash.MakeSeed()

// Lookup returns the datoms of an attribute whose value m normalises to one of
// values, in t order. The first call ever for an attribute and matcher reads the
// whole attribute; later ones, also after a restart, read only what is new.
func (db *DB) Lookup(ctx context.Context, attribute string, m source.Matcher, values []string) ([]datom.Datom, error) {
	head := db.head.Load()
	a, err := head.catalog.find(attribute)
	if err != nil {
		return nil, err
	}
	positions, err := db.candidates(ctx, lookupKey{a.id, m.String()}, m, values, firstPos(head.basisT+1))
	if err != nil || len(positions) == 0 {
		return nil, err
	}
	wanted := make(map[string]bool, len(values))
	for _, v := range values {
		wanted[v] = true
	}
	var found []datom.Datom
	for page := range slices.Chunk(positions, pageSize) {
		rows, err := db.readAt(ctx, page)
		if err != nil {
			return nil, err
		}
		for _, r := range rows {
			if slices.ContainsFunc(spelling.Keys(m, r.v), func(key string) bool { return wanted[key] }) {
				found = append(found, head.catalog.datom(r))
			}
		}
	}
	return found, db.usable(ctx)
}

// candidates returns, in order, the positions before end at which the values may be.
func (db *DB) candidates(ctx context.Context, key lookupKey, m source.Matcher, values []string, end int64) ([]int64, error) {
	entry, _ := db.lookups.LoadOrStore(key, &tail{})
	x := entry.(*tail)
	x.mu.Lock()
	defer x.mu.Unlock()
	for mayKeep := true; ; mayKeep = false {
		var kept int64
		positions, err := read(ctx, db, func(q querier) (found []int64, _ error) {
			found, kept = searchKept(q, key, values)
			return found, nil
		})
		if err != nil {
			return nil, err
		}
		if x.positions == nil || kept != x.from {
			x.from, x.next, x.datoms, x.positions = kept, kept, 0, map[uint64][]int64{}
		}
		if moved, err := db.extend(ctx, x, key, m, end, mayKeep); err != nil {
			return nil, err
		} else if moved {
			continue
		}
		for _, v := range values {
			positions = append(positions, x.positions[maphash.String(tailSeed, v)]...)
		}
		slices.Sort(positions)
		n, _ := slices.BinarySearch(positions, end)
		return slices.Compact(positions[:n]), nil
	}
}

// extend takes a tail as far as position end, unless it has moved the kept index there instead.
// That takes the writer, for which a look-up never waits, and which it can do without.
func (db *DB) extend(ctx context.Context, x *tail, key lookupKey, m source.Matcher, end int64, mayKeep bool) (moved bool, _ error) {
	for {
		if mayKeep && x.datoms >= max(keepAfter, 2*x.failedAt) && db.tryBusy() {
			err := db.keep(ctx, key, m, x.from == 0)
			if <-db.busy; err == nil {
				x.positions, x.failedAt = nil, 0
				return true, nil
			}
			x.failedAt = x.datoms
		}
		if x.next >= end {
			return false, nil
		}
		rows, err := read(ctx, db, func(q querier) ([]row, error) { return attributePage(q, key.attribute, x.next, end) })
		if err != nil {
			return false, err
		}
		for _, r := range rows {
			for _, text := range spelling.Keys(m, r.v) {
				hash := maphash.String(tailSeed, text)
				x.positions[hash] = append(x.positions[hash], r.pos)
			}
			x.next = r.pos + 1
		}
		if x.datoms += len(rows); len(rows) < pageSize {
			x.next = end
		}
	}
}

func (db *DB) tryBusy() bool {
	select {
	case db.busy <- struct{}{}:
		return true
	default:
		return false
	}
}

func attributePage(q querier, attribute, from, end int64) ([]row, error) {
	return selectRows(q, `INDEXED BY by_attribute WHERE a = ? AND pos >= ? AND pos < ? ORDER BY pos LIMIT ?`, attribute, from, end, pageSize)
}
