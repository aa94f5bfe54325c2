package parquet

import (
	"encoding/binary"
	"iter"
)

// cursor walks the values of one chunk. It holds one decoded page.
type cursor struct {
	*pages
	content  content
	next     int // the page after the one in hand
	at, held int // in that page: how many values are behind it, and how many of those are not null
	row      int // how many rows have begun before it
}

// ready reports whether there is another value.
func (c *cursor) ready() bool {
	for c.at == c.content.count {
		if c.next == len(c.data) {
			return false
		}
		c.decode(c.data[c.next], &c.content)
		c.next, c.at, c.held = c.next+1, 0, 0
	}
	return true
}

// peek returns the next value's levels.
func (c *cursor) peek() (repetition, definition uint8) {
	sound(c.ready(), "a column has fewer rows than its row group")
	if c.repetition > 0 {
		repetition = c.content.repetitions[c.at]
	}
	if c.definition > 0 {
		definition = c.content.definitions[c.at]
	}
	return repetition, definition
}

// pass moves past a value, and reports whether it is there, and not null.
func (c *cursor) pass() bool {
	repetition, definition := c.peek()
	if c.at++; repetition == 0 {
		c.row++
	}
	if definition < c.definition {
		return false
	}
	c.held++
	return true
}

// continues reports whether the next value is another element of a list at some level, or of one inside it.
func (c *cursor) continues(level uint8) bool {
	return c.repetition > 0 && c.ready() && c.content.repetitions[c.at] >= level
}

// seek goes forward to a row. In a column that is in no list, it decodes no page on the way.
func (c *cursor) seek(row int) {
	if left := c.content.count - c.at; c.repetition == 0 && row > c.row {
		if row-c.row >= left {
			for c.row, c.at = c.row+left, c.content.count; c.next < len(c.data) && c.row+c.data[c.next].count <= row; c.next++ {
				c.row += c.data[c.next].count
			}
			c.peek()
		}
		c.at, c.held, c.row = c.at+row-c.row, c.held+c.defined(&c.content, c.at, c.at+row-c.row), row
	}
	for c.row < row || c.continues(1) {
		c.pass()
	}
}

// Row is one row of a view. It is only valid during the call that it is passed to.
type Row struct {
	// Number is its position in its row group.
	Number int
	Data   []byte
}

// Rows calls visit for some rows of a row group, whose numbers must rise and be within it.
func (v *View) Rows(group int, numbers iter.Seq[int], visit func(Row) error) (err error) {
	defer catch(&err)
	var cursors []*cursor
	var data []byte
	for number := range numbers {
		if cursors == nil {
			chunks := v.file.chunks(group)
			cursors = make([]*cursor, len(v.Columns))
			for i, c := range v.Columns {
				cursors[i] = &cursor{pages: v.file.load(chunks[c.Number])}
			}
		}
		for _, c := range cursors {
			c.seek(number)
		}
		data = append(v.shape.assemble(data[:0], cursors), v.tail...)
		for _, c := range cursors {
			sound(c.row == number+1 && !c.continues(1), "the columns of a row do not agree")
		}
		check(visit(Row{number, data}))
	}
	return nil
}

func (s *shape) assemble(out []byte, cursors []*cursor) []byte {
	if s.kind == leafShape {
		c := cursors[s.from]
		sound(c.pass(), "the columns of a row do not agree")
		return c.AppendAvro(out, c.value(&c.content, c.held-1))
	} else if s.kind != recordShape {
		if _, definition := cursors[s.from].peek(); definition < s.definition {
			for _, c := range cursors[s.from:s.to] {
				sound(!c.pass(), "the columns of a row do not agree")
			}
			return append(out, 0) // null, or an empty list
		}
	}
	for {
		if s.kind != recordShape {
			out = append(out, 2) // the second branch, or a block of one element
		}
		for _, inner := range s.inner {
			out = inner.assemble(out, cursors)
		}
		if within(int64(len(out)), maxPage, "a row"); s.kind != arrayShape {
			return out
		} else if !cursors[s.from].continues(s.repetition) {
			return append(out, 0)
		}
	}
}

// AppendAvro appends one of the column's values as a view's rows have it.
func (c *Column) AppendAvro(out, value []byte) []byte {
	switch {
	case c.Whole():
		return binary.AppendVarint(out, Number(value))
	case c.numeral():
		n, sign := Number(value), byte(0)
		if c.logical == unsigned && c.width == 4 {
			n = int64(uint32(n))
		} else if c.logical == decimal && n < 0 {
			sign = 0xff
		}
		return binary.BigEndian.AppendUint64(append(out, 2*9, sign), uint64(n))
	case c.physical == byteArray, c.void():
		return appendBytes(out, value)
	}
	return append(out, value...)
}

func appendBytes(out, data []byte) []byte {
	return append(binary.AppendVarint(out, int64(len(data))), data...)
}
