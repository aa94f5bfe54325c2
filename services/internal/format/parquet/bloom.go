package parquet

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
)

// bloom is a split-block bloom filter.
type bloom struct{ header, bits []byte }

var salts = [8]uint32{0x47b6137b, 0x44974d91, 0x8824ad5b, 0xa2b7289d, 0x705495c7, 0x2df1424b, 0x9efc4947, 0x5c6bfb31}

// readBloom returns nil if the chunk has none.
func (f *File) readBloom(c *chunk) *bloom {
	offset := c.meta.int(metaBloomOffset)
	if offset == 0 {
		return nil
	}
	f.contains(offset, 1, "a bloom filter")
	front := f.read(offset, min(256, f.end-offset))
	in := input{front}
	header := in.record()
	for id := int16(2); id <= 4; id++ { // its algorithm, hash and compression
		if !header.record(id).has(1) {
			refuse("it has a kind of bloom filter that is not known")
		}
	}
	b, size := &bloom{header: front[:len(front)-len(in.rest)]}, int64(within(header.int(1), 128<<20, "a bloom filter"))
	sound(size > 0 && size%32 == 0, "a bloom filter is not made of blocks")
	f.contains(offset+int64(len(b.header)), size, "a bloom filter")
	b.bits = f.read(offset+int64(len(b.header)), size)
	return b
}

// emptied returns a filter of the same size that has no value.
func (b *bloom) emptied() *bloom { return &bloom{b.header, make([]byte, len(b.bits))} }

func (b *bloom) addAll(ps *pages, ct *content) {
	for i := range ct.present() {
		hash := xxhash.Sum64(ps.value(ct, i))
		block := b.bits[(hash>>32*uint64(len(b.bits)/32))>>32*32:]
		for k, salt := range salts {
			binary.LittleEndian.PutUint32(block[4*k:], binary.LittleEndian.Uint32(block[4*k:])|1<<(uint32(hash)*salt>>27))
		}
	}
}

// exceeds reports whether the filter has a bit that another of its size lacks.
func (b *bloom) exceeds(other *bloom) bool {
	for i, set := range b.bits {
		if set&^other.bits[i] != 0 {
			return true
		}
	}
	return false
}
