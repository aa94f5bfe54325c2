package serieslake

import (
	"encoding/binary"
)

// A page has up to pageEntries entries. Each begins with a word of two flags, its block, and its first row.
// Most are only that word, since an identifier tends to be in many blocks, and in one row of each.
const (
	pageEntries = 1024
	// newHash means that a hash follows. Otherwise the entry has that of the one before, and counts its block from there.
	newHash = 1 << 31
	// wide means that its block and its last row follow. Otherwise the last row is the first.
	wide = 1 << 30

	nearBlocks = 1 << 14
	longEntry  = 4 + 8 + 6
)

// encodePage returns a page's bytes in buf, which must have room for the longest.
func encodePage(buf []byte, entries []entry) []byte {
	buf, n := buf[:cap(buf)], 0
	var last entry
	for i, e := range entries {
		at, word, step := n, uint32(e.first), e.block-last.block
		if n += 4; e.hash != last.hash || i == 0 {
			binary.LittleEndian.PutUint64(buf[n:], e.hash)
			word, step, n = word|newHash, e.block, n+8
		}
		if step < nearBlocks && e.first == e.last {
			word |= step << 16
		} else {
			binary.LittleEndian.PutUint32(buf[n:], e.block)
			binary.LittleEndian.PutUint16(buf[n+4:], e.last)
			word, n = word|wide, n+6
		}
		binary.LittleEndian.PutUint32(buf[at:], word)
		last = e
	}
	return buf[:n]
}

// decodePage fills entries, and reports whether the page has just so many.
func decodePage(entries []entry, page []byte) bool {
	var hash uint64
	var block uint32
	for i := range entries {
		if len(page) < 4 {
			return false
		}
		word := binary.LittleEndian.Uint32(page)
		rows := span{uint16(word), uint16(word)}
		if page = page[4:]; word&newHash != 0 {
			if len(page) < 8 {
				return false
			}
			hash, block, page = binary.LittleEndian.Uint64(page), 0, page[8:]
		}
		if block += word >> 16 % nearBlocks; word&wide != 0 {
			if len(page) < 6 {
				return false
			}
			block, rows.last, page = binary.LittleEndian.Uint32(page), binary.LittleEndian.Uint16(page[4:]), page[6:]
		}
		entries[i] = entry{hash, block, rows}
	}
	return len(page) == 0
}

// pageSize returns how many bytes encodePage makes of some entries.
func pageSize(entries []entry) (size int) {
	var last entry
	for i, e := range entries {
		step := e.block - last.block
		if size += 4; e.hash != last.hash || i == 0 {
			size, step = size+8, e.block
		}
		if last = e; step >= nearBlocks || e.first != e.last {
			size += 6
		}
	}
	return size
}
