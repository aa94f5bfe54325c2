package transfer

import (
	"bufio"
	"context"
	"io"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// SendText is Send for lines that are made as they go, each in one Write. While none
// comes, as in a long search, it sends blank ones, so that the caller does not give up.
func SendText(ctx context.Context, rt worker.Runtime, transfer string, write func(io.Writer) error) (size int64, err error) {
	err = listen(ctx, rt, transfer, func(e *end) error {
		t := &text{pieces: bufio.NewWriterSize(e, pieceSize)}
		if err := t.keepAlive(ctx, write); err != nil {
			return err
		}
		size = t.size
		return e.finish(t.pieces)
	})
	return size, err
}

type text struct {
	mu     sync.Mutex
	pieces *bufio.Writer
	size   int64
}

func (t *text) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.size += int64(len(p))
	return t.pieces.Write(p)
}

// keepAlive runs write, and sends a blank line every quarter of Idle until that returns.
func (t *text) keepAlive(ctx context.Context, write func(io.Writer) error) error {
	defer worker.Beat(ctx, Idle/4, func() {
		_, _ = t.Write([]byte("\n")) // a failure stays, and the next Write has it
		t.mu.Lock()
		defer t.mu.Unlock()
		_ = t.pieces.Flush()
	})()
	return write(t)
}
