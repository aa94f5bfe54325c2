package parquet

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"
)

// inOrder does the jobs that feed starts on all cores, and passes their results to done in the same order.
// Only as many wait as there are cores, which bounds the memory. Any of the three may fail as a decoder does.
func inOrder[T any](ctx context.Context, feed func(start func(job func() T)), done func(T)) error {
	g, ctx := errgroup.WithContext(ctx)
	spawn := func(work func()) {
		g.Go(func() (err error) {
			defer catch(&err)
			work()
			return nil
		})
	}
	results := make(chan chan T, runtime.GOMAXPROCS(0))
	spawn(func() {
		defer close(results)
		feed(func(job func() T) {
			result := make(chan T, 1)
			select {
			case results <- result:
				spawn(func() { result <- job() })
			case <-ctx.Done():
				check(ctx.Err())
			}
		})
	})
	spawn(func() {
		for result := range results {
			select {
			case r := <-result:
				done(r)
			case <-ctx.Done():
				check(ctx.Err())
			}
		}
	})
	return g.Wait()
}
