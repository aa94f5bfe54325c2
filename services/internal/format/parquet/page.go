package parquet

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
)

// page is one page, still compressed.
type page struct {
	// header is its PageHeader, and inner the header of its type in that.
	header, inner record
	raw, body     []byte // with the header, and without
	kind          int64
	encoding      int64
	count         int // of its values, nulls too
}

var innerHeaders = map[int64]int16{dataPage: headerV1, dictionaryPage: headerDictionary, dataPageV2: headerV2}

func (in *input) page() *page {
	from := in.rest
	p := &page{header: in.record()}
	p.kind, p.body = p.header.int(headerType), in.take(within(p.header.int(headerSize), maxChunk, "a page"))
	if innerHeaders[p.kind] == 0 {
		refuse("it has a page of type %d, which is not known", p.kind)
	}
	p.inner, p.raw = p.header.record(innerHeaders[p.kind]), from[:len(from)-len(in.rest)]
	if p.count, p.encoding = within(p.inner.int(pageValues), maxPageValues, "a page's count of values"), p.inner.int(v1Encoding); p.kind == dataPageV2 {
		p.encoding = p.inner.int(v2Encoding)
	}
	within(p.header.int(headerPlainSize), maxPage, "a decompressed page")
	return p
}

func (p *page) indexed() bool {
	return p.kind != dictionaryPage && (p.encoding == plainDictionary || p.encoding == runLengthDictionary)
}

func (p *page) statisticsField() int16 {
	if p.kind == dataPageV2 {
		return v2Statistics
	}
	return v1Statistics
}

// pages is a chunk whose bytes have been read.
type pages struct {
	*chunk
	// head is the dictionary's page, if there is one. words is decoded once it is needed.
	head  *page
	words *values
	data  []*page
}

func (f *File) load(c *chunk) *pages {
	if c.size == 0 {
		return c.split(nil)
	}
	return c.split(f.read(c.start, c.size))
}

func (c *chunk) split(data []byte) *pages {
	ps, count := &pages{chunk: c}, int64(0)
	for in := (input{data}); len(in.rest) > 0; {
		p := in.page()
		if p.kind == dictionaryPage {
			sound(ps.head == nil && len(ps.data) == 0, "a dictionary is not its column's first page")
			ps.head = p
			continue
		}
		sound(ps.head != nil || !p.indexed(), "a page refers to a dictionary that is not there")
		ps.data, count = append(ps.data, p), count+int64(p.count)
		within(int64(len(ps.data)), maxList, "a column's list of pages")
	}
	sound(count == c.count, "a column has other values than the footer says")
	return ps
}

func (ps *pages) dictionary() *values {
	if ps.words == nil {
		ps.words = &values{width: ps.width}
		if ps.head != nil {
			sound(ps.head.encoding == plain || ps.head.encoding == plainDictionary, "a dictionary is not plain")
			ps.head.checkCRC()
			ps.words.decode(ps.Column, plain, ps.codec.decompress(new([]byte), ps.head.body, int(ps.head.header.int(headerPlainSize))), ps.head.count)
		}
	}
	return ps.words
}

func (p *page) checkCRC() {
	sound(!p.header.has(headerCRC) || uint32(p.header.int(headerCRC)) == crc32.ChecksumIEEE(p.body), "a page does not have its checksum")
}

// content is a decoded page. It has a level of each sort for each value, null or not, unless the
// column has no such levels. What is not null is in indices or in values, as the page is encoded.
type content struct {
	count                    int
	repetitions, definitions []uint8
	indexed                  bool
	indices                  []uint32
	values                   values

	buffer []byte
}

// present counts the values that are not null.
func (ct *content) present() int { return len(ct.indices) + ct.values.len() }

// value returns one of those.
func (ps *pages) value(ct *content, i int) []byte {
	if ct.indexed {
		return ps.dictionary().at(int(ct.indices[i]))
	}
	return ct.values.at(i)
}

// defined counts the values that are not null, among some.
func (ps *pages) defined(ct *content, from, to int) int {
	if ps.definition == 0 {
		return to - from
	}
	return bytes.Count(ct.definitions[from:to], []byte{ps.definition})
}

// rowsIn counts the rows that begin in a page.
func (ps *pages) rowsIn(ct *content) int {
	if ps.repetition == 0 {
		return ct.count
	}
	return bytes.Count(ct.repetitions, []byte{0})
}

// decode overwrites a content, and returns it.
func (ps *pages) decode(p *page, ct *content) *content {
	p.checkCRC()
	size, in := int(p.header.int(headerPlainSize)), input{p.body}
	var repetitions, definitions []byte
	if p.kind == dataPageV2 {
		repetitions, definitions = in.take(int(p.inner.int(v2RepetitionSize))), in.take(int(p.inner.int(v2DefinitionSize)))
		if size -= len(repetitions) + len(definitions); p.inner.get(v2Compressed).kind != typeFalse {
			in.rest = ps.codec.decompress(&ct.buffer, in.rest, within(int64(size), maxPage, "a page"))
		}
	} else {
		in.rest = ps.codec.decompress(&ct.buffer, in.rest, size)
		repetitions, definitions = in.levels(ps.repetition, p.inner.int(v1RepetitionEncoding)), in.levels(ps.definition, p.inner.int(v1DefinitionEncoding))
	}
	ct.count, ct.indexed, ct.indices = p.count, p.indexed(), ct.indices[:0]
	ct.repetitions, ct.definitions = readLevels(ct.repetitions, repetitions, ps.repetition, p.count), readLevels(ct.definitions, definitions, ps.definition, p.count)
	present := ps.defined(ct, 0, p.count)
	if !ct.indexed {
		ct.values.decode(ps.Column, p.encoding, in.rest, present)
	} else if ct.values = (values{ends: ct.values.ends[:0]}); present > 0 {
		width := in.byte()
		sound(width <= 32, "a page's indices are too wide")
		ct.indices = sized(ct.indices, present)
		readRuns(ct.indices, in.rest, int(width))
		sound(int64(slices.Max(ct.indices)) < int64(ps.head.count), "a page refers to a value that its dictionary lacks")
	}
	return ct
}

// levels returns the runs at the front of a page of the first version.
func (in *input) levels(highest uint8, encoding int64) []byte {
	if highest == 0 {
		return nil
	} else if encoding != runLength {
		refuse("its levels have encoding %d, which is not read", encoding)
	}
	return in.take(int(binary.LittleEndian.Uint32(in.take(4))))
}

func readLevels(levels []uint8, runs []byte, highest uint8, count int) []uint8 {
	if highest == 0 || count == 0 {
		return levels[:0]
	}
	levels = sized(levels, count)
	readRuns(levels, runs, bits.Len8(highest))
	sound(bytes.Count(levels, []byte{highest}) == count || slices.Max(levels) <= highest, "a level is higher than the schema allows")
	return levels
}
