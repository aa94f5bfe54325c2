package serieslake

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// A stored index is a record on one line, a directory, and pages of entries. Each
// of these parts ends in a CRC, so that it can be trusted when it is read alone.
const (
	placeSize   = 16
	entrySize   = 16 // in memory
	pageListing = 12 // in the directory
)

// errLostIndex means that a table is not to be had. It can be made again.
var errLostIndex = errors.New("the index is lost or damaged")

// indexFormat begins an index. Those of earlier formats are not read.
var indexFormat = fmt.Appendf(nil, `{"format":%d,`, Index{}.StoredFormat())

// location is where an index is stored.
type location struct {
	key       string
	directory int64  // its offset
	seed      uint32 // the CRC of the line
}

// check returns the CRC of a part, which fits no other index, and no other offset in this one.
func (at location) check(offset int64, part []byte) uint32 {
	return crc32.Update(at.seed^uint32(offset), crc32.IEEETable, part)
}

// directory says where a file's blocks are, and with which hash and at which offset each page of its index begins.
type directory struct {
	places  []place
	firsts  []uint64
	offsets []int64 // and then where the last ends
}

func (ix *Index) pages() int { return (ix.Entries + pageEntries - 1) / pageEntries }
func (ix *Index) directorySize() int {
	return (ix.Blocks+1)*placeSize + ix.pages()*pageListing + crc32.Size
}

// writeIndex stores an index, and returns it as it will be read.
func (s *Store) writeIndex(ctx context.Context, key string, ix Index, t *table) (*Index, error) {
	line, err := stored.Encode(ix)
	if err != nil {
		return nil, err
	}
	line = append(line, '\n')
	ix.Stored, ix.table, ix.at = true, nil, location{key, int64(len(line) + crc32.Size), crc32.ChecksumIEEE(line)}
	_, err = s.env.Lake.Store.Put(ctx, key, func(w io.Writer) error {
		out, offset := bufio.NewWriterSize(w, min(256<<10, 4<<10+ix.Entries*longEntry)), ix.at.directory
		_, _ = out.Write(binary.BigEndian.AppendUint32(line, ix.at.seed)) // Flush returns the first error
		write := func(part []byte) {
			_, _ = out.Write(binary.BigEndian.AppendUint32(part, ix.at.check(offset, part))) // as above
			offset += int64(len(part) + crc32.Size)
		}
		part := make([]byte, 0, max(min(pageEntries, ix.Entries)*longEntry+crc32.Size, ix.directorySize()))
		for _, p := range t.places {
			part = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(part, uint64(p.offset)), uint64(p.row))
		}
		for page := range slices.Chunk(t.entries, pageEntries) {
			part = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(part, page[0].hash), uint32(pageSize(page)))
		}
		write(part)
		for page := range slices.Chunk(t.entries, pageEntries) {
			write(encodePage(part, page))
		}
		return out.Flush()
	})
	return &ix, err
}

// readIndex reads the line of a stored index. One in another format counts as lost.
func (s *Store) readIndex(ctx context.Context, key string) (*Index, error) {
	for _, length := range []int64{4 << 10, 1 << 20} {
		object, err := s.openIndex(ctx, key, 0, length)
		if err != nil {
			return nil, err
		}
		data, err := io.ReadAll(object)
		if object.Close(); err != nil {
			return nil, err
		}
		end := bytes.IndexByte(data, '\n') + 1
		if end == 0 || len(data) < end+crc32.Size {
			continue
		}
		ix, err := stored.Decode[Index](key, data[:end])
		ix.Stored, ix.at = true, location{key, int64(end + crc32.Size), crc32.ChecksumIEEE(data[:end])}
		if err == nil && bytes.HasPrefix(data, indexFormat) && ix.at.seed == binary.BigEndian.Uint32(data[end:]) {
			return &ix, nil
		}
		break
	}
	return nil, errLostIndex
}

func (s *Store) openIndex(ctx context.Context, key string, offset, length int64) (io.ReadCloser, error) {
	object, err := s.env.Lake.Store.Open(ctx, key, offset, length)
	if errors.Is(err, blob.ErrNotFound) || errors.Is(err, blob.ErrArchived) {
		err = errLostIndex
	}
	return object, err
}

// readPart fills buf with the part at an offset, and returns it without its CRC.
func (at location) readPart(r io.Reader, offset int64, buf []byte) ([]byte, error) {
	// Unlike io.ReadFull, this tells an object that is cut short from a connection that is.
	for have := 0; have < len(buf); {
		n, err := r.Read(buf[have:])
		if have += n; have < len(buf) && err == io.EOF { //nolint:errorlint // only a bare EOF is the end
			return nil, errLostIndex
		} else if have < len(buf) && err != nil {
			return nil, err
		}
	}
	part := buf[:len(buf)-crc32.Size]
	if at.check(offset, part) != binary.BigEndian.Uint32(buf[len(part):]) {
		return nil, errLostIndex
	}
	return part, nil
}

func (s *Store) readDirectory(ctx context.Context, ix *Index) (d directory, err error) {
	object, err := s.openIndex(ctx, ix.at.key, ix.at.directory, int64(ix.directorySize()))
	if err != nil {
		return d, err
	}
	defer object.Close()
	part, err := ix.at.readPart(object, ix.at.directory, make([]byte, ix.directorySize()))
	if err != nil {
		return d, err
	}
	d = directory{make([]place, ix.Blocks+1), make([]uint64, ix.pages()), make([]int64, ix.pages()+1)}
	for i := range d.places {
		d.places[i], part = place{int64(binary.BigEndian.Uint64(part)), int(binary.BigEndian.Uint64(part[8:]))}, part[placeSize:]
	}
	d.offsets[0] = ix.at.directory + int64(ix.directorySize())
	for i := range d.firsts {
		d.firsts[i], d.offsets[i+1] = binary.BigEndian.Uint64(part), d.offsets[i]+int64(binary.BigEndian.Uint32(part[8:]))+crc32.Size
		part = part[pageListing:]
	}
	return d, nil
}

// readPages gives use the pages from one up to another, in one call to the store. It reuses their memory.
func (s *Store) readPages(ctx context.Context, ix *Index, d directory, from, to int, use func(page int, entries []entry)) error {
	if from == to {
		return nil
	}
	object, err := s.openIndex(ctx, ix.at.key, d.offsets[from], d.offsets[to]-d.offsets[from])
	if err != nil {
		return err
	}
	defer object.Close()
	in := bufio.NewReaderSize(object, int(min(64<<10, d.offsets[to]-d.offsets[from])))
	most := min(pageEntries, ix.Entries)
	buf, entries := make([]byte, most*longEntry+crc32.Size), make([]entry, most)
	for page := from; page < to; page++ {
		entries = entries[:min(pageEntries, ix.Entries-page*pageEntries)]
		part, err := ix.at.readPart(in, d.offsets[page], buf[:min(int64(len(buf)), d.offsets[page+1]-d.offsets[page])])
		if err != nil {
			return err
		} else if !decodePage(entries, part) {
			return errLostIndex
		}
		use(page, entries)
	}
	return nil
}
