package segment

import "encoding/binary"

// cursor decodes Avro's primitives from memory. After a failure it returns
// zeros, so a caller checks bad once, when it is done.
type cursor struct {
	data []byte
	pos  int
	bad  bool
}

func (c *cursor) fail() {
	c.pos, c.bad = len(c.data), true
}

func (c *cursor) left() int { return len(c.data) - c.pos }

func (c *cursor) uvarint() uint64 {
	u, n := binary.Uvarint(c.data[c.pos:])
	if n <= 0 {
		c.fail()
		return 0
	}
	c.pos += n
	return u
}

func (c *cursor) long() int64 { return unzigzag(c.uvarint()) }

func (c *cursor) take(n int64) []byte {
	if n < 0 || n > int64(c.left()) {
		c.fail()
		return nil
	}
	c.pos += int(n)
	return c.data[c.pos-int(n) : c.pos]
}

func (c *cursor) bytes() []byte { return c.take(c.long()) }

func (c *cursor) boolean() bool {
	b := c.take(1)
	if len(b) == 0 || b[0] > 1 {
		c.fail()
		return false
	}
	return b[0] == 1
}

// branch reads which of a union's two branches follows.
func (c *cursor) branch() int {
	n := c.long()
	if n != 0 && n != 1 {
		c.fail()
		return 0
	}
	return int(n)
}

func unzigzag(u uint64) int64 { return int64(u>>1) ^ -int64(u&1) }

// appendBytes appends an Avro string. An Avro long is binary.AppendVarint.
func appendBytes[T ~string | ~[]byte](dst []byte, s T) []byte {
	return append(binary.AppendVarint(dst, int64(len(s))), s...)
}
