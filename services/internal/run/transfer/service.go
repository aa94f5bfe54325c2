package transfer

import (
	"bufio"
	"context"
	"io"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// end is the service's end of a transfer.
type end struct {
	ctx   context.Context
	inbox *nats.Subscription
	rest  []byte // of the piece in hand
	ended bool
}

func listen(ctx context.Context, rt worker.Runtime, transfer string, use func(*end) error) error {
	if uuid.Validate(transfer) != nil {
		return rpc.Errorf(rpc.Invalid, "the call names no transfer")
	}
	inbox, err := rt.Bus.Conn.SubscribeSync(subject(rt.Service, transfer))
	if err != nil {
		return err
	}
	defer func() { _ = inbox.Unsubscribe() }()
	e := &end{ctx: ctx, inbox: inbox}
	if _, err := e.next(nil); err != nil {
		return err
	}
	return use(e)
}

// next answers the caller's next message with reply, and returns its data.
func (e *end) next(reply []byte) ([]byte, error) {
	patient, cancel := context.WithTimeout(e.ctx, Idle)
	defer cancel()
	msg, err := e.inbox.NextMsgWithContext(patient)
	if err != nil || msg.Header.Get(stepHeader) == stepAbort {
		return nil, errLine
	}
	e.ended = msg.Header.Get(stepHeader) == stepEnd
	return msg.Data, msg.Respond(reply)
}

func (e *end) Read(p []byte) (n int, err error) {
	for len(e.rest) == 0 {
		if e.ended {
			return 0, io.EOF
		} else if e.rest, err = e.next(nil); err != nil {
			return 0, err
		}
	}
	n = copy(p, e.rest)
	e.rest = e.rest[n:]
	return n, nil
}

func (e *end) Write(p []byte) (n int, err error) {
	for n < len(p) {
		piece := p[n:min(n+pieceSize, len(p))]
		if _, err := e.next(piece); err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}

// finish sends what is buffered, and answers the caller until it has seen the end.
func (e *end) finish(pieces *bufio.Writer) error {
	err := pieces.Flush()
	for err == nil && !e.ended {
		_, err = e.next(nil)
	}
	return err
}

// Receive gives read what the caller of Upload sends. Only whole content ends in io.EOF.
func Receive(ctx context.Context, rt worker.Runtime, transfer string, read func(io.Reader) error) error {
	return listen(ctx, rt, transfer, func(e *end) error { return read(e) })
}

// Send sends content to the caller of Download. The answer to the call is the size that it returns.
func Send(ctx context.Context, rt worker.Runtime, transfer string, content io.Reader) (size int64, err error) {
	err = listen(ctx, rt, transfer, func(e *end) error {
		pieces := bufio.NewWriterSize(e, pieceSize)
		if size, err = pieces.ReadFrom(content); err != nil {
			return err
		}
		return e.finish(pieces)
	})
	return size, err
}
