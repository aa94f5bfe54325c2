package avro

import (
	"io"

	"github.com/expunge-fleet/expunge/pkg/ocf"
)

// blockSize is where a Writer ends a block.
const blockSize = 64 << 10

// Writer writes a container file. It never writes an empty block, which stops
// some readers. After a failed write it does nothing, and Flush returns the error.
type Writer struct {
	header      *Header
	w           io.Writer
	rows, frame []byte
	count       int
	err         error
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

// Copy adds a block of rows that are compressed already, as a file with the same shape has them.
func (w *Writer) Copy(count int, compressed []byte) error {
	_ = w.Flush() // returned below
	return w.block(count, compressed)
}

// Flush ends the block in hand.
func (w *Writer) Flush() error {
	if w.count > 0 {
		_ = w.block(w.count, ocf.Compress(w.header.codec, nil, w.rows)) // returned below
		w.rows, w.count = w.rows[:0], 0
	}
	return w.err
}

func (w *Writer) block(count int, payload []byte) error {
	if w.err == nil {
		w.frame = ocf.AppendBlock(w.frame[:0], w.header.sync(), count, payload)
		_, w.err = w.w.Write(w.frame)
	}
	return w.err
}
