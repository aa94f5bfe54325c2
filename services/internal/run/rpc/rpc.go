// Package rpc carries a question to a service and its answer back, over core NATS.
// No stream stores these messages, so they may hold personal data.
package rpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// An answer is any number of progress frames, then the result in one or more
// pieces, or an error. Progress frames also show that the service is alive.
const (
	actorHeader   = "Expunge-Actor"
	frameHeader   = "Expunge-Frame"
	lengthHeader  = "Expunge-Length" // of the whole result, since core NATS may drop a piece
	frameProgress = "progress"
	framePiece    = "piece"
	frameLast     = "last"
	frameError    = "error"

	pieceSize = 512 << 10
	beat      = 500 * time.Millisecond
)

// Method is the name of one question, "<service>.<verb>", with its types.
type Method[In, Out any] string

func (m Method[In, Out]) subject() string { return "expunge.rpc." + string(m) }

// Serve returns the task that answers the method. A question goes to one replica.
func (m Method[In, Out]) Serve(answer func(context.Context, In) (Out, error)) worker.Task {
	return m.serve("expunge", answer)
}

// ServeAll is Serve for a question that every replica answers.
func (m Method[In, Out]) ServeAll(answer func(context.Context, In) (Out, error)) worker.Task {
	return m.serve("", answer)
}

func (m Method[In, Out]) serve(queue string, answer func(context.Context, In) (Out, error)) worker.Task {
	return func(g *worker.Group, rt worker.Runtime) error {
		ctx := context.WithValue(g.Working, drainingKey{}, g.Accepting.Done())
		subscription, err := rt.Bus.Conn.QueueSubscribe(m.subject(), queue, func(msg *nats.Msg) {
			if !g.Go(func() { m.respond(ctx, rt, msg, answer) }) {
				sendError(msg, Errorf(Unavailable, "%s is shutting down", rt.Service))
			}
		})
		if err != nil {
			return fmt.Errorf("serve %s: %w", m, err)
		}
		context.AfterFunc(g.Accepting, func() { _ = subscription.Drain() })
		return rt.Bus.Conn.Flush()
	}
}

func (m Method[In, Out]) respond(ctx context.Context, rt worker.Runtime, msg *nats.Msg, answer func(context.Context, In) (Out, error)) {
	var progress atomic.Value
	progress.Store("")
	actor, _ := url.QueryUnescape(msg.Header.Get(actorHeader)) // Call escaped it
	ctx, cancel := context.WithCancel(WithProgress(WithActor(ctx, actor), func(text string) { progress.Store(text) }))
	defer cancel()
	defer worker.Beat(ctx, beat, func() { send(msg, frameProgress, []byte(progress.Load().(string))) })()

	var body []byte
	err := rt.Guard(func() error {
		var in In
		if json.Unmarshal(msg.Data, &in) != nil {
			return Errorf(Invalid, "malformed question to %s", m)
		}
		out, err := answer(ctx, in)
		if err == nil {
			body, err = json.Marshal(out)
		}
		return err
	})
	if err != nil {
		if KindOf(err) == Failed && !errors.Is(err, context.Canceled) {
			rt.Log.Warn().Str("method", string(m)).Err(err).Msg("cannot answer")
		}
		sendError(msg, err)
		return
	}
	length := strconv.Itoa(len(body))
	for ; len(body) > pieceSize; body = body[pieceSize:] {
		send(msg, framePiece, body[:pieceSize])
	}
	_ = msg.RespondMsg(&nats.Msg{Header: nats.Header{frameHeader: {frameLast}, lengthHeader: {length}}, Data: body}) // as in send
}

func sendError(msg *nats.Msg, err error) {
	body, _ := json.Marshal(Error{KindOf(err), err.Error()}) // two strings always encode
	send(msg, frameError, body)
}

// send ignores failure: the caller then hears silence, and reports that.
func send(msg *nats.Msg, frame string, data []byte) {
	_ = msg.RespondMsg(&nats.Msg{Header: nats.Header{frameHeader: {frame}}, Data: data})
}
