package serieslake

import (
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// digest is what some rows of a block add to an index.
type digest struct {
	entries []entry
	unread  []string // the path of each value that is no identifier for certain
	dates
	// slots is a hash table of positions, from 1, in the entries of the block in hand.
	slots []int32
}

// read notes the identifiers of some rows of a decoded block.
func (d *digest) read(l *sifting.Layout, b *avro.Block, rows span) {
	d.entries, d.unread = d.entries[:0], d.unread[:0]
	from, to := rows.within(b.Count)
	for row := from; row < to; row++ {
		d.unread = l.Digest(d.unread, b.Rows[row], func(hash uint64) { d.entries = append(d.entries, entry{hash, uint32(b.Number), rowSpan(row)}) })
	}
	d.entries = d.join(d.entries)
}

// join makes one entry of all those of a block that have the same hash.
func (d *digest) join(entries []entry) []entry {
	size := 1
	for size < 2*len(entries) {
		size *= 2
	}
	d.slots = slices.Grow(d.slots[:0], size)[:size]
	clear(d.slots)
	joined := entries[:0]
	for _, e := range entries {
		i := int(e.hash & uint64(size-1))
		for d.slots[i] != 0 && joined[d.slots[i]-1].hash != e.hash {
			i = (i + 1) & (size - 1)
		}
		if at := d.slots[i]; at != 0 {
			joined[at-1].last = e.last
		} else {
			joined = append(joined, e)
			d.slots[i] = int32(len(joined))
		}
	}
	return joined
}

// datesOf sums up the times of some rows.
func datesOf(l *sifting.Layout, some [][]byte) (d dates) {
	if !l.Timed() {
		return dates{Undated: true}
	}
	for _, row := range some {
		t, has, readable := l.Dated(row)
		d.add(dates{t.Unix(), has, !readable})
	}
	return d
}
