// Package flatfile writes the simplest Parquet files, for tests that have only Go: one row group
// of optional strings, plain and not compressed. So a search of the bytes finds every value.
//
// It is no part of the stable API.
package flatfile

import (
	"encoding/binary"
	"slices"
	"strings"
)

// thrift is a struct in the compact protocol. Each field spells its id out.
type thrift []byte

func (t thrift) field(id, kind byte, data ...byte) thrift {
	return slices.Concat(t, []byte{kind, 2 * id}, data)
}

func (t thrift) i32(id byte, n int) thrift {
	return t.field(id, 5, binary.AppendVarint(nil, int64(n))...)
}
func (t thrift) i64(id byte, n int) thrift {
	return t.field(id, 6, binary.AppendVarint(nil, int64(n))...)
}
func (t thrift) end() []byte { return append(slices.Clip(t), 0) }

func (t thrift) list(id, kind byte, items ...[]byte) thrift {
	return t.field(id, 9, slices.Concat(binary.AppendUvarint([]byte{0xf0 | kind}, uint64(len(items))), slices.Concat(items...))...)
}

func text(s string) []byte { return append(binary.AppendUvarint(nil, uint64(len(s))), s...) }

// Of returns a file, given the names of its columns and then its rows, each with commas between the values. An empty value is null.
func Of(header string, rows ...string) []byte {
	names, file := strings.Split(header, ","), []byte("PAR1")
	schema, chunks := [][]byte{thrift{}.field(4, 8, text("schema")...).i32(5, len(names)).end()}, [][]byte{}
	for i, name := range names {
		var levels, values []byte
		for _, row := range rows {
			value := strings.Split(row, ",")[i]
			if levels = append(levels, 2, byte(min(len(value), 1))); value != "" {
				values = append(binary.LittleEndian.AppendUint32(values, uint32(len(value))), value...)
			}
		}
		body := slices.Concat(binary.LittleEndian.AppendUint32(nil, uint32(len(levels))), levels, values)
		inner := thrift{}.i32(1, len(rows)).i32(2, 0).i32(3, 3).i32(4, 3).end()
		page := append(thrift{}.i32(1, 0).i32(2, len(body)).i32(3, len(body)).field(5, 12, inner...).end(), body...)
		meta := thrift{}.i32(1, 6).list(2, 5, []byte{0}, []byte{6}).list(3, 8, text(name)).i32(4, 0).
			i64(5, len(rows)).i64(6, len(page)).i64(7, len(page)).i64(9, len(file))
		schema = append(schema, thrift{}.i32(1, 6).i32(3, 1).field(4, 8, text(name)...).i32(6, 0).end())
		file, chunks = append(file, page...), append(chunks, thrift{}.i64(2, 0).field(3, 12, meta.end()...).end())
	}
	group := thrift{}.list(1, 12, chunks...).i64(2, len(file)-4).i64(3, len(rows)).end()
	footer := thrift{}.i32(1, 1).list(2, 12, schema...).i64(3, len(rows)).list(4, 12, group).end()
	return slices.Concat(file, binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), []byte("PAR1"))
}

// With returns a file from [Of] that has one pair of key-value metadata.
func With(file []byte, key, value string) []byte {
	end := len(file) - 8
	start, pair := end-int(binary.LittleEndian.Uint32(file[end:])), thrift{}.field(1, 8, text(key)...).field(2, 8, text(value)...).end()
	footer := thrift(file[start:end-1]).list(5, 12, pair).end()
	return slices.Concat(file[:start], binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), []byte("PAR1"))
}
