package parquet

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"slices"
)

// Rewrite writes the file with some edits made, and returns how many rows it has then. Whatever no row of the new file has leaves
// its dictionaries, statistics and bloom filters, provided that the Residue is what [File.Survey] gave for this file, or for the
// one that it was made from. Only an ordered column's dictionary has such values afterwards: those that pass keeps.
//
// Each page that it encodes is decoded again and compared before it is written. The footer is read as a file's would be,
// and must lead to exactly the bytes that were written for each chunk.
func (f *File) Rewrite(ctx context.Context, to io.Writer, residue Residue, edits Edits, keeps func(c *Column, value []byte) bool) (rows int64, err error) {
	defer catch(&err)
	strays := map[int]map[string]struct{}{}
	for i, c := range f.Columns {
		if c.Ordered || slices.Contains(residue.Shared, i) {
			strays[i] = f.strays(ctx, i, edits)
			maps.DeleteFunc(strays[i], func(value string, _ struct{}) bool { return c.Ordered && keeps(c, []byte(value)) })
		}
	}
	w := &writer{File: f, out: bufio.NewWriterSize(to, 256<<10)}
	defer w.hangUp()
	w.write([]byte(magic))
	check(inOrder(ctx, func(start func(func() func())) {
		for group, g := range f.Groups {
			some, header := edits.of(ctx, group), g.encoded.record()
			left := g.Rows
			for _, e := range some {
				if e.Drop {
					left--
				} else if slices.ContainsFunc(header.get(groupSorting).list(), func(by item) bool { return e.Changes(int(by.record().int(1))) }) {
					header = header.without(groupSorting)
				}
			}
			if left == 0 {
				continue
			}
			for i, c := range f.chunks(group) {
				start(func() func() {
					chunk := f.rechunk(task{c, touching(some, i), strays[i], slices.Contains(residue.Stale, i)})
					return func() { w.add(header.with(groupRows, i64(left)), chunk) }
				})
			}
		}
	}, func(write func()) { write() }))
	return w.finish(), nil
}

// writer puts the chunks of a new file one after another.
type writer struct {
	*File
	out    *bufio.Writer
	offset int64
	groups []placedGroup

	// stream is open on the old file, at streamAt.
	stream   io.ReadCloser
	streamAt int64
}

type placedGroup struct {
	header record
	chunks []*placed
}

// placed is a chunk that has been written, but for what follows all the row groups.
type placed struct {
	outer, meta record
	start, end  int64
	indexes     [2][]byte // of the column, and of the offsets
	bloom       *bloom
}

func (w *writer) write(data []byte) {
	_, err := w.out.Write(data)
	check(err)
	w.offset += int64(len(data))
}

// copy passes on bytes of the old file. Neighbours come by one read, which matters in an object store.
func (w *writer) copy(from, length int64) {
	if skipped := from - w.streamAt; w.stream == nil || skipped < 0 || skipped > 256<<10 {
		w.hangUp()
		stream, err := w.source(from, w.end-from)
		check(err)
		w.stream, w.streamAt = stream, from
	}
	_, err := io.CopyN(io.Discard, w.stream, from-w.streamAt)
	if err == nil {
		_, err = io.CopyN(w.out, w.stream, length)
	}
	if errors.Is(err, io.EOF) {
		err = ErrShrunk
	}
	check(err)
	w.offset, w.streamAt = w.offset+length, from+length
}

func (w *writer) hangUp() {
	if w.stream != nil {
		w.stream.Close()
		w.stream = nil
	}
}

func (w *writer) add(header record, c *written) {
	if c.Number == 0 {
		header = header.update(groupOffset, i64(w.offset)).with(groupPlainSize, i64(0)).update(groupSize, i64(0))
		w.groups = append(w.groups, placedGroup{header: header.update(groupOrdinal, item{kind: typeI16, data: i32(len(w.groups)).data})})
	}
	g, p := &w.groups[len(w.groups)-1], &placed{outer: c.outer, meta: c.meta.without(metaIndexOffset), bloom: c.bloom}
	g.header, g.chunks = g.header.shift(groupPlainSize, c.plainSize).shift(groupSize, c.size), append(g.chunks, p)
	if p.outer.int(chunkOffset) != 0 {
		p.outer = p.outer.with(chunkOffset, i64(w.offset))
	}
	// Some writers give the dictionary's offset as that of the data.
	start, by := w.offset, w.offset+c.dataOffset
	if c.pages == nil {
		by = w.offset - c.start
		p.meta = p.meta.shift(metaDataOffset, by)
		w.copy(c.start, c.size)
	} else if p.meta.int(metaDataOffset) == c.start {
		p.meta = p.meta.with(metaDataOffset, i64(start))
	} else {
		p.meta = p.meta.with(metaDataOffset, i64(by))
	}
	if c.meta.int(metaDictionaryOffset) == c.start {
		p.meta = p.meta.with(metaDictionaryOffset, i64(start))
	} else {
		p.meta = p.meta.without(metaDictionaryOffset)
	}
	for _, page := range c.pages {
		w.write(page)
	}
	p.start, p.end = start, w.offset
	if p.indexes[0] = c.columnIndex; c.offsetIndex != nil {
		p.indexes[1] = moved(c.offsetIndex, by)
	}
	if len(g.chunks) == len(w.Columns) {
		w.writeBlooms(g.chunks)
	}
}

// writeBlooms puts a row group's filters right after it, so that they need not wait in memory.
func (w *writer) writeBlooms(chunks []*placed) {
	for _, p := range chunks {
		if b := p.bloom; b != nil {
			p.meta, p.bloom = p.meta.with(metaBloomOffset, i64(w.offset)).update(metaBloomSize, i32(len(b.header)+len(b.bits))), nil
			w.write(b.header)
			w.write(b.bits)
		}
	}
}

func (w *writer) finish() (rows int64) {
	for kind, field := range []int16{chunkColumnIndex, chunkOffsetIndex} {
		for _, g := range w.groups {
			for _, p := range g.chunks {
				if p.outer = p.outer.without(field, field+1); p.indexes[kind] != nil {
					p.outer = p.outer.with(field, i64(w.offset)).with(field+1, i32(len(p.indexes[kind])))
					w.write(p.indexes[kind])
				}
			}
		}
	}
	var groups []item
	for _, g := range w.groups {
		var chunks []item
		for _, p := range g.chunks {
			chunks = append(chunks, p.outer.with(chunkMeta, p.meta.item()).item())
		}
		groups, rows = append(groups, g.header.with(groupColumns, listOf(typeStruct, chunks)).item()), rows+g.header.int(groupRows)
	}
	footer := w.footer.with(fileRows, i64(rows)).with(fileGroups, listOf(typeStruct, groups)).item().data
	w.readBack(footer, rows)
	w.write(append(binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), magic...))
	check(w.out.Flush())
	return rows
}

func (w *writer) readBack(footer []byte, rows int64) {
	back := &File{end: w.offset}
	if back.describe(footer); back.Rows != rows {
		check(errMiswritten)
	}
	for i, g := range w.groups {
		if !slices.EqualFunc(back.chunks(i), g.chunks, func(c *chunk, p *placed) bool { return c.start == p.start && c.start+c.size == p.end }) {
			check(errMiswritten)
		}
	}
}
