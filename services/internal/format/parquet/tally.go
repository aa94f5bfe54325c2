package parquet

import (
	"bytes"
	"slices"
)

// tally is what the format's statistics count of some values.
type tally struct {
	values, rows, nulls, nans, bytes int64
	repetitions, definitions         []int64 // how often each level comes
}

func (ps *pages) tally(ct *content) tally {
	present := ct.present()
	t := tally{
		values: int64(ct.count), rows: int64(ps.rowsIn(ct)), nulls: int64(ct.count - present),
		repetitions: histogram(ct.repetitions, ps.repetition, ct.count), definitions: histogram(ct.definitions, ps.definition, ct.count),
	}
	switch {
	case ps.physical == byteArray && !ct.indexed:
		t.bytes = int64(len(ct.values.data) - 4*present)
	case ps.physical == byteArray:
		words := ps.dictionary()
		for _, entry := range ct.indices {
			t.bytes += int64(int(words.ends[entry]) - words.start(int(entry)) - 4)
		}
	case ps.floating():
		for i := range present {
			if _, isNumber := rank(ps.value(ct, i)); !isNumber {
				t.nans++
			}
		}
	}
	return t
}

func histogram(levels []uint8, highest uint8, count int) []int64 {
	counts := make([]int64, highest+1)
	counts[0] = int64(count)
	for level := uint8(1); level <= highest; level++ {
		counts[level] = int64(bytes.Count(levels, []byte{level}))
		counts[0] -= counts[level]
	}
	return counts
}

// plus adds another tally, some times.
func (t tally) plus(other tally, times int64) tally {
	sum := func(a, b []int64) []int64 {
		a = append(slices.Clone(a), make([]int64, len(b)-len(a))...)
		for i := range a {
			a[i] += times * b[i]
		}
		return a
	}
	return tally{
		t.values + times*other.values, t.rows + times*other.rows, t.nulls + times*other.nulls, t.nans + times*other.nans, t.bytes + times*other.bytes,
		sum(t.repetitions, other.repetitions), sum(t.definitions, other.definitions),
	}
}

// shift adds to a count that a record has.
func (r record) shift(id int16, by int64) record { return r.update(id, i64(r.int(id)+by)) }

// counted returns some Statistics whose counts have changed by a tally. Nobody can tell how many values are still distinct.
func (t tally) counted(stats record) record {
	return stats.upTo(statsNaNs).without(statsDistinct).shift(statsNulls, t.nulls).shift(statsNaNs, t.nans)
}

// sized does the same for SizeStatistics.
func (t tally) sized(sizes record) record {
	sizes = sizes.upTo(3).shift(1, t.bytes)
	for i, by := range [][]int64{t.repetitions, t.definitions} {
		if counts := sizes.get(int16(2 + i)).list(); len(counts) > 0 && len(counts) == len(by) {
			for level := range counts {
				counts[level] = i64(counts[level].int() + by[level])
			}
			sizes = sizes.with(int16(2+i), listOf(typeI64, counts))
		}
	}
	return sizes
}
