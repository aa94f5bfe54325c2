package segment

import (
	"encoding/binary"
	"math/bits"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// minRecord is the size of the shortest record: a byte for each field.
const minRecord = 8

// record locates one encoded datom's fields in a block. It holds offsets, not
// slices, so that filling it is only a few stores.
type record struct {
	e, ref, t, millis           int64
	attribute, valueType, value span
	hasRef, added               bool
}

type span struct{ from, to int }

func (s span) of(data []byte) []byte { return data[s.from:s.to] }

func appendRecord(dst []byte, d *datom.Datom) []byte {
	dst = binary.AppendVarint(dst, d.E)
	if d.Type == datom.Ref {
		dst = binary.AppendVarint(append(dst, 2), d.Ref)
	} else {
		dst = append(dst, 0)
	}
	dst = appendBytes(dst, d.Attribute)
	dst = appendBytes(dst, d.Type)
	dst = appendBytes(dst, d.V)
	dst = binary.AppendVarint(dst, d.T)
	dst = binary.AppendVarint(dst, d.Instant.UnixMilli())
	if d.Added {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// decode reads the record at data[pos:]. It returns where the next one starts,
// or -1 if this one is malformed.
func (r *record) decode(data []byte, pos int) int {
	c := cursor{data: data, pos: pos}
	text := func() span {
		n := len(c.bytes())
		return span{c.pos - n, c.pos}
	}
	r.e, r.ref = c.long(), 0
	if r.hasRef = c.branch() == 1; r.hasRef {
		r.ref = c.long()
	}
	r.attribute, r.valueType, r.value = text(), text(), text()
	r.t, r.millis, r.added = c.long(), c.long(), c.boolean()
	if c.bad {
		return -1
	}
	return c.pos
}

// skim accepts the same records as decode, but promises to fill only what
// selecting and indexing need: e, ref, hasRef, attribute and t. It is the inner
// loop of every scan. It reads a long as one 8-byte word, and leaves to decode
// whatever is unusual: longer numbers, long strings, and the end of the block.
func (r *record) skim(data []byte, pos int) int {
	// The most that the path below can read: four longs, the union's branch, two
	// strings of 63 bytes with their lengths, and the value's length.
	const reach = 4*8 + 1 + 2*64 + 2
	if len(data)-pos < reach {
		return r.decode(data, pos)
	}
	e, n := loadLong(data[pos:])
	if n > 8 {
		return r.decode(data, pos)
	}
	r.e = wordValue(e)
	p := pos + n

	switch data[p] {
	case 0:
		r.hasRef = false
		p++
	case 2:
		ref, n := loadLong(data[p+1:])
		if n > 8 {
			return r.decode(data, pos)
		}
		r.ref, r.hasRef = wordValue(ref), true
		p += 1 + n
	default:
		return r.decode(data, pos)
	}

	// A length of one byte has neither the continuation bit nor the sign bit.
	const unusual = 0x81
	size := int(data[p])
	if size&unusual != 0 {
		return r.decode(data, pos)
	}
	r.attribute = span{p + 1, p + 1 + size>>1}
	p += 1 + size>>1
	if size = int(data[p]); size&unusual != 0 {
		return r.decode(data, pos)
	}
	p += 1 + size>>1
	if size = int(data[p]); size&unusual != 0 {
		if size&1 != 0 || data[p+1] >= 0x80 {
			return r.decode(data, pos)
		}
		p++
		size = size&0x7f | int(data[p])<<7
	}
	p += 1 + size>>1

	if len(data)-p < 2*8+2 {
		return r.decode(data, pos)
	}
	t, n := loadLong(data[p:])
	_, m := loadLong(data[p+n:])
	if n > 8 || m > 8 || data[p+n+m] > 1 {
		return r.decode(data, pos)
	}
	r.t = wordValue(t)
	return p + n + m + 1
}

// loadLong returns the bytes of the long that starts b, and how many they are:
// 9 if they are more than 8.
func loadLong(b []byte) (word uint64, n int) {
	word = binary.LittleEndian.Uint64(b)
	ends := ^word & 0x8080808080808080
	return word & (ends ^ (ends - 1)), bits.TrailingZeros64(ends)>>3 + 1
}

// wordValue joins the 7-bit groups of a word from loadLong.
func wordValue(w uint64) int64 {
	w = w&0x007f007f007f007f | w&0x7f007f007f007f00>>1
	w = w&0x00003fff00003fff | w&0x3fff00003fff0000>>2
	return unzigzag(w&0x000000000fffffff | w&0x0fffffff00000000>>4)
}
