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

	eWidth, refWidth, tWidth, millisWidth width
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
// selecting and indexing need: e, ref, hasRef, attribute and t. It reads
// a long as one 8-byte word, and leaves to decode
// whatever is unusual: longer numbers, long strings, and the end of the block.
func (r *record) skim(data []byte, pos int) int {
	// The most that the path below can read: four longs, the union's branch, two
	// strings of 63 bytes with their lengths, and the value's length.
	const reach = 4*8 + 1 + 2*64 + 2
	if len(data)-pos < reach {
		return r.decode(data, pos)
	}
	e := binary.LittleEndian.Uint64(data[pos:])
	if !r.eWidth.fits(e) && !r.eWidth.learn(e) {
		return r.decode(data, pos)
	}
	r.e = wordValue(e & r.eWidth.mask)
	p := pos + r.eWidth.bytes

	switch data[p] {
	case 0:
		r.hasRef = false
		p++
	case 2:
		ref := binary.LittleEndian.Uint64(data[p+1:])
		if !r.refWidth.fits(ref) && !r.refWidth.learn(ref) {
			return r.decode(data, pos)
		}
		r.ref, r.hasRef = wordValue(ref&r.refWidth.mask), true
		p += 1 + r.refWidth.bytes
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
	t := binary.LittleEndian.Uint64(data[p:])
	if !r.tWidth.fits(t) && !r.tWidth.learn(t) {
		return r.decode(data, pos)
	}
	p += r.tWidth.bytes
	if millis := binary.LittleEndian.Uint64(data[p:]); !r.millisWidth.fits(millis) && !r.millisWidth.learn(millis) {
		return r.decode(data, pos)
	}
	if p += r.millisWidth.bytes; data[p] > 1 {
		return r.decode(data, pos)
	}
	r.t = wordValue(t & r.tWidth.mask)
	return p + 1
}

// width is how many bytes a field's long took in the last record. The next is
// nearly always as wide, and checking that guess does not hold up the reading of
// the fields after it, as counting the bytes would.
type width struct {
	bytes int
	mask  uint64 // of those bytes
	end   uint64 // the last one's high bit, plus 1 so that the zero width fits nothing
}

const highBits = 0x8080808080808080

func (w *width) fits(word uint64) bool { return ^word&highBits&w.mask|1 == w.end }

// learn takes the width of the long that starts word. It fails for one of over 8 bytes.
func (w *width) learn(word uint64) bool {
	ends := ^word & highBits
	if ends == 0 {
		return false
	}
	*w = width{bytes: bits.TrailingZeros64(ends)>>3 + 1, mask: ends ^ (ends - 1), end: ends&-ends | 1}
	return true
}

// wordValue joins the 7-bit groups of a long's own bytes.
func wordValue(w uint64) int64 {
	w = w&0x007f007f007f007f | w&0x7f007f007f007f00>>1
	w = w&0x00003fff00003fff | w&0x3fff00003fff0000>>2
	return unzigzag(w&0x000000000fffffff | w&0x0fffffff00000000>>4)
}
