package avro

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"iter"
)

// input reads a file's framing. After the first fault it reads zeros.
type input struct {
	r      *bufio.Reader
	offset int64
	record *bytes.Buffer // if set, gets what is read
	fault  error
	broken error // the reader's own error, which says nothing of the file
}

var errCut = Fault("the file is cut short")

func (in *input) fail(fault error) { in.fault = cmp.Or(in.fault, fault) }

func (in *input) stopped(err error) {
	if in.fail(errCut); err != io.EOF { //nolint:errorlint // only a bare EOF is the end of the file
		in.broken = err
	}
}

// take allocates no more than the file really has.
func (in *input) take(n int64) []byte {
	if n < 0 {
		in.fail(Fault("it has a negative length"))
	}
	if in.fault != nil {
		return nil
	}
	data := bytes.NewBuffer(make([]byte, 0, min(n, 1<<20)+bytes.MinRead))
	if _, err := io.CopyN(data, in.r, n); err != nil {
		in.stopped(err)
		return nil
	}
	if in.offset += n; in.record != nil {
		in.record.Write(data.Bytes())
	}
	return data.Bytes()
}

func (in *input) long() int64 {
	if in.fault != nil {
		return 0
	}
	ahead, err := in.r.Peek(binary.MaxVarintLen64)
	n, size := binary.Varint(ahead)
	switch {
	case err != nil && (size == 0 || err != io.EOF): //nolint:errorlint // as above
		in.stopped(err)
		return 0
	case size <= 0:
		in.fail(Fault("it has a malformed number"))
		return 0
	}
	in.take(int64(size))
	return n
}

// Block is one block of a file, whose rows fit the schema.
type Block struct {
	Offset int64
	Rows   [][]byte
	Data   []byte // the rows, end to end

	payload []byte
}

// Reader reads a container file.
type Reader struct {
	*Header
	in *input
}

// NewReader reads a file's header.
func NewReader(r io.Reader) (*Reader, error) {
	in := &input{r: bufio.NewReaderSize(r, 16<<10)}
	h, err := readHeader(in)
	return &Reader{h, in}, err
}

// Resume returns a reader of the file's blocks from an offset, which is where r begins.
func (h *Header) Resume(r io.Reader, offset int64) *Reader {
	return &Reader{h, &input{r: bufio.NewReader(r), offset: offset}}
}

// Blocks returns the blocks that have rows.
func (r *Reader) Blocks() iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		for {
			if _, err := r.in.r.Peek(1); err == io.EOF { //nolint:errorlint // as above
				return
			} else if err != nil {
				yield(Block{}, err)
				return
			}
			b := Block{Offset: r.in.offset}
			if err := r.read(&b); err != nil {
				yield(Block{}, cmp.Or(r.in.broken, Faultf("the block at byte %d cannot be read: %v", b.Offset, err)))
				return
			}
			if len(b.Rows) > 0 && !yield(b, nil) {
				return
			}
		}
	}
}

// maxRows bounds the memory that a block of tiny rows can claim.
const maxRows = 4 << 20

func (r *Reader) read(b *Block) (err error) {
	count, size := r.in.long(), r.in.long()
	if size > MaxBlock {
		r.in.fail(errBlockSize)
	} else if count < 0 || count > maxRows {
		r.in.fail(Faultf("its count of rows is negative, or past the limit of %d", maxRows))
	}
	b.payload = r.in.take(size)
	if !bytes.Equal(r.in.take(syncSize), r.sync()) {
		r.in.fail(Fault("it does not end in the file's sync marker"))
	}
	if r.in.fault != nil || count == 0 && size == 0 {
		return r.in.fault
	}
	if b.Data, err = r.codec.decode(b.payload); err == nil {
		b.Rows, err = r.Schema.Split(nil, b.Data, int(count))
	}
	return err
}

// blockSize is where a Writer ends a block.
const blockSize = 64 << 10

// Writer writes a container file. It never writes an empty block, which stops
// some readers. After a failed write it does nothing, and Flush returns the error.
type Writer struct {
	header *Header
	w      io.Writer
	rows   []byte
	count  int
	err    error
}

// NewWriter begins a file with the very bytes of a header.
func NewWriter(w io.Writer, h *Header) *Writer {
	_, err := w.Write(h.raw)
	return &Writer{header: h, w: w, err: err}
}

// Append adds a row.
func (w *Writer) Append(row []byte) error {
	if len(w.rows)+len(row) > blockSize {
		_ = w.Flush() // returned below
	}
	w.rows, w.count = append(w.rows, row...), w.count+1
	return w.err
}

// Copy adds a block of a file with the same shape, as it was compressed.
func (w *Writer) Copy(b Block) error {
	_ = w.Flush() // returned below
	return w.block(len(b.Rows), b.payload)
}

// Flush ends the block in hand.
func (w *Writer) Flush() error {
	if w.count > 0 {
		_ = w.block(w.count, w.header.codec.encode(w.rows)) // returned below
		w.rows, w.count = w.rows[:0], 0
	}
	return w.err
}

func (w *Writer) block(count int, payload []byte) error {
	if w.err == nil {
		_, w.err = w.w.Write(append(appendBytes(binary.AppendVarint(nil, int64(count)), payload), w.header.sync()...))
	}
	return w.err
}
