package transfer

import (
	"bufio"
	"context"
	"io"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// SendText is Send for lines that are made as they go, each in one Write. While none
// comes, as in a long search, it sends blank ones, so that the caller does not give up.
func SendText(ctx context.Context, rt worker.Runtime, transfer string, write func(io.Writer) error) (size int64, err error) {
	err = listen(ctx, rt, transfer, func(e *end) error {
		t := &text{pieces: bufio.NewWriterSize(e, pieceSize)}
		if err := t.keepAlive(write); err != nil {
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
func (t *text) keepAlive(write func(io.Writer) error) error {
	done := make(chan struct{})
	var flushing sync.WaitGroup
	defer flushing.Wait()
	defer close(done)
	flushing.Go(func() {
		for ticks := time.Tick(Idle / 4); ; {
			select {
			case <-done:
				return
			case <-ticks:
				_, _ = t.Write([]byte("\n")) // a failure stays, and the next Write has it
				t.mu.Lock()
				_ = t.pieces.Flush()
				t.mu.Unlock()
			}
		}
	})
	return write(t)
}
