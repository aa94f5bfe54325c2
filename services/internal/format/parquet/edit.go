package parquet

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// Edit is the change to one row of a row group.
type Edit struct {
	Row int
	// Drop takes the whole row.
	Drop bool
	// cells has what the row becomes, in each column that changes.
	cells map[int][]cell
}

// cell is one value with its levels.
type cell struct {
	repetition, definition uint8
	value                  []byte
}

// Changes reports whether the edit touches a column.
func (e Edit) Changes(column int) bool { return e.Drop || e.cells[column] != nil }

// Empty reports whether it touches none.
func (e Edit) Empty() bool { return !e.Drop && len(e.cells) == 0 }

// Edit returns the edit that leaves some data of a row, and the constants that it then has. They have no names.
func (v *View) Edit(row Row, left []byte) (e Edit, constants []Constant, err error) {
	defer catch(&err)
	e = Edit{Row: row.Number, cells: map[int][]cell{}}
	before, after := shredder{input{row.Data}, v, make([][]cell, len(v.Columns))}, shredder{input{bytes.Clone(left)}, v, make([][]cell, len(v.Columns))}
	before.shred(v.shape, 0)
	after.shred(v.shape, 0)
	for i, c := range v.Columns {
		if !slices.EqualFunc(before.cells[i], after.cells[i], func(a, b cell) bool {
			return a.repetition == b.repetition && a.definition == b.definition && bytes.Equal(a.value, b.value)
		}) {
			e.cells[c.Number] = after.cells[i]
		}
	}
	constants = make([]Constant, v.constants)
	for i := range constants {
		if constants[i].Null = after.varint() == 0; !constants[i].Null {
			constants[i].Value = string(after.take(int(after.varint())))
		}
	}
	return e, constants, nil
}

// shredder takes an Avro row apart into columns.
type shredder struct {
	input
	*View
	cells [][]cell
}

func (sh *shredder) shred(s *shape, repetition uint8) {
	if s.kind == leafShape {
		sh.cells[s.from] = append(sh.cells[s.from], cell{repetition, s.definition, sh.leaf(sh.Columns[s.from])})
		return
	}
	count := int64(1)
	if s.kind != recordShape {
		count = sh.varint() // a union's branch reads as a count of one or none
	}
	for i := s.from; i < s.to && count == 0; i++ {
		sh.cells[i] = append(sh.cells[i], cell{repetition, s.definition - 1, nil})
	}
	for ; count > 0; repetition = s.repetition {
		for _, inner := range s.inner {
			sh.shred(inner, repetition)
		}
		if count--; count == 0 && s.kind == arrayShape {
			count = sh.varint()
		}
	}
}

// epoch96 is the start of 1970 as an INT96. Readers refuse the zero that clearing leaves.
var epoch96 = binary.LittleEndian.AppendUint32(make([]byte, 8), 2440588)

func (sh *shredder) leaf(c *Column) []byte {
	switch {
	case c.Whole():
		return binary.LittleEndian.AppendUint64(nil, uint64(sh.varint()))[:c.width]
	case c.numeral():
		var n uint64
		for _, b := range sh.take(int(sh.varint())) {
			n = n<<8 | uint64(b)
		}
		return binary.LittleEndian.AppendUint64(nil, n)[:c.width]
	case c.physical == byteArray, c.void():
		return sh.take(int(sh.varint()))
	}
	value := sh.take(c.width)
	if c.physical == int96Type && bytes.Count(value, []byte{0}) == len(value) {
		return epoch96
	}
	return value
}

func touching(edits []Edit, column int) (some []Edit) {
	if !slices.ContainsFunc(edits, func(e Edit) bool { return !e.Changes(column) }) {
		return edits
	}
	for _, e := range edits {
		if e.Changes(column) {
			some = append(some, e)
		}
	}
	return some
}
