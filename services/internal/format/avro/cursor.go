package avro

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// cursor reads encoded values. After the first fault it is bad, and reads zeros.
type cursor struct {
	data []byte
	pos  int
	bad  bool
}

func (c *cursor) long() int64 {
	n, size := binary.Varint(c.data[c.pos:])
	if c.bad = c.bad || size <= 0; c.bad {
		return 0
	}
	c.pos += size
	return n
}

func (c *cursor) take(n int64) []byte {
	if c.bad = c.bad || n < 0 || n > int64(len(c.data)-c.pos); c.bad {
		return nil
	}
	c.pos += int(n)
	return c.data[c.pos-int(n) : c.pos]
}

func (c *cursor) bytes() []byte { return c.take(c.long()) }

// choice reads the position of a union's branch or an enum's symbol.
func (c *cursor) choice(among int) int {
	n := c.long()
	if c.bad = c.bad || n < 0 || n >= int64(among); c.bad {
		return 0
	}
	return int(n)
}

// elements calls each, which must read the value, for every element of an array
// or a map. Elements that take no bytes are passed over, however many are claimed.
func (c *cursor) elements(s *Schema, each func(start int, key []byte)) {
	for n := c.long(); n != 0; n = c.long() {
		sized, size := n < 0, int64(0)
		if sized {
			n, size = -n, c.long()
		}
		if s.kind == kindArray && s.items.empty {
			n = 0
		}
		first := c.pos
		for c.bad = c.bad || n < 0; n > 0 && !c.bad; n-- {
			start, key := c.pos, []byte(nil)
			if s.kind == kindMap {
				key = c.bytes()
			}
			each(start, key)
		}
		// Another reader would skip by the size, and so see other rows.
		c.bad = c.bad || sized && size != int64(c.pos-first)
	}
}

// skip checks one value, and moves past it.
func (c *cursor) skip(s *Schema, depth int) {
	if c.bad = c.bad || depth > maxDepth; c.bad || s.empty {
		return
	}
	switch s.kind {
	case kindBoolean:
		if b := c.take(1); b != nil && b[0] > 1 {
			c.bad = true
		}
	case kindInt:
		if n := c.long(); n < math.MinInt32 || n > math.MaxInt32 {
			c.bad = true
		}
	case kindLong:
		c.long()
	case kindFloat:
		c.take(4)
	case kindDouble:
		c.take(8)
	case kindBytes, kindString:
		c.bytes()
	case kindFixed:
		c.take(int64(s.size))
	case kindEnum:
		c.choice(len(s.symbols))
	case kindUnion:
		if i := c.choice(len(s.branches)); !c.bad {
			c.skip(s.branches[i], depth+1)
		}
	case kindRecord:
		c.skipFields(s.fields, depth+1)
	case kindArray, kindMap:
		c.elements(s, func(int, []byte) { c.skip(s.items, depth+1) })
	}
}

// skipFields is skip for each field, with no call for the commonest: a short string, and a long of up to eight bytes.
func (c *cursor) skipFields(fields []field, depth int) {
	for i := range fields {
		s := fields[i].schema
		if rest := c.data[c.pos:]; len(rest) >= 8 && depth <= maxDepth {
			word := binary.LittleEndian.Uint64(rest)
			size, ends := int(word&0xff)>>1, ^word&0x8080808080808080
			switch {
			case (s.kind == kindString || s.kind == kindBytes) && word&0x81 == 0 && size < len(rest):
				c.pos += 1 + size
				continue
			case s.kind == kindLong && ends != 0:
				c.pos += 1 + bits.TrailingZeros64(ends)/8
				continue
			}
		}
		c.skip(s, depth)
	}
}

// Split checks that data is exactly count rows, and appends them to rows.
func (s *Schema) Split(rows [][]byte, data []byte, count int) ([][]byte, error) {
	return s.split(rows, data, count, true)
}

// split is Split, but unless they are all, more rows may follow.
func (s *Schema) split(rows [][]byte, data []byte, count int, all bool) ([][]byte, error) {
	c := cursor{data: data, bad: count > len(data)}
	for ; count > 0 && !c.bad; count-- {
		start := c.pos
		c.skip(s, 0)
		rows = append(rows, data[start:c.pos:c.pos])
	}
	if c.bad || all && c.pos != len(data) {
		return nil, Fault("its rows do not fit the schema")
	}
	return rows, nil
}

func appendBytes(out, data []byte) []byte {
	return append(binary.AppendVarint(out, int64(len(data))), data...)
}
