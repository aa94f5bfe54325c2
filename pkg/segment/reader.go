package segment

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/ocf"
)

// Blocks reads a whole file, and yields each block that has records. A block is
// valid only within its turn of the loop. An error ends the sequence.
//
// Besides a Writer's files, it reads those that other tools wrote with Schema's
// fields in Schema's order, in the null, deflate, snappy or zstandard codec.
func Blocks(r io.Reader) iter.Seq2[*Block, error] {
	return func(yield func(*Block, error) bool) {
		rd := reader{buffers: spareBuffers.Get().(*buffers)}
		rd.input.Reset(r)
		defer rd.release()
		var err error
		if rd.header, err = readHeader(rd.input); err != nil {
			yield(nil, err)
			return
		}
		for offset := int64(rd.header.size); ; offset += int64(len(rd.stored.Frame)) {
			if err := rd.readBlock(); err == io.EOF { //nolint:errorlint // only a bare EOF is the end of the file
				return
			} else if err != nil {
				yield(nil, fmt.Errorf("the block at byte %d: %w", offset, err))
				return
			}
			if rd.block.count > 0 && !yield(&rd.block, nil) {
				return
			}
		}
	}
}

// Datoms yields every datom of a file that [Blocks] reads. An error ends the sequence.
func Datoms(r io.Reader) iter.Seq2[datom.Datom, error] { return Select(Blocks(r), nil) }

// Select yields the blocks' datoms that s selects, or all of them if s is nil. An error ends the sequence.
func Select(blocks iter.Seq2[*Block, error], s *Selection) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		for block, err := range blocks {
			var datoms []datom.Datom
			if err == nil {
				datoms, err = block.Select(s)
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
	input   *bufio.Reader
	stored  ocf.Block
	records []byte
}

var spareBuffers = sync.Pool{New: func() any { return &buffers{input: bufio.NewReaderSize(nil, blockTarget)} }}

func (b *buffers) release() {
	if b.input.Reset(nil); cap(b.stored.Frame)+cap(b.records) <= 8*blockTarget {
		spareBuffers.Put(b)
	}
}

// reader holds one file's block, and the buffers that each block reuses.
type reader struct {
	*buffers
	header    header
	block     Block
	converted []byte
}

// readBlock returns io.EOF at the end of the file.
func (r *reader) readBlock() error {
	err := r.stored.Next(r.input, r.header.sync, maxPayload)
	if err == io.EOF { //nolint:errorlint // as above
		return err
	}
	if r.records = r.records[:0]; err == nil && len(r.stored.Payload) > 0 {
		r.records, err = ocf.Decompress(r.header.codec, r.records, r.stored.Payload, maxWindow)
	}
	if err != nil {
		return readError(err)
	}
	if err := checkCount(r.stored.Count, r.records); err != nil {
		return err
	}
	r.block = Block{count: int(r.stored.Count), records: r.records, names: r.block.names}
	if r.header.layout != ownLayout {
		r.converted, err = r.header.layout.convert(r.converted[:0], r.records, r.block.count)
		r.block.records = r.converted
	} else if r.header.codec == codecSnappy {
		r.block.snappy = r.stored.Payload
	}
	return err
}
