package worker

import (
	"cmp"
	"sync"
	"sync/atomic"
)

// width is how many requests a task works on at once. Each mostly waits for a store.
const width = 16

// SideBySide calls do for each number below n, several at a time, and waits. A
// panic in one reaches the caller, so that Guard still parks what caused it.
func SideBySide(n int, do func(i int)) {
	if n == 1 {
		do(0)
		return
	}
	var next atomic.Int64
	var failure atomic.Pointer[any]
	var running sync.WaitGroup
	for range min(n, width) {
		running.Go(func() {
			defer func() {
				if p := recover(); p != nil {
					failure.Store(&p)
				}
			}()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	if running.Wait(); failure.Load() != nil {
		panic(*failure.Load())
	}
}

// All is SideBySide for work that can fail. Every call is made, and the error is that of the lowest number.
func All(n int, do func(i int) error) error {
	failures := make([]error, n)
	SideBySide(n, func(i int) { failures[i] = do(i) })
	return cmp.Or(failures...)
}

// Map is All for work that gives a result for each of some items. The results are in the items' order.
func Map[In, Out any](items []In, do func(In) (Out, error)) ([]Out, error) {
	results := make([]Out, len(items))
	return results, All(len(items), func(i int) (err error) {
		results[i], err = do(items[i])
		return err
	})
}
