package serieslake

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// Index says which rows of a file have which identifiers. It never misses one.
// This much of it stays in memory. Its table is read as it is needed.
type Index struct {
	Layout string `json:"layout"`
	SHA256 string `json:"sha256"`
	Size   int64  `json:"size"`
	Shape  string `json:"shape"`
	Sync   string `json:"sync"`
	Rows   int    `json:"rows"`
	// Blocks and Entries are the lengths of its table.
	Blocks  int `json:"blocks"`
	Entries int `json:"entries"`
	// Coarse means that some block is, so the file is indexed afresh when it is rewritten.
	Coarse bool `json:"coarse,omitempty"`
	dates
	// Unread counts, by path, the values that are no identifier for certain.
	Unread map[string]int `json:"unread,omitempty"`

	// Fault says why the file cannot be searched. Nothing else counts then.
	Fault string `json:"-"`
	// Stored means that it was read from the lake, and not made from the file.
	Stored bool `json:"-"`

	at    location // if Stored
	table *table   // unless it is Stored, or was left to the cache
}

// StoredFormat implements stored.Versioned.
func (Index) StoredFormat() int { return 3 }

// dates sums up the times of some rows.
type dates struct {
	// Oldest is the earliest, in seconds since 1970, if Dated.
	Oldest int64 `json:"oldest"`
	Dated  bool  `json:"dated"`
	// Undated means that the time of some row cannot be read.
	Undated bool `json:"undated"`
}

func (d *dates) add(more dates) {
	if d.Undated = d.Undated || more.Undated; more.Dated && (!d.Dated || more.Oldest < d.Oldest) {
		d.Oldest, d.Dated = more.Oldest, true
	}
}

// expiring reports whether any row may be old enough for a retention rule.
func (d dates) expiring(rules *sifting.Rules) bool {
	return rules.Expires(time.Unix(d.Oldest, 0), d.Dated)
}

// table is the bulk of an index.
type table struct {
	places  []place // of each block, and then of the file's end
	entries []entry // sorted
}

type place struct {
	offset int64
	row    int
}

// entry says that a block has an identifier, and in which of its rows first and last.
type entry struct {
	hash  uint64 // the first half of the identifier's
	block uint32
	span
}

// span is some neighbouring rows of a block. farRow stands for that row and all after it.
type span struct{ first, last uint16 }

const farRow = math.MaxUint16

var allRows = span{0, farRow}

func rowSpan(row int) span { return span{uint16(min(row, farRow)), uint16(min(row, farRow))} }

func (s span) with(other span) span { return span{min(s.first, other.first), max(s.last, other.last)} }

// within returns where the span begins and ends in a block of so many rows.
func (s span) within(rows int) (from, to int) {
	if s.last == farRow {
		return min(int(s.first), rows), rows
	}
	return min(int(s.first), rows), min(int(s.last)+1, rows)
}

// spans has the rows to look at in some blocks.
type spans map[uint32]span

func (ss spans) add(block uint32, s span) {
	if earlier, has := ss[block]; has {
		s = s.with(earlier)
	}
	ss[block] = s
}

func compareEntries(a, b entry) int {
	if a.hash != b.hash {
		return cmp.Compare(a.hash, b.hash)
	}
	return cmp.Compare(a.block, b.block)
}

// sorted returns entries in order. Hashes are spread evenly, so their first bits do most of that.
func sorted(entries []entry) []entry {
	width := min(16, bits.Len(uint(len(entries)/4)))
	next, out := make([]int32, 1<<width+1), make([]entry, len(entries))
	for _, e := range entries {
		next[e.hash>>(64-width)+1]++
	}
	for i := range next[1:] {
		next[i+1] += next[i]
	}
	for _, e := range entries {
		bucket := e.hash >> (64 - width)
		out[next[bucket]] = e
		next[bucket]++
	}
	var start int32
	for _, end := range next[:1<<width] {
		slices.SortFunc(out[start:end], compareEntries)
		start = end
	}
	return out
}
