package rpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// How long a caller bears silence. A replica that lives sends a frame every beat.
const (
	askAgain   = 4 * beat         // then a repeatable question is put again
	firstFrame = 8 * time.Second  // then any other is taken as unheard
	silence    = 20 * time.Second // then the caller gives up
)

var repeatable = map[string]bool{}

// Repeatable declares, from an init function, that a question does no harm if it
// is answered twice. When a replica falls silent, Call then asks another. The service "*" stands for all.
func (m Method[In, Out]) Repeatable() { repeatable[string(m)] = true }

// exchange is one question and the answers to it. Each asking has a reply subject of its own.
type exchange struct {
	method   string
	conn     *nats.Conn
	question *nats.Msg
	prefix   string
	inbox    *nats.Subscription
	asked    int
}

func (m Method[In, Out]) open(ctx context.Context, conn *nats.Conn, in In) (*exchange, error) {
	body, err := json.Marshal(in)
	if err != nil {
		return nil, err
	}
	x := &exchange{method: string(m), conn: conn, prefix: conn.NewInbox() + "."}
	x.question = &nats.Msg{Subject: m.subject(), Data: body, Header: nats.Header{actorHeader: {url.QueryEscape(Actor(ctx))}}}
	if x.inbox, err = conn.SubscribeSync(x.prefix + "*"); err != nil {
		return nil, err
	}
	if err := x.ask(); err != nil {
		x.close()
		return nil, err
	}
	return x, nil
}

func (x *exchange) ask() error {
	x.asked++
	x.question.Reply = x.prefix + strconv.Itoa(x.asked)
	if err := x.conn.PublishMsg(x.question); errors.Is(err, nats.ErrMaxPayload) {
		return Errorf(Invalid, "the question to %s is too large", x.method)
	} else if err != nil {
		return fmt.Errorf("ask %s: %w", x.method, err)
	}
	return nil
}

func (x *exchange) close() { _ = x.inbox.Unsubscribe() }

// next returns the next frame, asking again in a silence if that does no harm.
func (x *exchange) next(ctx context.Context, first bool) (*nats.Msg, error) {
	limit, tries := silence, 1
	if _, question, _ := strings.Cut(x.method, "."); repeatable[x.method] || repeatable["*."+question] {
		limit, tries = askAgain, int(silence/askAgain)
	} else if first {
		limit = firstFrame
	}
	for {
		patient, cancel := context.WithTimeout(ctx, limit)
		msg, err := x.inbox.NextMsgWithContext(patient)
		cancel()
		switch tries--; {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err == nil:
			return msg, nil
		case errors.Is(err, nats.ErrNoResponders):
			service, _, _ := strings.Cut(x.method, ".")
			return nil, Errorf(Unavailable, "%s does not answer: no replica of %s is running", x.method, service)
		case tries == 0 || !errors.Is(err, context.DeadlineExceeded):
			return nil, Errorf(Unavailable, "%s does not answer: %v", x.method, err)
		}
		if err := x.ask(); err != nil {
			return nil, err
		}
	}
}

// Call asks one replica of the service, and waits as long as it shows life.
func (m Method[In, Out]) Call(ctx context.Context, conn *nats.Conn, in In) (out Out, err error) {
	x, err := m.open(ctx, conn, in)
	if err != nil {
		return out, err
	}
	defer x.close()
	results := map[string][]byte{} // by asking
	for first := true; ; first = false {
		msg, err := x.next(ctx, first)
		if err != nil {
			return out, err
		}
		switch msg.Header.Get(frameHeader) {
		case frameProgress:
			if len(msg.Data) > 0 {
				Progress(ctx, "%s", msg.Data)
			}
		case framePiece:
			results[msg.Subject] = append(results[msg.Subject], msg.Data...)
		case frameLast:
			result := append(results[msg.Subject], msg.Data...)
			if length := msg.Header.Get(lengthHeader); length != "" && length != strconv.Itoa(len(result)) {
				return out, Errorf(Unavailable, "part of the answer of %s was lost", m)
			}
			return out, json.Unmarshal(result, &out)
		default:
			failure := &Error{Kind: Failed, Message: string(m) + " gave an unreadable answer"}
			_ = json.Unmarshal(msg.Data, failure) // the message above stands if this fails
			return out, failure
		}
	}
}

// Gather asks every replica that serves the method with ServeAll. It returns the
// answers, each of one frame, that come within a time, or as soon as it has enough.
func (m Method[In, Out]) Gather(ctx context.Context, conn *nats.Conn, in In, enough int, within time.Duration) ([]Out, error) {
	x, err := m.open(ctx, conn, in)
	if err != nil {
		return nil, err
	}
	defer x.close()
	patient, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	answers := []Out{}
	for len(answers) < enough {
		msg, err := x.inbox.NextMsgWithContext(patient)
		if err != nil {
			break
		}
		var out Out
		if msg.Header.Get(frameHeader) == frameLast && json.Unmarshal(msg.Data, &out) == nil {
			answers = append(answers, out)
		}
	}
	return answers, ctx.Err()
}
