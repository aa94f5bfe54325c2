package serieslake

import (
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// digest is what some rows of a block add to an index.
type digest struct {
	entries []entry
	unread  []string // the path of each value that is no identifier for certain
	dates
}

// gist is what an index takes from one stored value. It holds no pointer, so that many cost little.
type gist struct {
	hash       uint64 // the first of its short hashes
	more, size uint32 // where the others are in gists.more, and how many there are in all
	unread     bool
}

// gists spares reading a value again, by its bytes.
type gists struct {
	forms []formGists
	more  []uint64
	count int
	// slots is a hash table of positions, from 1, in the entries of the block in hand.
	slots []int32
}

type formGists struct {
	of    *identifier
	form  avro.Form
	known map[string]gist
}

func (l *Layout) gist(id *identifier, v avro.Value) gist {
	gs := &l.gists
	if gs.count >= rememberedReadings || len(gs.more) >= 8*rememberedReadings {
		for _, f := range gs.forms {
			clear(f.known)
		}
		gs.more, gs.count = gs.more[:0], 0
	}
	form, data := v.Encoded()
	i := 0
	for i < len(gs.forms) && (gs.forms[i].of != id || gs.forms[i].form != form) {
		i++
	}
	if i == len(gs.forms) {
		gs.forms = append(gs.forms, formGists{id, form, map[string]gist{}})
	}
	g, known := gs.forms[i].known[string(data)]
	if known {
		return g
	}
	if r, counts := l.identify(id, v, false); counts {
		g = gist{more: uint32(len(gs.more)), unread: r.unread}
		for _, hashes := range [][]string{r.Keys, r.Maybe} {
			for _, hash := range hashes {
				if g.size++; g.size == 1 {
					g.hash = shorten(hash)
				} else {
					gs.more = append(gs.more, shorten(hash))
				}
			}
		}
	}
	if gs.count++; len(data) <= api.MaxValueBytes {
		gs.forms[i].known[string(data)] = g
	}
	return g
}

// read notes the identifiers that marks would give for some rows of a decoded block.
func (d *digest) read(l *Layout, b *avro.Block, rows span) {
	d.entries, d.unread = d.entries[:0], d.unread[:0]
	from, to := rows.within(b.Count)
	for row := from; row < to; row++ {
		for i := range l.identifiers {
			id := &l.identifiers[i]
			id.at.Visit(b.Rows[row], func(v avro.Value) {
				g := l.gist(id, v)
				if g.unread {
					d.unread = append(d.unread, id.text)
				}
				if g.size == 0 {
					return
				}
				d.entries = append(d.entries, entry{g.hash, uint32(b.Number), rowSpan(row)})
				for _, hash := range l.gists.more[g.more:][:g.size-1] {
					d.entries = append(d.entries, entry{hash, uint32(b.Number), rowSpan(row)})
				}
			})
		}
	}
	d.entries = l.gists.join(d.entries)
}

// join makes one entry of all those of a block that have the same hash.
func (gs *gists) join(entries []entry) []entry {
	size := 1
	for size < 2*len(entries) {
		size *= 2
	}
	gs.slots = slices.Grow(gs.slots[:0], size)[:size]
	clear(gs.slots)
	joined := entries[:0]
	for _, e := range entries {
		i := int(e.hash & uint64(size-1))
		for gs.slots[i] != 0 && joined[gs.slots[i]-1].hash != e.hash {
			i = (i + 1) & (size - 1)
		}
		if at := gs.slots[i]; at != 0 {
			joined[at-1].last = e.last
		} else {
			joined = append(joined, e)
			gs.slots[i] = int32(len(joined))
		}
	}
	return joined
}

// dates sums up the times of some rows.
func (l *Layout) dates(rows [][]byte) (d dates) {
	if l.time == nil {
		return dates{Undated: true}
	}
	for _, row := range rows {
		t, has, readable := l.dated(row)
		d.add(dates{t.Unix(), has, !readable})
	}
	return d
}
