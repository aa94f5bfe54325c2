package parquet

import (
	"encoding/binary"
	"slices"
)

// values are those of a page or a dictionary, as PLAIN has them but that a boolean takes a byte.
type values struct {
	width int
	data  []byte
	// ends has where each value ends, if their width varies. Each comes after four bytes of length.
	ends []uint32
}

func (v *values) len() int {
	if v.width > 0 {
		return len(v.data) / v.width
	}
	return len(v.ends)
}

func (v *values) start(i int) int {
	if v.width > 0 || i == 0 {
		return i * v.width
	}
	return int(v.ends[i-1])
}

func (v *values) at(i int) []byte {
	if v.width > 0 {
		return v.data[i*v.width : (i+1)*v.width]
	}
	return v.data[v.start(i)+4 : v.ends[i]]
}

func (v *values) add(value []byte) {
	if v.width > 0 {
		v.data = append(v.data, value...)
		return
	}
	within(int64(len(v.data)+len(value)), maxPage, "a decoded page")
	v.data = append(binary.LittleEndian.AppendUint32(v.data, uint32(len(value))), value...)
	v.ends = append(v.ends, uint32(len(v.data)))
}

// addRange adds some values of another.
func (v *values) addRange(other *values, from, to int) {
	shift := uint32(len(v.data) - other.start(from))
	if v.data = append(v.data, other.data[other.start(from):other.start(to)]...); v.width == 0 {
		for _, end := range other.ends[from:to] {
			v.ends = append(v.ends, end+shift)
		}
	}
}

func (c *Column) takes(encoding int64) bool {
	switch encoding {
	case runLength:
		return c.physical == boolean
	case deltaPacked:
		return c.physical == int32Type || c.physical == int64Type
	case deltaLengths, deltaBytes:
		return c.physical == byteArray || c.physical == fixedArray
	case streamSplit:
		return c.width > 0 && c.physical != boolean
	}
	return encoding == plain
}

// decode reads count values. They may share the bytes of data.
func (v *values) decode(c *Column, encoding int64, data []byte, count int) {
	if !c.takes(encoding) {
		refuse("the column %.64q has encoding %d, which is not read", c.Path, encoding)
	}
	*v = values{width: c.width, ends: v.ends[:0]}
	in, size := input{data}, within(int64(count)*int64(c.width), maxPage, "a decoded page")
	switch {
	case count == 0:
	case encoding == runLength:
		in.take(4)
		v.data = make([]byte, count)
		readRuns(v.data, in.rest, 1)
		sound(slices.Max(v.data) <= 1, "a boolean is neither true nor false")
	case c.physical == boolean:
		packed := in.take((count + 7) / 8)
		v.data = make([]byte, count)
		unpack(v.data, packed, 1)
	case encoding == plain && c.width > 0:
		v.data = in.take(size)
	case encoding == plain:
		sound(4*count <= len(data), "a page has fewer values than it claims")
		v.ends = sized(v.ends, count)
		end := 0
		for i := range v.ends {
			sound(end+4 <= len(data), "a page has fewer values than it claims")
			end += 4 + int(binary.LittleEndian.Uint32(data[end:]))
			v.ends[i] = uint32(end)
		}
		v.data = in.take(end)
	case encoding == streamSplit:
		streams := in.take(size)
		v.data = make([]byte, size)
		for k := range c.width {
			for i, b := range streams[k*count : (k+1)*count] {
				v.data[i*c.width+k] = b
			}
		}
	case encoding == deltaPacked:
		numbers := readDeltas(&in, count)
		v.data = make([]byte, size+4)
		for i, n := range numbers {
			binary.LittleEndian.PutUint64(v.data[i*c.width:], n) // the next overwrites what is too much
		}
		v.data = v.data[:size]
	default:
		v.decodeStrings(&in, encoding == deltaBytes, count)
	}
}

func (v *values) decodeStrings(in *input, prefixed bool, count int) {
	var prefixes []uint64
	if prefixed {
		prefixes = readDeltas(in, count)
	}
	var value []byte
	for i, length := range readDeltas(in, count) {
		shared := 0
		if prefixed {
			shared = int(uint32(prefixes[i]))
		}
		sound(shared <= len(value), "a value shares more with the last than that has")
		value = append(value[:shared], in.take(int(uint32(length)))...)
		sound(v.width == 0 || len(value) == v.width, "a fixed value has another length")
		v.add(value)
	}
}

// encode appends the values, in an encoding that the column takes.
func (v *values) encode(out []byte, c *Column, encoding int64) []byte {
	count := v.len()
	switch {
	case encoding == runLength:
		return withLength(out, appendRuns(nil, v.data, 1))
	case c.physical == boolean:
		return pack(out, v.data, 1, 8)
	case encoding == plain:
		return append(out, v.data...)
	case encoding == streamSplit:
		for k := range v.width {
			for i := range count {
				out = append(out, v.data[i*v.width+k])
			}
		}
		return out
	case encoding == deltaPacked:
		numbers := make([]uint64, count)
		for i := range numbers {
			numbers[i] = uint64(Number(v.at(i)))
		}
		return appendDeltas(out, numbers, v.width)
	}
	prefixes, lengths := make([]uint64, count), make([]uint64, count)
	var last, suffixes []byte
	for i := range count {
		value, shared := v.at(i), 0
		for encoding == deltaBytes && shared < min(len(value), len(last)) && value[shared] == last[shared] {
			shared++
		}
		prefixes[i], lengths[i], suffixes, last = uint64(shared), uint64(len(value)-shared), append(suffixes, value[shared:]...), value
	}
	if encoding == deltaBytes {
		out = appendDeltas(out, prefixes, 4)
	}
	return append(appendDeltas(out, lengths, 4), suffixes...)
}

func withLength(out, data []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(out, uint32(len(data))), data...)
}

// Number reads a value of a column that is Whole.
func Number(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(value)))
	}
	return int64(binary.LittleEndian.Uint64(value))
}
