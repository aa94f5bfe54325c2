package stored

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strconv"
)

// A record ends in members that a reader of its format may pass over: the checksum of its
// data and, if it is a root, its serial number. The first release wrote neither.
const (
	sumMember    = `,"sum":"`
	serialMember = `,"serial":`
	trailerRoom  = 64
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// sumOf returns the checksum of what follows the format number.
func sumOf(head []byte) []byte {
	_, data, _ := bytes.Cut(head, []byte(","))
	return fmt.Appendf(nil, `%08x"`, crc32.Checksum(data, castagnoli))
}

func withSum(record []byte) []byte {
	head := record[:len(record)-1]
	sum := sumOf(head)
	return append(append(append(head, sumMember...), sum...), '}')
}

// cutTrailer returns a record up to a member of its trailer, and from that member's value on.
func cutTrailer(record []byte, member string) (head, value []byte, found bool) {
	from := max(0, len(record)-trailerRoom)
	i := bytes.LastIndex(record[from:], []byte(member))
	if i < 0 || bytes.Count(record[from+i:], []byte("}")) != 1 { // with more, it is a member of the data
		return record, nil, false
	}
	return record[:from+i], record[from+i+len(member):], true
}

func sumHolds(record []byte) bool {
	head, sum, summed := cutTrailer(record, sumMember)
	return !summed || !bytes.HasPrefix(head, []byte(`{"format":`)) || bytes.HasPrefix(sum, sumOf(head))
}

// Numbered returns a record's bytes with a serial number.
func Numbered(record []byte, serial int64) []byte {
	head, _, numbered := cutTrailer(record, serialMember)
	if !numbered {
		head = bytes.TrimSuffix(record, []byte("}"))
	}
	return fmt.Appendf(bytes.Clone(head), "%s%d}", serialMember, serial)
}

// Serial returns a record's serial number, which is 1 if it was given none, or 0 if the record is damaged.
func Serial(record []byte) int64 {
	_, value, numbered := cutTrailer(record, serialMember)
	if _, _, summed := cutTrailer(record, sumMember); !sumHolds(record) || !summed && !json.Valid(record) {
		return 0
	} else if !numbered {
		return 1
	}
	serial, _ := strconv.ParseInt(string(bytes.TrimRight(value, "}\r\n")), 10, 63)
	return serial
}
