package cli

import (
	"context"
	"iter"
	"net/http"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
)

// post makes one call, and prints its answer as [app.result] does.
func post[T any](ctx context.Context, a *app, path string, in any, forPeople func(T)) error {
	answer, err := client.Call[T](ctx, a.fleet, http.MethodPost, path, in)
	if err != nil {
		return err
	}
	return a.result(answer, func() { forPeople(answer) })
}

// postLong is post for a route that answers in frames.
func postLong[T any](ctx context.Context, a *app, doing, path string, in any, forPeople func(T)) error {
	answer, err := follow[T](ctx, a, doing, path, in)
	if err != nil {
		return err
	}
	return a.result(answer, func() { forPeople(answer) })
}

// follow calls a route that answers in frames, and shows its progress.
func follow[T any](ctx context.Context, a *app, doing, path string, in any) (T, error) {
	progress := a.Progress(doing)
	defer progress.Stop()
	return client.Follow[T](ctx, a.fleet, path, in, progress.Set)
}

// printList prints each item: as a line of JSON, or for people below a heading.
// what names the items, as in "requests".
func printList[T any](a *app, what string, items iter.Seq2[T, error], heading func(), row func(T)) error {
	progress := a.Progress("listing " + what)
	defer progress.Stop()
	listed := 0
	for item, err := range items {
		if err != nil {
			return err
		}
		listed++
		err = a.result(item, func() {
			if listed == 1 {
				heading()
			}
			row(item)
		})
		if err != nil {
			return err
		}
	}
	if listed == 0 && !a.json {
		a.Err.Line("No %s.", what)
	}
	return nil
}
