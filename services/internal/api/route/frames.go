package route

import (
	"context"
	"encoding/json"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const (
	// LinesType is the media type of JSON lines.
	LinesType = "application/x-ndjson"
	// frameEvery is also how long an answer may take and still fail with its own status.
	frameEvery = 500 * time.Millisecond
)

// Long registers a route whose work may take long. It answers in JSON lines:
// progress, which also keeps the connection alive, then the result or the error.
func Long[In, Out any](r *Router, op huma.Operation, handle func(context.Context, *In) (Out, error)) {
	op.Responses = map[string]*huma.Response{"200": {Description: "Frames, one a line", Content: Content[api.Frame[Out]](r, LinesType)}}
	huma.Register(r.API, op, func(ctx context.Context, in *In) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(stream huma.Context) {
			_, w := humago.Unwrap(stream)
			frames(ctx, r, w, func(ctx context.Context) (Out, error) { return handle(ctx, in) })
		}}, nil
	})
}

func frames[Out any](ctx context.Context, r *Router, w http.ResponseWriter, work func(context.Context) (Out, error)) {
	ctx, cancel := r.Patient(ctx)
	defer cancel()
	var progress atomic.Value
	progress.Store("working")
	var out Out
	done := make(chan error, 1)
	go func() {
		done <- r.Guard(func() (err error) {
			out, err = work(rpc.WithProgress(ctx, func(text string) { progress.Store(text) }))
			return err
		})
	}()

	begun := false
	send := func(frame api.Frame[Out]) {
		w.Header().Set("Content-Type", LinesType)
		// If the caller has gone, ctx ends the work.
		_ = json.NewEncoder(w).Encode(frame)
		_ = http.NewResponseController(w).Flush()
		begun = true
	}
	for ticks := time.Tick(frameEvery); ; {
		select {
		case <-ticks:
			send(api.Frame[Out]{Progress: progress.Load().(string)})
		case err := <-done:
			if err != nil && r.Draining.Err() != nil {
				err = ErrDraining
			}
			switch {
			case err == nil:
				send(api.Frame[Out]{Result: &out})
			case begun:
				send(api.Frame[Out]{Error: &api.Problem{Status: Problem(err).Status, Detail: Problem(err).Detail}})
			default:
				WriteProblem(w, err)
			}
			return
		}
	}
}

// ErrDraining ends a call that only waits, once a drain has begun.
var ErrDraining = rpc.Errorf(rpc.Unavailable, "the gateway is shutting down")

// Patient returns a context for work that only waits, which a drain need not wait for.
func (r *Router) Patient(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(r.Draining, cancel)
	return ctx, func() { stop(); cancel() }
}
