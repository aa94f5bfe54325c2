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

type lookupKey struct {
	attribute int64
	matcher   string
}

// lookupIndex finds an attribute's datoms by normalised value. It lives only
// in memory and holds hashes and positions, never values. What it finds is read
// and compared again, and no position is used twice, so an excision cannot make
// it wrong.
type lookupIndex struct {
	mu        sync.Mutex
	next      int64 // the first position that is not indexed
	positions map[uint64][]int64
}

var lookupSeed = maphash.MakeSeed()

// Lookup returns the datoms of an attribute whose value m normalises to one of
// values, in t order. The first call for an attribute and matcher reads the
// whole attribute; later ones read only what is new.
func (db *DB) Lookup(ctx context.Context, attribute string, m source.Matcher, values []string) ([]datom.Datom, error) {
	head := db.head.Load()
	a, err := head.catalog.find(attribute)
	if err != nil {
		return nil, err
	}
	entry, _ := db.lookups.LoadOrStore(lookupKey{a.id, m.String()}, &lookupIndex{positions: map[uint64][]int64{}})
	index := entry.(*lookupIndex)
	if err := db.extend(ctx, index, a.id, m, firstPos(head.basisT+1)); err != nil {
		return nil, err
	}
	wanted := make(map[string]bool, len(values))
	for _, v := range values {
		wanted[v] = true
	}
	var found []datom.Datom
	for page := range slices.Chunk(index.candidates(wanted), pageSize) {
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

// extend indexes the attribute's datoms before position end.
func (db *DB) extend(ctx context.Context, index *lookupIndex, attribute int64, m source.Matcher, end int64) error {
	index.mu.Lock()
	defer index.mu.Unlock()
	for index.next < end {
		rows, err := read(ctx, db, func(q querier) ([]row, error) {
			return selectRows(q, `INDEXED BY by_attribute WHERE a = ? AND pos >= ? AND pos < ? ORDER BY pos LIMIT ?`,
				attribute, index.next, end, pageSize)
		})
		if err != nil {
			return err
		}
		for _, r := range rows {
			for _, key := range spelling.Keys(m, r.v) {
				hash := maphash.String(lookupSeed, key)
				index.positions[hash] = append(index.positions[hash], r.pos)
			}
			index.next = r.pos + 1
		}
		if len(rows) < pageSize {
			index.next = end
		}
	}
	return nil
}

func (x *lookupIndex) candidates(values map[string]bool) []int64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	var positions []int64
	for v := range values {
		positions = append(positions, x.positions[maphash.String(lookupSeed, v)]...)
	}
	slices.Sort(positions)
	return slices.Compact(positions)
}
