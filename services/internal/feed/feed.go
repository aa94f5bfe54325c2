// Package feed carries any number of bytes from one service to another over core
// NATS, which stores nothing, so they may be personal. The receiver pulls one
// piece at a time, and neither side holds more than that.
package feed

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/rpc"
)

const (
	prefix    = "expunge.feed."
	pieceSize = 256 << 10
	// patience is how long the receiver waits for a piece.
	patience = 30 * time.Second

	endHeader = "Expunge-End"
	whole     = "whole"
	broken    = "broken"
)

// Offer serves r, once, on the subject that it returns. r may still be read for
// a moment after stop.
func Offer(conn *nats.Conn, r io.Reader) (subject string, stop func(), err error) {
	subject = prefix + uuid.NewString()
	piece, sent := make([]byte, pieceSize), 0
	subscription, err := conn.Subscribe(subject, func(ask *nats.Msg) {
		answer := &nats.Msg{Header: nats.Header{}}
		// Whoever asks out of turn would get a file with a hole in it.
		if string(ask.Data) != strconv.Itoa(sent) {
			answer.Header.Set(endHeader, broken)
		} else {
			n, err := fill(r, piece)
			if answer.Data, sent = piece[:n], sent+1; err == io.EOF { //nolint:errorlint // a wrapped EOF is input that was cut short
				answer.Header.Set(endHeader, whole)
			} else if err != nil {
				answer.Header.Set(endHeader, broken)
			}
		}
		_ = ask.RespondMsg(answer) // the receiver reports the silence
	})
	if err != nil {
		return "", nil, err
	}
	stop = func() { _ = subscription.Unsubscribe() }
	if err := conn.Flush(); err != nil {
		stop()
		return "", nil, err
	}
	return subject, stop, nil
}

// fill is io.ReadFull, but tells the end of r from its failure.
func fill(r io.Reader, piece []byte) (n int, err error) {
	for n < len(piece) && err == nil {
		var more int
		more, err = r.Read(piece[n:])
		n += more
	}
	return n, err
}

// Pull reads what is offered on a subject. It gives io.EOF only if it got all of it.
func Pull(ctx context.Context, conn *nats.Conn, subject string) io.Reader {
	p := &puller{ctx: ctx, conn: conn, subject: subject}
	if !strings.HasPrefix(subject, prefix) {
		p.end = rpc.Errorf(rpc.Invalid, "the question names no feed")
	}
	return p
}

type puller struct {
	ctx      context.Context
	conn     *nats.Conn
	subject  string
	received int
	piece    []byte
	end      error
}

func (p *puller) Read(buf []byte) (int, error) {
	for len(p.piece) == 0 {
		if p.end != nil {
			return 0, p.end
		}
		p.piece, p.end = p.next()
	}
	n := copy(buf, p.piece)
	p.piece = p.piece[n:]
	return n, nil
}

func (p *puller) next() ([]byte, error) {
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	answer, err := p.conn.RequestWithContext(ctx, p.subject, []byte(strconv.Itoa(p.received)))
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, rpc.Errorf(rpc.Unavailable, "the upload stood still for %s", patience)
	} else if err != nil {
		return nil, rpc.Errorf(rpc.Unavailable, "the upload broke off: %v", err)
	}
	switch p.received++; answer.Header.Get(endHeader) {
	case whole:
		return answer.Data, io.EOF
	case broken:
		return nil, rpc.Errorf(rpc.Invalid, "the upload was cut short")
	}
	return answer.Data, nil
}
