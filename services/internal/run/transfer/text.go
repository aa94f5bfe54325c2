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
		if err := t.while(Idle/4, write); err != nil {
			return err
		}
		size, err = t.size, t.pieces.Flush()
		for err == nil && !e.ended {
			_, err = e.next(nil)
		}
		return err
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

// while runs write, and flushes at an interval until that returns.
func (t *text) while(every time.Duration, write func(io.Writer) error) error {
	done := make(chan struct{})
	var flushing sync.WaitGroup
	defer flushing.Wait()
	defer close(done)
	flushing.Go(func() {
		for ticks := time.Tick(every); ; {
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
