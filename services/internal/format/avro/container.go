package avro

import (
	"bufio"
	"errors"
	"io"
	"iter"

	"github.com/expunge-fleet/expunge/pkg/ocf"
)

// Block is one block of a file.
type Block struct {
	Offset int64
	// Number counts the blocks with rows, and First the rows, that its reader gave before it.
	Number, First int
	Count         int
	// Data is the rows, end to end, and Rows those that were found to fit the schema. Decode sets both.
	Data []byte
	Rows [][]byte

	header *Header
	stored ocf.Block
}

// Decode decompresses the block, and finds its first n rows. Only with all of them is the whole of it checked.
func (b *Block) Decode(n int) (err error) {
	if b.Data, err = ocf.Decompress(b.header.codec, b.Data, b.stored.Payload, ocf.MaxBlock); err == nil {
		b.Rows, err = b.header.Schema.split(b.Rows[:0], b.Data, min(n, b.Count), n >= b.Count)
	}
	return b.blame(err)
}

// Compressed returns the rows as the file has them.
func (b *Block) Compressed() []byte { return b.stored.Payload }

// Recompress returns other rows as [Writer.Copy] takes them, reusing buf. Their first same bytes must be those of the decoded block.
func (b *Block) Recompress(buf, rows []byte, same int) []byte {
	return ocf.Recompress(b.header.codec, buf, rows, b.stored.Payload, same)
}

// blame makes a fault say which block has it.
func (b *Block) blame(err error) error {
	if err != nil && (errors.As(err, new(ocf.Fault)) || errors.As(err, new(Fault))) {
		return Faultf("the block at byte %d cannot be read: %v", b.Offset, err)
	}
	return err
}

// Reader reads a container file.
type Reader struct {
	*Header
	in           *bufio.Reader
	offset       int64
	blocks, rows int // so far
}

// NewReader reads a file's header.
func NewReader(r io.Reader) (*Reader, error) {
	h, in := &Header{meta: map[string]string{}}, bufio.NewReaderSize(r, 16<<10)
	var err error
	h.raw, err = ocf.ReadHeader(in, maxHeader, func(key, value []byte) { h.meta[string(key)] = string(value) })
	if fault, is := errors.AsType[ocf.Fault](err); is {
		err = Fault(fault)
	} else if err == nil {
		err = h.parse()
	}
	return &Reader{Header: h, in: in, offset: int64(len(h.raw))}, err
}

// Resume returns a reader of the file's blocks from an offset, which is where r begins.
func (h *Header) Resume(r io.Reader, offset int64) *Reader {
	return &Reader{Header: h, in: bufio.NewReader(r), offset: offset}
}

// Blocks returns the blocks that have rows, each decoded whole into memory of its own.
func (r *Reader) Blocks() iter.Seq2[*Block, error] {
	return func(yield func(*Block, error) bool) {
		for {
			b := &Block{}
			err := r.next(b)
			if err == io.EOF { //nolint:errorlint // only a bare EOF is the end of the file
				return
			}
			if err == nil {
				err = b.Decode(b.Count)
			}
			if !yield(b, err) || err != nil {
				return
			}
		}
	}
}

// maxRows bounds the memory that a block of tiny rows can claim.
const maxRows = 4 << 20

// next reads the next block that has rows into b's memory, and leaves it compressed.
func (r *Reader) next(b *Block) error {
	for {
		*b = Block{Offset: r.offset, Number: r.blocks, First: r.rows, Data: b.Data[:0], Rows: b.Rows[:0], header: r.Header, stored: b.stored}
		if err := b.stored.Next(r.in, r.sync(), ocf.MaxBlock); err != nil {
			return b.blame(err)
		}
		switch r.offset += int64(len(b.stored.Frame)); {
		case b.stored.Count < 0 || b.stored.Count > maxRows:
			return b.blame(Faultf("its count of rows is negative, or past the limit of %d", maxRows))
		case b.stored.Count > 0:
			b.Count = int(b.stored.Count)
			r.blocks, r.rows = r.blocks+1, r.rows+b.Count
			return nil
		case len(b.stored.Payload) > 0:
			if err := b.Decode(0); err != nil {
				return err
			}
		}
	}
}
