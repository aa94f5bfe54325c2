package parquet

import (
	"encoding/binary"
	"slices"
)

// The types of Thrift's compact protocol.
const (
	typeTrue byte = iota + 1
	typeFalse
	typeByte
	typeI16
	typeI32
	typeI64
	typeDouble
	typeBinary
	typeList
	typeSet
	typeMap
	typeStruct
	typeUUID
)

// item is one Thrift value, still encoded. So a field that this package
// has never heard of is written again just as it was read.
type item struct {
	id   int16
	kind byte
	data []byte
}

// record is a Thrift struct. A field that it lacks reads as zero.
type record []item

// input reads bytes that may be anything.
type input struct{ rest []byte }

func (in *input) take(n int) []byte {
	sound(n >= 0 && n <= len(in.rest), "a length leads past the end of its data")
	taken := in.rest[:n:n]
	in.rest = in.rest[n:]
	return taken
}

func (in *input) byte() byte { return in.take(1)[0] }

func (in *input) uvarint() uint64 {
	n, size := binary.Uvarint(in.rest)
	sound(size > 0, "a number does not end")
	in.rest = in.rest[size:]
	return n
}

func (in *input) varint() int64 {
	n := in.uvarint()
	return int64(n>>1) ^ -int64(n&1)
}

func (in *input) length() int { return int(min(in.uvarint(), 1<<31-1)) }

// fields calls each for the fields of a struct.
func (in *input) fields(depth int, each func(item)) {
	for id, head := int16(0), in.byte(); head != 0; head = in.byte() {
		if id += int16(head >> 4); head>>4 == 0 {
			id = int16(in.varint())
		}
		field := item{id: id, kind: head & 15}
		if field.kind != typeTrue && field.kind != typeFalse {
			field.data = in.value(field.kind, depth+1)
		}
		each(field)
	}
}

func (in *input) listHead() (kind byte, count int) {
	head := in.byte()
	if count = int(head >> 4); count == 15 {
		count = in.length()
	}
	sound(count <= len(in.rest), "a list claims more elements than it has bytes")
	return head & 15, count
}

// value checks one value, and returns its bytes.
func (in *input) value(kind byte, depth int) []byte {
	sound(depth < maxDepth, "its metadata is nested without end")
	from := in.rest
	switch kind {
	case typeTrue, typeFalse, typeByte:
		in.take(1)
	case typeI16, typeI32, typeI64:
		in.uvarint()
	case typeDouble:
		in.take(8)
	case typeUUID:
		in.take(16)
	case typeBinary:
		in.take(in.length())
	case typeList, typeSet:
		for kind, count := in.listHead(); count > 0; count-- {
			in.value(kind, depth+1)
		}
	case typeMap:
		if count := in.length(); count > 0 {
			for kinds := in.byte(); count > 0; count-- {
				in.value(kinds>>4, depth+1)
				in.value(kinds&15, depth+1)
			}
		}
	case typeStruct:
		in.fields(depth, func(item) {})
	default:
		corrupt("its metadata is not Thrift")
	}
	return slices.Clip(from[:len(from)-len(in.rest)])
}

func (in *input) record() record {
	r := make(record, 0, 8)
	in.fields(0, func(field item) {
		sound(len(r) < 100 && !r.has(field.id), "its metadata has a field twice, or too many")
		r = append(r, field)
	})
	return r
}

func (r record) get(id int16) item {
	for _, field := range r {
		if field.id == id {
			return field
		}
	}
	return item{}
}

func (r record) has(id int16) bool { return r.get(id).kind != 0 }

func (r record) int(id int16) int64 { return r.get(id).int() }

func (r record) record(id int16) record { return r.get(id).record() }

// is reports whether the value is there, in which case it must be of one of some types.
func (v item) is(kinds ...byte) bool {
	sound(v.kind == 0 || slices.Contains(kinds, v.kind), "a field of its metadata has the wrong type")
	return v.kind != 0
}

func (v item) int() int64 {
	if !v.is(typeI16, typeI32, typeI64) {
		return 0
	}
	return (&input{v.data}).varint()
}

func (v item) bytes() []byte {
	if !v.is(typeBinary) {
		return nil
	}
	in := input{v.data}
	return in.take(in.length())
}

func (v item) record() record {
	if !v.is(typeStruct) {
		return nil
	}
	return (&input{v.data}).record()
}

func (v item) list() []item {
	if !v.is(typeList) {
		return nil
	}
	in := input{v.data}
	kind, count := in.listHead()
	list := make([]item, within(int64(count), maxList, "a list in its metadata"))
	for i := range list {
		list[i] = item{kind: kind, data: in.value(kind, 0)}
	}
	return list
}
