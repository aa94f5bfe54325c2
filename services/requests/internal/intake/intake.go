// Package intake turns the messages of the intake stream, and of each trigger's, into
// requests. It overwrites each message once it is in the ledger, or among the refused.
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

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

const originIntake = "intake"

// errIgnored means that a message is in order, and asks for nothing.
var errIgnored = errors.New("the event does not meet the trigger's conditions")

// channel is a stream of messages that raise requests: intake, or a trigger's.
type channel struct {
	origin string
	stream string
	// read returns what a message asks for. An error other than errIgnored is
	// the cause of its refusal, and quotes nothing from it.
	read func(body []byte) (api.Submission, error)
	// retired says that the intake channel is no longer configured, and goes once it is empty.
	retired bool
}

// channelMessage is a message that waits at an intake channel. Its subject and headers may be
// personal, and are never read.
type channelMessage struct {
	channel   channel
	sequence  uint64
	published time.Time
	body      []byte
}

// identity names the message for ever. The time is the stream's, and tells it
// from a message with the same sequence in a stream that was made again.
func (m channelMessage) identity() string {
	return fmt.Sprintf("%s.%d.%d", m.channel.stream, m.sequence, m.published.UnixNano())
}

type service struct {
	worker.Runtime
	Config *config.Config
	Audit  *audit.Record
	submit func(context.Context, api.Arrival) (api.Submitted, error)
}

// Tasks returns the tasks of the intake channels, which hand each request to submit.
func Tasks(rt worker.Runtime, cfg *config.Config, record *audit.Record, submit func(context.Context, api.Arrival) (api.Submitted, error)) []worker.Task {
	s := &service{rt, cfg, record, submit}
	return []worker.Task{
		func(g *worker.Group, _ worker.Runtime) error {
			return s.attend(g, channel{origin: originIntake, stream: streams.Intake, read: readIntake})
		},
		s.attendTriggers,
		api.ListRefused.Serve(s.listRefused),
	}
}

func readIntake(body []byte) (in api.Submission, err error) {
	err = api.Decode(body, &in)
	// The sender chose that field's name, so it is content too.
	if unknown := "the body has an unknown field"; err != nil && strings.HasPrefix(err.Error(), unknown) {
		err = errors.New(unknown)
	}
	return in, err
}

// receive puts a message in the ledger or among the refused, and only then
// overwrites it. Whatever fails in between, doing it again has the same effect.
func (s *service) receive(ctx context.Context, stream jetstream.Stream, m channelMessage) error {
	ctx = rpc.WithActor(ctx, m.channel.origin)
	in, cause := s.understand(m)
	var err error
	if cause == nil {
		in.Key = cmp.Or(in.Key, m.identity())
		_, err = s.submit(ctx, api.Arrival{Submission: in, Origin: m.channel.origin, Asked: m.published})
		if kind := rpc.KindOf(err); kind == rpc.Conflict || kind == rpc.Invalid {
			cause = err
		}
	}
	if cause != nil && !errors.Is(cause, errIgnored) {
		err = s.refuse(ctx, m, cause)
	}
	if err != nil {
		return err
	}
	return bus.Shred(ctx, stream, m.sequence)
}

// understand reads a message. It asks no store, so its error is
// never a passing one.
func (s *service) understand(m channelMessage) (api.Submission, error) {
	if len(m.body) > api.MaxBodyBytes {
		return api.Submission{}, fmt.Errorf("the body is longer than %d bytes", api.MaxBodyBytes)
	}
	in, err := m.channel.read(m.body)
	if err != nil {
		return in, err
	}
	// The catalog's own error quotes an unknown kind, which could be a name.
	kinds := s.Config.Catalog.Identifiers
	for kind := range in.Identifiers {
		if _, known := kinds[kind]; !known {
			return in, fmt.Errorf("an identifier is of an unknown kind; the kinds are %v", slices.Sorted(maps.Keys(kinds)))
		}
	}
	return in, nil
}
