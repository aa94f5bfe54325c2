package segment

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
)

const (
	indexMagic   = "XIDX"
	indexVersion = 1
	minExtent    = 7 // bytes: one for each field
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// MarshalBinary returns the index in the form that [ParseIndex] reads.
func (x *Index) MarshalBinary() ([]byte, error) {
	sum, err := hex.DecodeString(x.SHA256)
	if err != nil || len(sum) != sha256.Size {
		return nil, errors.New("marshal index: SHA256 is not 64 hex digits")
	}
	out := append(append([]byte(indexMagic), indexVersion), sum...)
	longs := func(values ...int64) {
		for _, v := range values {
			out = binary.AppendVarint(out, v)
		}
	}
	longs(x.Size, int64(x.Count), int64(len(x.Extents)))
	var last Extent
	for _, e := range x.Extents {
		longs(e.Offset-last.Offset-last.Size, e.Size, int64(e.Count),
			e.MinT-last.MinT, e.MaxT-e.MinT, e.MinE-last.MinE, e.MaxE-e.MinE)
		last = e
	}
	out = appendBytes(out, x.attributes)
	out = appendBytes(out, x.entities.directory)
	out = appendBytes(out, x.entities.deltas)
	return binary.LittleEndian.AppendUint32(out, crc32.Checksum(out, castagnoli)), nil
}

// ParseIndex reads what [Index.MarshalBinary] wrote. It decodes only the extents,
// and keeps a copy of the rest as it is.
func ParseIndex(data []byte) (*Index, error) {
	const versionAt = len(indexMagic)
	end := len(data) - crc32.Size
	if end <= versionAt || string(data[:versionAt]) != indexMagic {
		return nil, corrupt("not an index file")
	}
	if data[versionAt] != indexVersion {
		return nil, corrupt("the index's format version is not %d, the only one that this program reads", indexVersion)
	}
	if crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, corrupt("the index fails its checksum")
	}
	c := cursor{data: data[:end], pos: versionAt + 1}
	x := &Index{SHA256: hex.EncodeToString(c.take(sha256.Size)), Size: c.long(), Count: int(c.long())}
	x.Extents = parseExtents(&c, x.Size, x.Count)
	x.attributes = bytes.Clone(c.bytes())
	x.entities = postingList{directory: bytes.Clone(c.bytes()), deltas: bytes.Clone(c.bytes())}
	if c.bad || c.left() != 0 || !x.entities.valid() {
		return nil, errIndex
	}
	return x, nil
}

// parseExtents fails c unless the extents lie in order within a file of the
// given size, and hold count datoms between them.
func parseExtents(c *cursor, size int64, count int) []Extent {
	n := c.long()
	if size < 0 || n < 0 || n > int64(c.left()/minExtent) {
		c.fail()
		return nil
	}
	var extents []Extent
	if n > 0 {
		extents = make([]Extent, n)
	}
	var last Extent
	for i := range extents {
		end, gap := last.Offset+last.Size, c.long()
		e := Extent{Offset: end + gap, Size: c.long(), Count: int(c.long())}
		e.MinT = last.MinT + c.long()
		e.MaxT = e.MinT + c.long()
		e.MinE = last.MinE + c.long()
		e.MaxE = e.MinE + c.long()
		if gap < 0 || gap > size-end || e.Size <= 0 || e.Size > min(size-e.Offset, maxPayload) || e.Count <= 0 || e.Count > count {
			c.fail()
			return nil
		}
		count -= e.Count
		extents[i], last = e, e
	}
	if count != 0 {
		c.fail()
	}
	return extents
}
