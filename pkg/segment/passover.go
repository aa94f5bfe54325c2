package segment

import (
	"encoding/binary"
	"math/bits"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// window is more than the longest record that passOver reads: four longs of 8 bytes,
// three strings of 63 with their lengths, the union's branch and the boolean.
const window = 256

// The lengths of the commonest value types' names.
const stringName, instantName, refName = uint8(len(datom.String)), uint8(len(datom.Instant)), uint8(len(datom.Ref))

// passOver moves past the records from data[pos:] that s certainly does not select, at
// most limit of them, and returns where it stopped and how many it passed. It checks
// them as decode would, and leaves to its caller any that is unusual, malformed or near
// the block's end. It is the inner loop of every scan.
func (s *Selection) passOver(data []byte, pos, limit int) (next, passed int) {
	const unusual = 0x81 // a length of one byte has neither the continuation bit nor the sign bit
	var idWidth, tailWidth width
	filter, shift := s.encoded, s.shift%64
	for ; passed < limit && len(data)-pos >= window+8; passed++ {
		r := (*[window + 8]byte)(data[pos:])
		word := binary.LittleEndian.Uint64(r[:])
		if !idWidth.fits(word) && !idWidth.learn(word) {
			break
		}
		bit := scatterEncoded(word&idWidth.mask) >> shift
		p := uint8(idWidth.bytes)
		if filter[bit/64]>>(bit%64)&1 != 0 {
			break
		}
		if r[p] != 0 {
			word = binary.LittleEndian.Uint64(r[p+1:])
			ends := ^word & highBits
			bit = scatterEncoded(word&(ends^(ends-1))) >> shift
			if r[p] != 2 || ends == 0 || filter[bit/64]>>(bit%64)&1 != 0 {
				break
			}
			p += uint8(bits.TrailingZeros64(ends)>>3 + 1)
		}
		name := r[p+1]
		p += 2 + name>>1
		kind := r[p]
		// As branches, which are mostly foreseen, the usual lengths do not hold up the next load.
		var value byte
		switch kind {
		case 2 * stringName:
			value, p = r[p+1+stringName], p+2+stringName
		case 2 * instantName:
			value, p = r[p+1+instantName], p+2+instantName
		case 2 * refName:
			value, p = r[p+1+refName], p+2+refName
		default:
			value, p = r[p+1+kind>>1], p+2+kind>>1
		}
		p += value >> 1
		if (name|kind|value)&unusual != 0 || s.lengths>>(name>>1%64)&1 != 0 {
			break
		}
		if word = binary.LittleEndian.Uint64(r[p:]); !tailWidth.fits(word) && !tailWidth.learn(word) {
			break
		}
		p += uint8(tailWidth.bytes)
		ends := ^binary.LittleEndian.Uint64(r[p:]) & highBits
		if ends&-ends == 1<<47 { // an instant of our era
			p += 6
		} else if p += uint8(bits.TrailingZeros64(ends)>>3 + 1); ends == 0 {
			break
		}
		if r[p] > 1 {
			break
		}
		pos += int(p) + 1
	}
	return pos, passed
}
