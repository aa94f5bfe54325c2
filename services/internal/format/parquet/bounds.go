package parquet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"unicode/utf8"
)

func (c *Column) floating() bool {
	return c.physical == floatType || c.physical == doubleType || c.logical == half && c.width == 2
}

// rank returns a float's bits so that they sort as it does, with both zeros as 0, and whether it is a number.
func rank(value []byte) (_ int64, isNumber bool) {
	var word [8]byte
	copy(word[8-len(value):], value)
	signed := int64(binary.LittleEndian.Uint64(word[:]))
	size, infinite := signed&math.MaxInt64, int64(0x7ff0<<48)
	switch len(value) {
	case 2:
		infinite = 0x7c00 << 48
	case 4:
		infinite = 0x7f80 << 48
	}
	if signed < 0 {
		return -size, size <= infinite
	}
	return size, size <= infinite
}

func (c *Column) isNaN(value []byte) bool {
	if !c.floating() {
		return false
	}
	_, isNumber := rank(value)
	return !isNumber
}

// order returns how the column's values sort, or nil if the format does not say.
func (c *Column) order() func(a, b []byte) int {
	whole := c.physical == int32Type || c.physical == int64Type
	switch {
	case c.logical == unordered || c.physical == int96Type:
		return nil
	case c.floating():
		return func(a, b []byte) int {
			x, _ := rank(a)
			y, _ := rank(b)
			return cmp.Compare(x, y)
		}
	case whole && c.logical == unsigned:
		return func(a, b []byte) int { return cmp.Compare(uint64(Number(a)), uint64(Number(b))) }
	case whole:
		return func(a, b []byte) int { return cmp.Compare(Number(a), Number(b)) }
	case c.logical == decimal:
		return compareSigned
	}
	return bytes.Compare
}

// compareSigned compares big-endian numbers in two's complement.
func compareSigned(a, b []byte) int {
	size := max(len(a), len(b), 1)
	at := func(n []byte, i int) byte {
		if i -= size - len(n); i >= 0 {
			return n[i]
		} else if len(n) > 0 && n[0] >= 0x80 {
			return 0xff
		}
		return 0
	}
	for i := range size {
		if x, y := at(a, i), at(b, i); x != y && i == 0 {
			return cmp.Compare(int8(x), int8(y))
		} else if x != y {
			return cmp.Compare(x, y)
		}
	}
	return 0
}

// gives reports whether a bound may have been taken from a value. Writers cut
// long ones short, and then raise the last byte or letter of an upper bound.
func (c *Column) gives(value, bound []byte) bool {
	if len(bound) >= len(value) || c.physical < byteArray {
		return bytes.Equal(value, bound)
	} else if len(bound) > utf8.UTFMax && value[0] != bound[0] {
		return false
	}
	_, last := utf8.DecodeLastRune(bound)
	return bytes.HasPrefix(value, bound[:len(bound)-last]) && (bytes.HasPrefix(value, bound) || len(bound) >= 8)
}

// telling returns those of some bounds that say something of a value. Writers make up the zeros of floats.
func (c *Column) telling(bounds ...[]byte) [][]byte {
	return slices.DeleteFunc(bounds, func(bound []byte) bool {
		if c.floating() && len(bound) == c.width {
			n, isNumber := rank(bound)
			return n == 0 || !isNumber
		}
		return len(bound) == 0
	})
}

// boundsOf returns the telling bounds of some Statistics.
func (c *Column) boundsOf(stats record) [][]byte {
	bounds := c.telling(stats.get(statsMin).bytes(), stats.get(statsOldMin).bytes(), stats.get(statsMax).bytes(), stats.get(statsOldMax).bytes())
	return slices.CompactFunc(bounds, bytes.Equal)
}

// baseless returns the bounds that no value of a page gives. It may change the slice.
func (ps *pages) baseless(bounds [][]byte, ct *content) [][]byte {
	return slices.DeleteFunc(bounds, func(bound []byte) bool {
		for i := range ct.present() {
			if value := ps.value(ct, i); len(value) >= len(bound) && ps.gives(value, bound) {
				return true
			}
		}
		return false
	})
}

func (ps *pages) has(ct *content, value []byte) bool {
	for i := range ct.present() {
		if bytes.Equal(ps.value(ct, i), value) {
			return true
		}
	}
	return false
}

// extremes are the least and the greatest of some values.
type extremes struct {
	least, greatest []byte
	known           bool
}

func (ps *pages) widen(e *extremes, ct *content) {
	order, present := ps.order(), ct.present()
	for i := 0; i < present && order != nil; i++ {
		switch value := ps.value(ct, i); {
		case ps.isNaN(value):
		case !e.known:
			*e = extremes{bytes.Clone(value), bytes.Clone(value), true}
		case order(value, e.least) < 0:
			e.least = append(e.least[:0], value...)
		case order(value, e.greatest) > 0:
			e.greatest = append(e.greatest[:0], value...)
		}
	}
	if e.known && ps.floating() { // the format asks for -0 below, and for +0 above
		if n, _ := rank(e.least); n == 0 {
			e.least[ps.width-1] = 0x80
		}
		if n, _ := rank(e.greatest); n == 0 {
			e.greatest[ps.width-1] = 0
		}
	}
}

// bounded returns some Statistics with other bounds, in the fields that they had.
func (c *Column) bounded(stats record, e extremes) record {
	if !e.known {
		return stats.without(statsOldMax, statsOldMin, statsMax, statsMin, statsMaxExact, statsMinExact)
	} else if c.physical >= byteArray || c.logical == unsigned { // the first fields sort all as signed
		stats = stats.without(statsOldMax, statsOldMin)
	}
	least, greatest, exact := binaryItem(e.least), binaryItem(e.greatest), item{kind: typeTrue}
	return stats.update(statsOldMin, least).update(statsMin, least).update(statsMinExact, exact).
		update(statsOldMax, greatest).update(statsMax, greatest).update(statsMaxExact, exact)
}
