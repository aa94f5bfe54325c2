package parquet

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

type number interface{ uint8 | uint32 | uint64 }

// sized returns a slice of n elements, which are not cleared.
func sized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// unpack reads numbers of some bits each, the lowest first. data must hold them.
func unpack[T number](out []T, data []byte, width int) {
	mask, i := uint64(1)<<width-1, 0
	// Eight numbers take width bytes, and up to 28 bits two come with one load.
	for at := 0; width <= 28 && i+8 <= len(out) && at+width+8 <= len(data); i, at = i+8, at+width {
		eight, from := out[i:i+8:i+8], data[at:]
		for k, bit := 0, 0; k < 8; k, bit = k+2, bit+2*width {
			word := binary.LittleEndian.Uint64(from[bit>>3:]) >> (bit & 7)
			eight[k&7], eight[(k+1)&7] = T(word&mask), T(word>>(width&31)&mask)
		}
	}
	if width <= 56 {
		for bit := i * width; i < len(out) && bit>>3+8 <= len(data); i, bit = i+1, bit+width {
			out[i] = T(binary.LittleEndian.Uint64(data[bit>>3:]) >> (bit & 7) & mask)
		}
	}
	for ; i < len(out); i++ {
		var window [9]byte
		bit := i * width
		copy(window[:], data[bit>>3:])
		out[i] = T((binary.LittleEndian.Uint64(window[:])>>(bit&7) | uint64(window[8])<<(64-bit&7)) & mask)
	}
}

// pack appends numbers of some bits each, and zeros up to a multiple of some count, which is one of eight.
func pack[T number](out []byte, numbers []T, width, multiple int) []byte {
	end := len(out) + (len(numbers)+multiple-1)/multiple*multiple*width/8
	out = slices.Grow(out, end-len(out)+8)
	var word uint64
	held := 0
	for _, n := range numbers {
		word |= uint64(n) << (held & 63)
		if held += width; held >= 64 {
			out, held = binary.LittleEndian.AppendUint64(out, word), held-64
			word = uint64(n) >> (width - held)
		}
	}
	out = binary.LittleEndian.AppendUint64(out, word)
	return append(out, make([]byte, max(end-len(out), 0))...)[:end]
}

// readRuns fills out from runs that are repeated or packed, as levels and dictionary indices are.
func readRuns[T number](out []T, data []byte, width int) {
	for in := (input{data}); len(out) > 0; {
		head := in.uvarint()
		count := int(min(head>>1, 1<<31))
		if head&1 == 1 {
			// Some writers leave out the padding of the last run.
			packed, n := in.take(min(count*width, len(in.rest))), min(8*count, len(out))
			sound(n*width <= 8*len(packed), "a page has fewer values than it claims")
			unpack(out[:n], packed[:len(packed):len(packed)], width)
			out = out[n:]
			continue
		}
		var word [8]byte
		copy(word[:], in.take((width+7)/8))
		run, value := out[:min(count, len(out))], T(binary.LittleEndian.Uint64(word[:]))
		if out = out[len(run):]; len(run) > 0 {
			run[0] = value
			for done := 1; done < len(run); done *= 2 {
				copy(run[done:], run[:done])
			}
		}
	}
}

func appendRuns[T number](out []byte, numbers []T, width int) []byte {
	const longest = 63 * 8 // what other writers pack in one run
	for len(numbers) > 0 {
		packed := 0
		for packed < min(len(numbers), longest) && (packed+8 > len(numbers) || repeats(numbers[packed:packed+8]) < 8) {
			packed += 8
		}
		if packed > 0 {
			out = binary.AppendUvarint(out, uint64(packed/8)<<1|1)
			packed = min(packed, len(numbers))
			out, numbers = pack(out, numbers[:packed], width, 8), numbers[packed:]
			continue
		}
		n := repeats(numbers)
		out = append(binary.AppendUvarint(out, uint64(n)<<1), binary.LittleEndian.AppendUint64(nil, uint64(numbers[0]))[:(width+7)/8]...)
		numbers = numbers[n:]
	}
	return out
}

func repeats[T number](numbers []T) int {
	n := 1
	for n < len(numbers) && numbers[n] == numbers[0] {
		n++
	}
	return n
}

// readDeltas reads count numbers of DELTA_BINARY_PACKED. Those of four bytes are right in their low half.
func readDeltas(in *input, count int) []uint64 {
	if count == 0 && len(in.rest) == 0 {
		return nil
	}
	block, parts, claimed, last := in.length(), in.length(), in.length(), uint64(in.varint())
	sound(claimed == count && parts > 0 && block > 0 && block%parts == 0 && block/parts%8 == 0, "a page's deltas do not fit its header")
	out := make([]uint64, count)
	done := copy(out, []uint64{last})
	for done < count {
		least := uint64(in.varint())
		for _, width := range in.take(parts) {
			part := out[done:min(count, done+block/parts)]
			if len(part) == 0 {
				break
			}
			packed := in.take(min(block/parts*int(width)/8, len(in.rest)))
			sound(width <= 64 && len(part)*int(width) <= 8*len(packed), "a page has fewer values than it claims")
			unpack(part, packed, int(width))
			for i, delta := range part {
				last += least + delta
				part[i] = last
			}
			done += len(part)
		}
	}
	return out
}

// appendDeltas writes numbers of size bytes, whose differences wrap around as their readers' do.
func appendDeltas(out []byte, numbers []uint64, size int) []byte {
	const block, parts = 128, 4
	signed := func(n uint64) int64 { return int64(n) << (64 - 8*size) >> (64 - 8*size) }
	out = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(out, block), parts), uint64(len(numbers)))
	if len(numbers) == 0 {
		return append(out, 0)
	}
	out = binary.AppendVarint(out, signed(numbers[0]))
	deltas := make([]uint64, 0, block)
	for from := 1; from < len(numbers); from += block {
		least := signed(numbers[from] - numbers[from-1])
		deltas = deltas[:min(block, len(numbers)-from)]
		for i := range deltas {
			delta := signed(numbers[from+i] - numbers[from+i-1])
			deltas[i], least = uint64(delta), min(least, delta)
		}
		for i := range deltas {
			deltas[i] -= uint64(least)
		}
		out = append(binary.AppendVarint(out, least), make([]byte, parts)...)
		at := len(out) - parts
		for part := range slices.Chunk(deltas, block/parts) {
			width := bits.Len64(slices.Max(part))
			out[at], at = byte(width), at+1
			out = pack(out, part, width, block/parts)
		}
	}
	return out
}
