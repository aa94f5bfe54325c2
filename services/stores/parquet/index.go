package parquet

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/bits"
	"slices"
)

// An index is pages of sorted entries, and then a directory of them. An entry has the first 40 bits of a
// keyed hash, and the number of a stretch of rows. So many entries are sorted together, and no more are
// in memory: a large file's pages begin again from the lowest hash. Each part ends in its CRC-32.
const (
	indexVersion = 3
	pageEntries  = 1024
	sortedAtOnce = 1 << 20

	stretchBits = 24
	// outside is the stretch of a value that is in no row. No file has so many rows that it has this one, or those below.
	outside = 1<<stretchBits - 1
	// inUse is that of a category that some row has, and ranked that of an ordered one that none has.
	inUse, ranked = outside - 1, outside - 2
	// inMetadata is that of an identifier in the key-value metadata.
	inMetadata = outside - 3
	// maxSlack is how many rows a file may lose before it is indexed again.
	maxSlack = 2048
)

// index says where a file's index is. A rewritten file keeps its original's, and its rows are then up to Slack earlier.
type index struct {
	ID      string `json:"id"`
	Version int    `json:"version"`
	// Layout is the fingerprint of the settings under which it was made.
	Layout string `json:"layout"`
	// Directory is its offset. A stretch has 1<<Shift rows.
	Directory int64 `json:"directory"`
	Pages     int   `json:"pages"`
	Shift     int   `json:"shift"`
	Slack     int64 `json:"slack,omitempty"`
}

var errLostIndex = errors.New("its index is lost or damaged")

func (s *folder) indexed(e *entry) bool {
	if e == nil {
		return false
	}
	_, lost := s.lost.Load(e.Index.ID)
	return !lost && e.Index.Version == indexVersion && e.Index.Layout == s.Fingerprint()
}

func shiftFor(rows int64) int { return max(6, bits.Len64(uint64(rows))-stretchBits+1) }

func prefixOf(short uint64) uint64 { return short >> stretchBits }

// indexWriter takes entries in any order.
type indexWriter struct {
	out     *bufio.Writer
	waiting []uint64
	// directory has, for each page, its first entry, its last, and where it ends.
	directory []uint64
	size      int64
}

func (w *indexWriter) add(short uint64, stretch int64) {
	if w.waiting = append(w.waiting, prefixOf(short)<<stretchBits|uint64(stretch)); len(w.waiting) == sortedAtOnce {
		w.flush()
	}
}

func (w *indexWriter) flush() {
	slices.Sort(w.waiting)
	for page := range slices.Chunk(slices.Compact(w.waiting), pageEntries) {
		w.write(page)
		w.directory = append(w.directory, page[0], page[len(page)-1], uint64(w.size))
	}
	w.waiting = w.waiting[:0]
}

// write leaves its error in the buffer, for finish.
func (w *indexWriter) write(words []uint64) {
	data, _ := binary.Append(nil, binary.LittleEndian, words) // they have a fixed size
	n, _ := w.out.Write(binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
	w.size += int64(n)
}

func (w *indexWriter) finish(ix *index) error {
	w.flush()
	ix.Directory, ix.Pages = w.size, len(w.directory)/3
	w.write(w.directory)
	return w.out.Flush()
}
