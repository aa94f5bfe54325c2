package ocf

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/klauspost/compress/s2"
)

// Recompress is [Compress] for rows whose first same bytes are those of a payload that
// [Decompress] has accepted. With snappy, the part of the payload that gives those is kept.
// That part cannot refer to what follows it, so nothing is left of the rows that changed.
func Recompress(codec string, buf, rows, payload []byte, same int) []byte {
	if codec != "snappy" {
		return Compress(codec, buf, rows)
	}
	_, start := binary.Uvarint(payload)
	size, given := snappyPrefix(payload[start:len(payload)-crc32.Size], min(same, len(rows)))
	// What follows cannot refer to the kept part either, which a small gain does not pay for.
	if given < len(rows)/8 {
		return Compress(codec, buf, rows)
	}
	buf = append(binary.AppendUvarint(buf[:0], uint64(len(rows))), payload[start:start+size]...)
	buf = slices.Grow(buf, s2.MaxEncodedLen(len(rows)-given)+crc32.Size)
	rest := s2.EncodeSnappy(buf[len(buf):cap(buf)], rows[given:])
	_, start = binary.Uvarint(rest)
	return binary.BigEndian.AppendUint32(append(buf, rest[start:]...), crc32.ChecksumIEEE(rows))
}

// snappyTags has, for each tag, the bytes that its element takes and those that it gives. It has
// none for a literal whose length follows the tag.
var snappyTags = func() (tags [256]struct{ takes, gives uint8 }) {
	for tag := range tags {
		switch n := uint8(tag >> 2); tag & 3 {
		case 0:
			if n < 60 {
				tags[tag].takes, tags[tag].gives = n+2, n+1
			}
		case 1:
			tags[tag].takes, tags[tag].gives = 2, 4+n&7
		case 2:
			tags[tag].takes, tags[tag].gives = 3, n+1
		case 3:
			tags[tag].takes, tags[tag].gives = 5, n+1
		}
	}
	return tags
}()

// snappyPrefix returns the size of the longest run of whole elements that gives at most some bytes, and how many it gives.
func snappyPrefix(elements []byte, most int) (size, given int) {
	for size+5 <= len(elements) {
		word := binary.LittleEndian.Uint32(elements[size:])
		takes, gives := int(snappyTags[uint8(word)].takes), int(snappyTags[uint8(word)].gives)
		if takes == 0 {
			extra := int(uint8(word)>>2) - 59
			gives = 1 + int(uint64(binary.LittleEndian.Uint32(elements[size+1:]))&(1<<(8*extra)-1))
			takes = 1 + extra + gives
		}
		// A copy from no distance is not snappy's but S2's, which Decompress also takes.
		if given+gives > most || word&0xffe3 == 1 {
			break
		}
		size, given = size+takes, given+gives
	}
	return size, given
}
