package avro

import (
	"encoding/binary"
	"time"
)

// Int96 is the logical type of twelve fixed bytes that are a timestamp, as Parquet once had them.
const Int96 = "int96"

// int96Time reads the nanoseconds of a day, and then its Julian number.
func int96Time(data []byte) time.Time {
	const epoch = 2440588
	return time.Unix((int64(int32(binary.LittleEndian.Uint32(data[8:])))-epoch)*int64(day/time.Second), int64(binary.LittleEndian.Uint64(data)))
}

// Columns serves a format that stores rows by column. It numbers the schema's scalars in order, a map's key
// before its value, and calls visit for each that the path may lead to. The value has no bytes: see With.
// The schema must not be recursive.
func (p *Selector) Columns(visit func(column int, like Value)) { p.columns(0, visit) }

func (p *Selector) columns(first int, visit func(int, Value)) {
	if p.end {
		if p.schema.kind != kindNull && p.schema.scalar() {
			visit(first, Value{Aside: p.aside, Inside: p.inside, schema: p.schema})
		}
		return
	}
	if p.keys != nil {
		visit(first, Value{Aside: p.keys.aside, schema: p.keys.schema})
	}
	if p.schema.kind == kindMap {
		first++
	}
	for i, part := range p.schema.parts() {
		if p.next[i] != nil {
			p.next[i].columns(first, visit)
		}
		first += part.width()
	}
}

// With returns a value like v, given its encoding.
func (v Value) With(data []byte) Value {
	v.data = data
	return v
}

// Bare reports whether the value is all that the path points at, and not aside from that.
func (v Value) Bare() bool { return len(v.Inside) == 0 && !v.Aside }

func (s *Schema) parts() []*Schema {
	if s.items != nil {
		return []*Schema{s.items}
	}
	parts := s.branches
	for _, f := range s.fields {
		parts = append(parts, f.schema)
	}
	return parts
}

// width counts the scalars.
func (s *Schema) width() (n int) {
	switch s.kind {
	case kindNull, kindRecord, kindArray, kindUnion:
	default:
		n = 1
	}
	for _, part := range s.parts() {
		n += part.width()
	}
	return n
}
