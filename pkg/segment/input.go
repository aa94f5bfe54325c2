package segment

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
)

var errCutShort = corrupt("the file is cut short")

// input reads a file's framing. It keeps the end of the bytes, which is
// corruption, apart from a reader's own errors, io.ErrUnexpectedEOF included.
type input struct {
	r      *bufio.Reader
	offset int64
}

func readError(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a transport's failure, not the end
		return errCutShort
	}
	return fmt.Errorf("read segment: %w", err)
}

func (in *input) atEnd() (bool, error) {
	_, err := in.r.Peek(1)
	if err == nil {
		return false, nil
	}
	if err = readError(err); errors.Is(err, errCutShort) {
		return true, nil
	}
	return false, err
}

func (in *input) long() (int64, error) {
	var u uint64
	for shift := 0; ; shift += 7 {
		b, err := in.r.ReadByte()
		if err != nil {
			return 0, readError(err)
		}
		in.offset++
		if shift == 63 && b > 1 {
			return 0, corrupt("a number overflows 64 bits")
		}
		u |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return unzigzag(u), nil
		}
	}
}

// sized reads a length of at most limit, then that many bytes, reusing buf.
func (in *input) sized(buf []byte, limit int64, tooLong error) ([]byte, error) {
	n, err := in.long()
	switch {
	case err != nil:
		return nil, err
	case n < 0:
		return nil, corrupt("a length is negative")
	case n > limit:
		return nil, tooLong
	}
	return in.bytes(buf, int(n))
}

// bytes reads n bytes, reusing buf. The buffer grows only as bytes arrive, so a
// false length costs no more memory than the file's true size does.
func (in *input) bytes(buf []byte, n int) ([]byte, error) {
	for buf = buf[:0]; len(buf) < n; {
		buf = slices.Grow(buf, min(n-len(buf), max(len(buf), blockTarget)))
		got, err := in.r.Read(buf[len(buf):min(n, cap(buf))])
		buf = buf[:len(buf)+got]
		in.offset += int64(got)
		if err != nil && (len(buf) < n || !errors.Is(readError(err), errCutShort)) {
			return nil, readError(err)
		}
	}
	return buf, nil
}
