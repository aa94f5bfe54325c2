package stored

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
)

// A record ends in members that a reader of its format may pass over: the checksum of its
// data and, if it is a root, its serial number and the mark that its writer knew of. The first release wrote neither.
const (
	sumMember    = `,"sum":"`
	serialMember = `,"serial":`
	markedMember = `,"marked":`
	trailerRoom  = 96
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

// Numbered returns a record's bytes with a serial number, and the one that its mark had reached before.
func Numbered(record []byte, serial, marked int64) []byte {
	head, _, numbered := cutTrailer(record, serialMember)
	if !numbered {
		head = bytes.TrimSuffix(record, []byte("}"))
	}
	return fmt.Appendf(bytes.Clone(head), "%s%d%s%d}", serialMember, serial, markedMember, marked)
}

// Serial returns what Numbered was given. The serial is 1 if the record has none, or 0 if the record is damaged.
func Serial(record []byte) (serial, marked int64) {
	_, value, numbered := cutTrailer(record, serialMember)
	if _, _, summed := cutTrailer(record, sumMember); !sumHolds(record) || !summed && !json.Valid(record) {
		return 0, 0
	} else if !numbered {
		return 1, 0
	} else if _, err := fmt.Sscanf(string(value), "%d"+markedMember+"%d}", &serial, &marked); err != nil {
		return 0, 0
	}
	return serial, marked
}
