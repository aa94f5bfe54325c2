package command

import (
	"cmp"
	"context"
	"iter"
	"net/http"
	"os"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// Post makes one call, and prints its answer as [App.Result] does.
func Post[T any](ctx context.Context, a *App, path string, in any, forPeople func(T)) error {
	answer, err := client.Call[T](ctx, a.Fleet, http.MethodPost, path, in)
	if err != nil {
		return err
	}
	return a.Result(answer, func() { forPeople(answer) })
}

// PostLong is Post for a route that answers in frames.
func PostLong[T any](ctx context.Context, a *App, doing, path string, in any, forPeople func(T)) error {
	answer, err := Follow[T](ctx, a, doing, path, in)
	if err != nil {
		return err
	}
	return a.Result(answer, func() { forPeople(answer) })
}

// Follow calls a route that answers in frames, and shows its progress.
func Follow[T any](ctx context.Context, a *App, doing, path string, in any) (T, error) {
	progress := a.Progress(doing)
	defer progress.Stop()
	return client.Follow[T](ctx, a.Fleet, path, in, progress.Set)
}

// PrintList prints each item: as a line of JSON, or for people below a heading.
// what names the items, as in "requests".
func PrintList[T any](a *App, what string, items iter.Seq2[T, error], heading func(), row func(T)) error {
	progress := a.Progress("listing " + what)
	defer progress.Stop()
	listed := 0
	for item, err := range items {
		if err != nil {
			return err
		}
		listed++
		err = a.Result(item, func() {
			if listed == 1 {
				heading()
			}
			row(item)
		})
		if err != nil {
			return err
		}
	}
	if listed == 0 && !a.JSON {
		a.Err.Line("No %s.", what)
	}
	return nil
}

// OpenInput opens a file that the user named, and returns its size if it has one.
func OpenInput(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return nil, 0, Usagef("%s is a folder; name the files in it", path)
	}
	f, unopened := os.Open(path)
	if err = cmp.Or(unopened, err); err != nil {
		return nil, 0, Usagef("%v", err)
	}
	return f, info.Size(), nil
}

// Meter counts the bytes that are written to it as progress.
type Meter struct {
	Progress    *screen.Progress
	Done, Total int64
}

func (u *Meter) Write(p []byte) (int, error) {
	if u.Done += int64(len(p)); u.Done < u.Total {
		u.Progress.At(u.Done, u.Total)
	} else {
		u.Progress.At(0, 0) // the fleet works on after the last byte, so a full bar would mislead
	}
	return len(p), nil
}
