// Package patient reads an HTTP body with a timeout for each read, and none for the whole.
package patient

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"
)

// Body bounds each wait for the sender. A load or an import keeps other writes
// and erasures waiting, so one that has fallen silent must end.
type Body struct {
	io.ReadCloser
	Control *http.ResponseController
	Pause   time.Duration
	// Left is how much more may be read. Once it is spent, the body reads as cut short.
	Left int64
	// Silent is set once a wait has run out. Every later read fails too.
	Silent bool
}

func (b *Body) Read(p []byte) (int, error) {
	if b.Silent {
		return 0, os.ErrDeadlineExceeded
	} else if b.Left <= 0 {
		return 0, io.ErrUnexpectedEOF
	}
	_ = b.Control.SetReadDeadline(time.Now().Add(b.Pause)) // fails only once the sender has gone
	n, err := b.ReadCloser.Read(p)
	b.Left -= int64(n)
	if b.Silent = errors.Is(err, os.ErrDeadlineExceeded); !b.Silent {
		_ = b.Control.SetReadDeadline(time.Time{}) // one that stayed set would cancel the work after the last byte
	}
	return n, err
}
