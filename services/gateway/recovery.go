package gateway

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/streams"
)

const longestPause = 365 * 24 * time.Hour

// ConsumerPath names a service, and so all of its consumers, or one consumer.
type ConsumerPath struct {
	Name string `path:"name" doc:"A service, or one of its consumers."`
}

type onConsumers[T any] struct {
	ConsumerPath
	Body T
}

func (s *service) recovery() {
	route.Long(s.Router, route.New("POST /v1/sync", "Wait until the fleet is idle", operator), s.sync)
	route.Answer(s.Router, route.New("GET /v1/fleet", "Show each service's replicas and each consumer's lag", operator, auditor), s.survey)
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/replay", "Send a request down the chain again", operator), s.replayRequest)
	route.Answer(s.Router, route.New("POST /v1/consumers/{name}/replay", "Deliver past events again", operator), s.replay)
	route.Answer(s.Router, route.New("POST /v1/consumers/{name}/pause", "Stop delivering events", operator), s.pause)
	route.Answer(s.Router, route.New("POST /v1/consumers/{name}/resume", "End a pause", operator), s.resume)
	s.parked()
}

func (s *service) consumersOf(name string) []streams.Consumer {
	return slices.DeleteFunc(slices.Clone(s.Bus.Consumers), func(c streams.Consumer) bool { return c.Name != name && c.Service() != name })
}

func (s *service) consumers(p ConsumerPath) ([]streams.Consumer, error) {
	if found := s.consumersOf(p.Name); len(found) > 0 {
		return found, nil
	}
	services := slices.DeleteFunc(s.Config.Services(), func(name string) bool { return len(s.consumersOf(name)) == 0 })
	return nil, rpc.Errorf(rpc.Invalid, "name one of the services %s, or a consumer as `expunge fleet` lists it", strings.Join(services, ", "))
}

// noteDone records an act that is done. It comes second so that an operator can
// act while requests is down. The call then fails, and repeating it writes the entry.
func (s *service) noteDone(ctx context.Context, action, detail string) error {
	if err := s.Note(context.WithoutCancel(ctx), action, detail); err != nil {
		return rpc.Errorf(rpc.Unavailable, "it is done, but is not in the audit record until it is repeated: %v", err)
	}
	return nil
}

func (s *service) replayRequest(ctx context.Context, in *RequestPath) (api.Request, error) {
	request, err := api.Replay.Call(ctx, s.Bus.Conn, in.ID)
	if err != nil {
		return request, err
	}
	return request, s.noteDone(ctx, "request-replayed", request.ID)
}

func (s *service) replay(ctx context.Context, in *onConsumers[api.Rewinding]) (rewound api.Rewound, err error) {
	consumers, err := s.consumers(in.ConsumerPath)
	if err != nil {
		return rewound, err
	}
	starts, err := s.starts(ctx, consumers, in.Body)
	if err != nil {
		return rewound, err
	}
	var details []string
	for _, c := range consumers {
		var again api.RewoundConsumer
		if again, err = s.comesAgain(ctx, c, starts[c.Stream]); err == nil && !in.Body.DryRun {
			again.Sequence, err = s.Bus.Rewind(ctx, c, starts[c.Stream])
		}
		if err != nil {
			break
		}
		rewound.Consumers = append(rewound.Consumers, again)
		details = append(details, fmt.Sprint(c.Name, " from ", again.Sequence))
	}
	if len(details) == 0 || in.Body.DryRun {
		return rewound, err
	}
	return rewound, errors.Join(err, s.noteDone(ctx, "replayed", strings.Join(details, ", ")))
}

// comesAgain returns which of the events that a consumer has finished a replay from a sequence would deliver.
func (s *service) comesAgain(ctx context.Context, c streams.Consumer, start uint64) (api.RewoundConsumer, error) {
	state, err := s.Bus.Consumer(ctx, c)
	again := api.RewoundConsumer{Name: c.Name, Stream: c.Stream, Sequence: min(max(start, 1), state.Finished+1)}
	if err != nil {
		return again, err
	}
	for _, e := range c.Events {
		first, err := s.Bus.MessageOn(ctx, c.Stream, streams.Subject(e), again.Sequence, time.Time{})
		if err != nil && !errors.Is(err, bus.ErrNoMessage) {
			return again, err
		} else if err == nil && first.Sequence <= state.Finished && (again.Through == 0 || first.Stored.Before(again.Oldest)) {
			again.Through, again.Oldest = state.Finished, first.Stored
		}
	}
	return again, nil
}

// starts returns where a replay begins in each of the consumers' streams. A
// sequence is of the first consumer's, which for a service is the chain. The
// other streams go back to the moment at which that event was stored.
func (s *service) starts(ctx context.Context, consumers []streams.Consumer, from api.Rewinding) (map[string]uint64, error) {
	starts, since := map[string]uint64{}, from.Time
	switch stream := consumers[0].Stream; {
	case (from.Sequence == 0) == since.IsZero():
		return nil, rpc.Errorf(rpc.Invalid, "give either a sequence, from 1, or a time")
	case from.Sequence == 1 || from.Sequence == 0 && since.Unix() <= 0:
		return starts, nil
	case since.After(s.Now().Add(time.Minute)):
		return nil, rpc.Errorf(rpc.Invalid, "the time is in the future")
	case from.Sequence > 0:
		first, err := s.Bus.MessageFrom(ctx, stream, from.Sequence)
		if errors.Is(err, bus.ErrNoMessage) {
			return nil, rpc.Errorf(rpc.Invalid, "stream %s has no event at or after that sequence", stream)
		} else if err != nil {
			return nil, err
		}
		starts[stream], since = first.Sequence, first.Stored
	}
	for _, c := range consumers {
		if starts[c.Stream] != 0 {
			continue
		}
		first, err := s.Bus.MessageSince(ctx, c.Stream, since)
		if errors.Is(err, bus.ErrNoMessage) {
			first.Sequence = math.MaxUint64 // nothing that it has finished comes again
		} else if err != nil {
			return nil, err
		}
		starts[c.Stream] = first.Sequence
	}
	return starts, nil
}

func (s *service) pause(ctx context.Context, in *onConsumers[*api.Pausing]) (api.Consumers, error) {
	seconds, detail := route.OrZero(in.Body).For, in.Name
	if seconds < 0 || seconds > int64(longestPause.Seconds()) {
		return api.Consumers{}, rpc.Errorf(rpc.Invalid, "a pause lasts from a second to 365 days, or has no end")
	}
	length := time.Duration(seconds) * time.Second
	if length > 0 {
		detail += " for " + length.String()
	}
	return s.steer(ctx, in.ConsumerPath, "paused", detail, func(ctx context.Context, all ...streams.Consumer) error {
		return s.Bus.Pause(ctx, length, all...)
	})
}

func (s *service) resume(ctx context.Context, in *ConsumerPath) (api.Consumers, error) {
	return s.steer(ctx, *in, "resumed", in.Name, s.Bus.Resume)
}

// steer does something to the consumers, records it, and returns their states.
func (s *service) steer(ctx context.Context, path ConsumerPath, action, detail string, act func(context.Context, ...streams.Consumer) error) (out api.Consumers, err error) {
	consumers, err := s.consumers(path)
	if err != nil {
		return out, err
	}
	if err := act(ctx, consumers...); err != nil {
		_ = s.noteDone(ctx, action, detail+", perhaps in part") // the call fails either way
		return out, err
	}
	if err := s.noteDone(ctx, action, detail); err != nil {
		return out, err
	}
	parked, err := s.parking.List(ctx, s.Bus)
	if err == nil {
		out.Consumers, err = s.states(ctx, consumers, parked)
	}
	return out, err
}
