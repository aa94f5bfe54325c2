package parquet

import (
	"bytes"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

const errMiswritten = avro.Fault("what was written of it does not read back")

// rebuilt returns a page like p, with another inner header and body.
func (p *page) rebuilt(inner record, body []byte, plainSize int) *page {
	header := p.header.with(headerPlainSize, i32(plainSize)).with(headerSize, i32(len(body))).with(innerHeaders[p.kind], inner.item())
	if header.has(headerCRC) {
		header = header.with(headerCRC, i32(int32(crc32.ChecksumIEEE(body))))
	}
	return (&input{append(header.item().data, body...)}).page()
}

// encode returns a page like p that has some content, and reads it back.
func (ps *pages) encode(p *page, ct *content, scratch *content) *page {
	var repetitions, definitions, data []byte
	if ps.repetition > 0 {
		repetitions = appendRuns(nil, ct.repetitions, bits.Len8(ps.repetition))
	}
	if ps.definition > 0 {
		definitions = appendRuns(nil, ct.definitions, bits.Len8(ps.definition))
	}
	data = scratch.buffer[:0]
	for _, runs := range [][]byte{repetitions, definitions} {
		if p.kind == dataPage && runs != nil {
			data = withLength(data, runs)
		}
	}
	if ct.indexed {
		width := max(bits.Len(uint(max(ps.head.count, 1)-1)), 1)
		data = appendRuns(append(data, byte(width)), ct.indices, width)
	} else {
		data = ct.values.encode(data, ps.Column, p.encoding)
	}
	inner, body, codec := p.inner.with(pageValues, i32(ct.count)), make([]byte, 0, len(p.body)+len(p.body)/8), ps.codec
	if p.kind == dataPageV2 {
		inner = inner.with(v2Nulls, i32(ct.count-ct.present())).with(v2Rows, i32(ps.rowsIn(ct))).
			with(v2RepetitionSize, i32(len(repetitions))).with(v2DefinitionSize, i32(len(definitions)))
		if body = append(append(body, repetitions...), definitions...); inner.get(v2Compressed).kind == typeFalse {
			codec = uncompressed
		}
	}
	written := p.rebuilt(inner, codec.compress(body, data), len(body)+len(data))

	scratch.buffer = data
	back := ps.decode(written, scratch)
	if !bytes.Equal(back.repetitions, ct.repetitions) || !bytes.Equal(back.definitions, ct.definitions) ||
		!slices.Equal(back.indices, ct.indices) || !bytes.Equal(back.values.data, ct.values.data) {
		check(errMiswritten)
	}
	return written
}

// setDictionary gives the chunk another dictionary, and reads it back.
func (ps *pages) setDictionary(words *values, sorted bool) {
	inner, data := ps.head.inner.with(pageValues, i32(words.len())), words.data
	if ps.physical == boolean {
		data = words.encode(nil, ps.Column, plain)
	}
	if !sorted {
		inner = inner.without(dictionarySorted)
	}
	ps.head, ps.words = ps.head.rebuilt(inner, ps.codec.compress(make([]byte, 0, len(ps.head.body)+len(ps.head.body)/8), data), len(data)), nil
	if !bytes.Equal(ps.dictionary().data, words.data) {
		check(errMiswritten)
	}
}
