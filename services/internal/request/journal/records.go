package journal

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
)

// Record stands for a record in a plan: the first 64 bits of its keyed hash. Only records that have
// one of the person's identifiers are compared by it, so that is enough, and a million of them take 8 MB.
type Record uint64

// RecordOf returns the name for a keyed hash.
func RecordOf(hash string) Record {
	n, _ := strconv.ParseUint(hash[:min(16, len(hash))], 16, 64) // a keyed hash is hexadecimal
	return Record(n)
}

// Records is a sorted set of them. It is stored as their big-endian bytes, in base64.
type Records []Record

// Sorted returns the set of some names, in their own memory.
func Sorted(names []Record) Records {
	slices.Sort(names)
	return slices.Compact(names)
}

func (s Records) with(hashes []string) Records {
	for _, hash := range hashes {
		s = append(s, RecordOf(hash))
	}
	return Sorted(s)
}

// Has reports whether any of some keyed hashes is in the set.
func (s Records) Has(hashes ...string) bool {
	return slices.ContainsFunc(hashes, func(hash string) bool {
		_, has := slices.BinarySearch(s, RecordOf(hash))
		return has
	})
}

// MarshalText implements encoding.TextMarshaler.
func (s Records) MarshalText() ([]byte, error) {
	text := make([]byte, 0, base64.StdEncoding.EncodedLen(8*len(s)))
	for three := range slices.Chunk(s, 3) { // 24 bytes need no padding
		packed := make([]byte, 0, 24)
		for _, name := range three {
			packed = binary.BigEndian.AppendUint64(packed, uint64(name))
		}
		text = base64.StdEncoding.AppendEncode(text, packed)
	}
	return text, nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Records) UnmarshalText(text []byte) error {
	*s = make(Records, 0, len(text)*3/32)
	for piece := range slices.Chunk(text, 32) {
		packed, err := base64.StdEncoding.AppendDecode(make([]byte, 0, 24), piece)
		if err != nil || len(packed)%8 != 0 {
			return errors.New("the names of a plan's records are unreadable")
		}
		for one := range slices.Chunk(packed, 8) {
			*s = append(*s, Record(binary.BigEndian.Uint64(one)))
		}
	}
	return nil
}
