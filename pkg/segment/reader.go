package segment

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"iter"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// Blocks reads a whole file, and yields each block that has records. A block is
// valid only within its turn of the loop. An error ends the sequence.
//
// Besides a Writer's files, it reads those that other tools wrote with Schema's
// fields in Schema's order, in the null, deflate, snappy or zstandard codec.
func Blocks(r io.Reader) iter.Seq2[*Block, error] {
	return func(yield func(*Block, error) bool) {
		kept := spareBuffers.Get().(*buffers)
		kept.input.Reset(r)
		rd := reader{in: input{r: kept.input}, payload: kept.payload, decompressor: decompressor{buf: kept.records}}
		defer func() {
			kept.input.Reset(nil)
			if kept.payload, kept.records = rd.payload, rd.decompressor.buf; cap(kept.payload)+cap(kept.records) <= 8*blockTarget {
				spareBuffers.Put(kept)
			}
		}()
		var err error
		if rd.header, err = readHeader(&rd.in); err != nil {
			yield(nil, err)
			return
		}
		rd.decompressor.codec = rd.header.codec
		defer rd.decompressor.close()
		for {
			offset := rd.in.offset
			end, err := rd.in.atEnd()
			if end {
				return
			}
			if err == nil {
				err = rd.readBlock()
			}
			if err != nil {
				yield(nil, fmt.Errorf("at byte %d: %w", offset, err))
				return
			}
			if rd.block.count > 0 && !yield(&rd.block, nil) {
				return
			}
		}
	}
}

// Datoms yields every datom of a file that [Blocks] reads. An error ends the sequence.
func Datoms(r io.Reader) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		for block, err := range Blocks(r) {
			var datoms []datom.Datom
			if err == nil {
				datoms, err = block.Select(nil)
			}
			if err != nil {
				yield(datom.Datom{}, err)
				return
			}
			for _, d := range datoms {
				if !yield(d, nil) {
					return
				}
			}
		}
	}
}

// buffers of a usual block's size pass from one file's reader to the next.
type buffers struct {
	input            *bufio.Reader
	payload, records []byte
}

var spareBuffers = sync.Pool{New: func() any { return &buffers{input: bufio.NewReaderSize(nil, blockTarget)} }}

// reader holds one file's block, and the buffers that each block reuses.
type reader struct {
	in                       input
	header                   header
	decompressor             decompressor
	block                    Block
	payload, sync, converted []byte
}

func (r *reader) readBlock() error {
	count, err := r.in.long()
	if err != nil {
		return err
	}
	if r.payload, err = r.in.sized(r.payload, maxPayload, errBlockSize); err != nil {
		return err
	}
	if r.sync, err = r.in.bytes(r.sync, syncSize); err != nil {
		return err
	}
	if !bytes.Equal(r.sync, r.header.sync) {
		return corrupt("a block does not end in the file's sync marker")
	}
	records, err := r.decompressor.decode(r.payload)
	if err != nil {
		return err
	}
	if err := checkCount(count, records); err != nil {
		return err
	}
	r.block = Block{count: int(count), records: records, names: r.block.names}
	if r.header.layout != ownLayout {
		r.converted, err = r.header.layout.convert(r.converted[:0], records, int(count))
		r.block.records = r.converted
	} else if r.header.codec == codecSnappy {
		r.block.snappy = r.payload
	}
	return err
}
