package parquet

import (
	"encoding/binary"
	"slices"
)

func i32[T int | int32 | int64](n T) item {
	return item{kind: typeI32, data: binary.AppendVarint(nil, int64(n))}
}

func i64[T int | int64](n T) item {
	return item{kind: typeI64, data: binary.AppendVarint(nil, int64(n))}
}

func binaryItem(data []byte) item {
	return item{kind: typeBinary, data: append(binary.AppendUvarint(nil, uint64(len(data))), data...)}
}

// flag is a boolean as a list has it.
func flag(set bool) item {
	if set {
		return item{kind: typeTrue, data: []byte{typeTrue}}
	}
	return item{kind: typeTrue, data: []byte{typeFalse}}
}

func listOf(kind byte, items []item) item {
	data := []byte{byte(min(len(items), 15))<<4 | kind}
	if len(items) >= 15 {
		data = binary.AppendUvarint(data, uint64(len(items)))
	}
	for _, element := range items {
		data = append(data, element.data...)
	}
	return item{kind: typeList, data: data}
}

func (r record) item() item {
	var data []byte
	last := int16(0)
	for _, field := range r {
		if step := int(field.id) - int(last); step > 0 && step <= 15 {
			data = append(data, byte(step)<<4|field.kind)
		} else {
			data = binary.AppendVarint(append(data, field.kind), int64(field.id))
		}
		data, last = append(data, field.data...), field.id
	}
	return item{kind: typeStruct, data: append(data, 0)}
}

// with returns a copy that has a field.
func (r record) with(id int16, v item) record {
	r, v.id = r.without(id), id
	at := slices.IndexFunc(r, func(field item) bool { return field.id > id })
	if at < 0 {
		at = len(r)
	}
	return slices.Insert(r, at, v)
}

// update is with, for a field that is only written if the file's own writer did.
func (r record) update(id int16, v item) record {
	if !r.has(id) {
		return r
	}
	return r.with(id, v)
}

func (r record) without(ids ...int16) record {
	return slices.DeleteFunc(slices.Clone(r), func(field item) bool { return slices.Contains(ids, field.id) })
}

// upTo drops the fields that are newer than this package, from a record that describes values which have changed.
func (r record) upTo(last int16) record {
	return slices.DeleteFunc(slices.Clone(r), func(field item) bool { return field.id > last })
}
