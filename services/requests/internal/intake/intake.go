// Package intake turns published messages into requests.
//
// A channel is the intake stream, or a trigger's (channel.go, trigger.go). Each message is read (event.go), submitted in
// its key's order (order.go), and then overwritten, unless the stream is someone else's (follow.go). One that cannot be
// read is kept as refused, for an operator to retry or discard, as are a series' (refused.go, retry.go). A publisher can
// ask what became of a message (outcome.go).
package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/framing"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// errFiltered means that a message is in order, and asks for nothing.
var errFiltered = errors.New("the event does not meet the trigger's conditions")

// Requests is the rest of the service.
type Requests struct {
	Submit func(context.Context, api.Arrival) (api.Submitted, error)
	// IDFor returns the id of the request that a key names.
	IDFor func(key string) string
}

// Service attends the intake channels.
type Service struct {
	boot.Env
	requests Requests
	refused  *refused.Store
	count    func(n float64, triggerAndOutcome ...string)
}

// New returns the service. It reads nothing yet.
func New(env boot.Env, requests Requests) *Service {
	return &Service{env, requests, env.Refused(), countTriggers(env)}
}

// Tasks returns its tasks.
func (s *Service) Tasks() []worker.Task {
	return []worker.Task{
		func(g *worker.Group, _ worker.Runtime) error { return s.attend(g, intakeChannel) },
		s.attendTriggers, s.answerPublishers, s.measure,
		worker.Every("expire refused messages", time.Minute, s.expire),
		api.ListRefused.Serve(s.listRefused),
		api.RetryRefused.Serve(s.retry),
		api.DiscardRefused.Serve(s.discard),
	}
}

// Settle does what is due, and waits for the triggers that follow other streams.
func (s *Service) Settle(ctx context.Context) error {
	return errors.Join(s.expire(ctx), s.awaitFollowers(ctx))
}

var intakeChannel = channel{origin: refused.Intake, name: streams.Intake, stream: streams.Intake, read: readIntake}

func readIntake(body []byte) (in api.Submission, err error) {
	if err = api.Decode(body, &in); err == nil {
		return in, nil
	}
	// The sender chose that field's name, so it is content too.
	if unknown := "the body has an unknown field"; strings.HasPrefix(err.Error(), unknown) {
		err = errors.New(unknown)
	}
	var loosely jsonpath.Object
	if api.Decode(body, &loosely) == nil {
		in.Key, _ = loosely["key"].(string)
	}
	return in, err
}

// message is one message of an intake channel, as that reads it. Its subject and headers
// may be personal, and are never read.
type message struct {
	// identity names it for ever.
	identity  string
	sequence  uint64
	published time.Time
	body      []byte

	asks api.Submission
	// cause says why it asks for nothing. It quotes nothing from the message.
	cause error
}

// read asks no store, so a message's cause is never a passing one. The time is the stream's,
// and tells the message from one with the same sequence in a stream that was made again.
func (s *Service) read(c channel, sequence uint64, published time.Time, body []byte) *message {
	m := &message{identity: fmt.Sprintf("%s.%d.%d", c.name, sequence, published.UnixNano()), sequence: sequence, published: published, body: body}
	if len(body) > api.MaxBodyBytes {
		m.cause = fmt.Errorf("the body is longer than %d bytes", api.MaxBodyBytes)
		return m
	}
	body = framing.Strip(body)
	if m.asks, m.cause = c.read(body); m.cause != nil {
		m.cause = framing.Explain(body, m.cause)
		return m
	}
	// The catalog's own error quotes an unknown kind, which could be a name.
	kinds := s.Config.Catalog.Identifiers
	for kind := range m.asks.Identifiers {
		if _, known := kinds[kind]; !known {
			m.cause = fmt.Errorf("an identifier is of an unknown kind; the kinds are %v", slices.Sorted(maps.Keys(kinds)))
		}
	}
	return m
}

// submit puts a message in the ledger, or says why not. Doing it again has the same effect.
func (s *Service) submit(ctx context.Context, c channel, m *message) (result api.RefusedRetry, err error) {
	cause := m.cause
	if cause == nil {
		in := m.asks
		in.Key = cmp.Or(in.Key, m.identity)
		made, err := s.requests.Submit(ctx, api.Arrival{Submission: in, Origin: c.origin, Asked: m.published})
		if kind := rpc.KindOf(err); kind != rpc.Conflict && kind != rpc.Invalid {
			return api.RefusedRetry{Outcome: api.MessageAccepted, Request: made.Request.ID}, err
		}
		cause = err
	}
	if errors.Is(cause, errFiltered) {
		return api.RefusedRetry{Outcome: api.MessageFiltered}, nil
	}
	return api.RefusedRetry{Outcome: api.MessageRefused, Cause: cause.Error()}, nil
}

// receive puts a message in the ledger or among the refused, and returns its outcome.
func (s *Service) receive(ctx context.Context, c channel, m *message) (string, error) {
	ctx = rpc.WithActor(ctx, c.origin)
	result, err := s.submit(ctx, c, m)
	if err == nil && result.Outcome == api.MessageRefused {
		err = s.refuse(ctx, c, m, result.Cause)
	}
	return result.Outcome, err
}
