package parquet

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

const magic = "PAR1"

// ErrShrunk means that a file ended before the size that it was opened with.
var ErrShrunk = errors.New("the file changed while it was read")

// ErrNotParquet is the fault of a file that neither begins nor ends as one does.
const ErrNotParquet = avro.Fault("it is not a Parquet file")

// Source opens a range of a file's bytes.
type Source func(offset, length int64) (io.ReadCloser, error)

// File is a file whose footer has been read and checked. It is safe for concurrent use.
type File struct {
	Columns []*Column
	Groups  []Group
	Rows    int64

	source Source
	end    int64 // where the footer begins
	footer record
	root   *node

	mu     sync.Mutex
	blocks map[int64][]byte // what has been read of the page indexes, which are many and small
}

// Group is a row group.
type Group struct {
	// First is the number of its first row in the file.
	First int64
	Rows  int

	encoded item
}

// Open reads a file's footer.
func Open(source Source, size int64) (_ *File, err error) {
	defer catch(&err)
	f := &File{source: source, blocks: map[int64][]byte{}}
	if size < 12 && !strings.HasPrefix(magic, string(f.read(0, min(size, 3)))) {
		check(ErrNotParquet)
	} else if size < 12 {
		refuse("it is too short to be a Parquet file")
	}
	tail := f.read(max(size-64<<10, 0), min(size, 64<<10))
	switch ending := string(tail[len(tail)-4:]); {
	case ending == "PARE":
		refuse("it is encrypted")
	case ending == magic:
	case string(f.read(0, 3)) == magic[:3]:
		refuse("it is cut short, or still being written: it has no footer")
	default:
		check(ErrNotParquet)
	}
	length := int64(binary.LittleEndian.Uint32(tail[len(tail)-8:]))
	sound(length <= size-12, "its footer claims to be larger than the file")
	if f.end = size - 8 - int64(within(length, maxFooter, "its footer")); length+8 > int64(len(tail)) {
		tail = f.read(f.end, length+8)
	}
	f.describe(tail[len(tail)-8-int(length) : len(tail)-8])
	f.readCategories()
	return f, nil
}

func (f *File) describe(footer []byte) {
	if f.footer = (&input{footer}).record(); f.footer.has(fileEncryption) {
		refuse("its columns are encrypted")
	}
	f.readSchema(f.footer.get(fileSchema).list())
	for _, encoded := range f.footer.get(fileGroups).list() {
		g := Group{First: f.Rows, Rows: within(encoded.record().int(groupRows), 1<<31-1, "a row group"), encoded: encoded}
		f.Groups, f.Rows = append(f.Groups, g), f.Rows+int64(g.Rows)
		f.chunks(len(f.Groups) - 1)
	}
}

// Property reports whether the file's key-value metadata has a key.
func (f *File) Property(key string) (has bool, err error) {
	defer catch(&err)
	return slices.ContainsFunc(f.footer.get(fileProperties).list(), func(pair item) bool { return string(pair.record().get(1).bytes()) == key }), nil
}

// Weight estimates the most memory that work on the file takes.
func (f *File) Weight() (weight int64) {
	for g := range f.Groups {
		var size, largest int64
		for _, c := range f.chunks(g) { // Open has checked them
			size, largest = size+c.size, max(largest, c.plainSize)
		}
		weight = max(weight, size+4*min(largest, maxPage))
	}
	return weight
}

func (f *File) read(offset, length int64) []byte {
	r, err := f.source(offset, length)
	check(err)
	defer r.Close()
	data := make([]byte, length)
	if _, err = io.ReadFull(r, data); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrShrunk
	}
	check(err)
	return data
}

func (f *File) contains(offset, length int64, what string) {
	if offset < int64(len(magic)) || length < 0 || offset > f.end || length > f.end-offset {
		refuse("it is cut short, or corrupt: %s lies outside the file", what)
	}
}

// readIndex returns a column index or an offset index, or nil if the chunk has none.
func (f *File) readIndex(c *chunk, field int16) record {
	const block = 256 << 10
	offset, length := c.outer.int(field), c.outer.int(field+1)
	if length == 0 {
		return nil
	}
	f.contains(offset, int64(within(length, maxFooter, "a page index")), "a page index")
	f.mu.Lock()
	defer f.mu.Unlock()
	var data []byte
	for at := offset - offset%block; at < offset+length; at += block {
		if f.blocks[at] == nil {
			if len(f.blocks) == 16 {
				clear(f.blocks)
			}
			f.blocks[at] = f.read(at, min(block, f.end-at))
		}
		data = append(data, f.blocks[at][max(offset-at, 0):min(offset+length-at, block)]...)
	}
	return (&input{data}).record()
}

// chunk is one column of one row group.
type chunk struct {
	*Column
	outer, meta            record
	start, size, plainSize int64
	codec                  codec
	rows                   int
	count                  int64 // of its values, nulls too
}

// chunks decodes a row group's metadata, which is not kept: a wide file has a great deal.
func (f *File) chunks(group int) []*chunk {
	g := f.Groups[group]
	listed := g.encoded.record().get(groupColumns).list()
	sound(len(listed) == len(f.Columns), "a row group has other columns than the schema")
	chunks := make([]*chunk, len(listed))
	for i, encoded := range listed {
		c := &chunk{Column: f.Columns[i], outer: encoded.record(), rows: g.Rows}
		if c.meta = c.outer.record(chunkMeta); c.outer.has(chunkCrypto) {
			refuse("its columns are encrypted")
		} else if len(c.outer.get(chunkPath).bytes()) > 0 {
			check(avro.Fault("it is a summary of other files, whose statistics it repeats; delete it"))
		}
		c.codec, c.count, c.plainSize = codecOf(c.meta.int(metaCodec)), c.meta.int(metaValues), c.meta.int(metaPlainSize)
		sound(c.meta != nil && c.meta.int(metaType) == c.physical, "a column has another type than the schema says")
		sound(c.count == int64(g.Rows) || c.repetition > 0 && c.count > int64(g.Rows), "a column has other rows than its row group")
		c.start, c.size = c.meta.int(metaDataOffset), int64(within(c.meta.int(metaSize), maxChunk, "a column of a row group"))
		if dictionary := c.meta.int(metaDictionaryOffset); dictionary > 0 && (dictionary < c.start || c.start == 0) {
			c.start = dictionary
		}
		if chunks[i] = c; c.size > 0 {
			f.contains(c.start, c.size, "a column")
		}
	}
	return chunks
}
