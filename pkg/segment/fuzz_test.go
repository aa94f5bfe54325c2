package segment

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"testing"
)

// FuzzFile checks that a file is either corrupt, or survives being copied.
func FuzzFile(f *testing.F) {
	file, datoms, _ := smallFile()
	f.Add(file)
	f.Add(container(withCodec(codecZstd), frame(len(datoms), zstdStream(f, encode(datoms)))))
	for _, in := range dialects {
		f.Add(goavroWrite(f, in, codecNull, datoms, 5))
		f.Add(goavroWrite(f, in, codecDeflate, datoms, 5))
	}
	for _, file := range malformedFiles() {
		f.Add(file[:min(len(file), 1000)])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		datoms, readErr := read(file)
		copied, _, copyErr := concatenate(file)
		if readErr == nil && copyErr == nil {
			wantFile(t, copied, datoms)
		} else if !errors.Is(readErr, ErrCorrupt) || !errors.Is(copyErr, ErrCorrupt) {
			t.Fatalf("read: %v; copy: %v", readErr, copyErr)
		}
	})
}

// FuzzSkim checks the fast way through a record against the plain one.
func FuzzSkim(f *testing.F) {
	for seed := range uint64(30) {
		f.Add(encode(anyDatoms(seeded(seed), 4)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var fast record // it keeps its guesses from one position to the next
		for pos := range len(data) + 1 {
			var plain record
			next, want := fast.skim(data, pos), plain.decode(data, pos)
			if next != want || next >= 0 && (fast.e != plain.e || fast.t != plain.t || fast.attribute != plain.attribute ||
				fast.hasRef != plain.hasRef || fast.hasRef && fast.ref != plain.ref) {
				t.Fatalf("at %d: skimmed %+v to %d, decoded %+v to %d", pos, fast, next, plain, want)
			}
		}
	})
}

// FuzzPassOver checks that a record is passed over only if it is sound and not selected.
func FuzzPassOver(f *testing.F) {
	for seed := range uint64(30) {
		f.Add(encode(anyDatoms(seeded(seed), 12)), int64(seed))
	}
	usual := lake(20)
	f.Add(encode(usual), usual[9].E)
	for _, d := range usual {
		f.Add(encode(usual), d.Ref)
	}
	f.Fuzz(func(t *testing.T, data []byte, id int64) {
		s := NewSelection([]int64{id}, []string{"a/b"})
		for start := range len(data) + 1 {
			end, passed := s.passOver(data, start, 3)
			pos := start
			for range passed {
				var plain record
				if pos = plain.decode(data, pos); pos < 0 || s.selects(&plain, data) {
					t.Fatalf("from %d, passed over %+v, which ends at %d", start, plain, pos)
				}
			}
			if pos != end || passed > 3 {
				t.Fatalf("from %d, %d records end at %d, not %d", start, passed, pos, end)
			}
		}
	})
}

// FuzzIndex gives each input a valid checksum, to reach the code behind it.
func FuzzIndex(f *testing.F) {
	for _, n := range []int{0, 1, 300} {
		_, index := write(f, lake(n))
		stored, err := index.MarshalBinary()
		must(f, err)
		f.Add(stored[:len(stored)-crc32.Size], lake(1)[0].E)
	}
	f.Fuzz(func(t *testing.T, body []byte, id int64) {
		index, err := ParseIndex(binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, castagnoli)))
		if errors.Is(err, ErrCorrupt) {
			return
		}
		must(t, err)
		var end int64
		for _, e := range index.Find(NewSelection([]int64{id, -id, id + 1000}, []string{"customer/attribute-01"})) {
			if e.Offset < end || e.Size <= 0 || e.Size > index.Size-e.Offset {
				t.Fatalf("extent %+v is out of order, or outside the file", e)
			}
			end = e.Offset + e.Size
		}
	})
}
