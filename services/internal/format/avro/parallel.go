package avro

import (
	"context"
	"io"
	"runtime"
	"sync"
)

// aheadBytes bounds the blocks in hand, going by the largest so far.
const aheadBytes = 32 << 20

// slot is one block in hand, and what a worker made of it.
type slot[T any] struct {
	Block
	result   T
	err      error
	panicked any
	done     chan struct{}
}

// Process works on a file's blocks on all cores, and gives use each result in the file's order.
// Each core has a function of its own from newWorker, which gets the blocks still compressed.
// The memory of a block and of its result serves another once use returns.
func Process[T any](ctx context.Context, r *Reader, newWorker func() func(*Block, *T) error, use func(*Block, *T) error) error {
	cores := runtime.GOMAXPROCS(0)
	jobs, most := make(chan *slot[T], 8*cores), 8*cores
	var running sync.WaitGroup
	defer running.Wait()
	defer close(jobs)

	var inHand, spare []*slot[T]
	var end error // why no more can be read, which counts only after the blocks before it
	for ahead, largest, workers := 1, 1, 0; ; {
		for end == nil && len(inHand) < ahead {
			if len(spare) == 0 {
				spare = append(spare, &slot[T]{done: make(chan struct{}, 1)})
			}
			s := spare[len(spare)-1]
			if end = r.next(&s.Block); end != nil {
				break
			}
			if spare, inHand = spare[:len(spare)-1], append(inHand, s); workers < min(cores, len(inHand)) {
				work := newWorker()
				running.Go(func() {
					for s := range jobs {
						s.run(work)
					}
				})
				workers++
			}
			largest = max(largest, len(s.stored.Frame))
			ahead = min(ahead, 1+aheadBytes/largest)
			jobs <- s
		}
		if len(inHand) == 0 {
			break
		}
		s := inHand[0]
		if err := s.wait(ctx); err != nil {
			return err
		} else if err := use(&s.Block, &s.result); err != nil {
			return err
		}
		const perRow = 64 // for a row's slice, and what a worker notes of it
		largest = max(largest, len(s.Data)+perRow*len(s.Rows))
		if inHand, ahead = inHand[1:], min(most, 1+aheadBytes/largest); len(inHand)+len(spare) < ahead {
			spare = append(spare, s)
		}
	}
	if end == io.EOF { //nolint:errorlint // only a bare EOF is the end of the file
		return nil
	}
	return end
}

func (s *slot[T]) run(work func(*Block, *T) error) {
	defer func() {
		s.panicked = recover()
		s.done <- struct{}{}
	}()
	s.err = work(&s.Block, &s.result)
}

// wait passes a worker's panic on to the caller, who may be prepared for one.
func (s *slot[T]) wait(ctx context.Context) error {
	if <-s.done; s.panicked != nil {
		panic(s.panicked)
	} else if s.err != nil {
		return s.err
	}
	return ctx.Err()
}
