package gateway

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/streams"
)

// settleOrder follows the data, so each service finds its input up to date.
// requests comes again last, to complete what has waited for a backup to go.
func (s *service) settleOrder() []string {
	return append(slices.DeleteFunc(s.Config.Services(), func(name string) bool { return name == "gateway" || name == "discovery" || name == "notifier" }), "requests")
}

// sync makes every service do what is due, until a whole round of that leaves
// no event unfinished and brings no new one about a request.
func (s *service) sync(ctx context.Context, _ *struct{}) (settled api.Settled, err error) {
	// A lake that was put back holds up the others until the verifier has been through it. A failure shows again below.
	_, _ = api.Settle("verifier").Call(ctx, s.Bus.Conn, api.Settling{})
	for round := 0; ; round++ {
		if err := s.quiet(ctx); err != nil {
			return settled, err
		}
		before, err := s.Bus.Published(ctx)
		if err != nil {
			return settled, err
		}
		var failures []error
		settled = api.Settled{}
		for i, service := range s.settleOrder() {
			// A verification that was under way in the first round may have seen a file that went in it.
			answer, err := api.Settle(service).Call(ctx, s.Bus.Conn, api.Settling{Retry: round == 0 && i == 0, Swept: round < 2 && i > 0})
			if settled.Stalled = max(settled.Stalled, answer.Stalled); err != nil {
				failures = append(failures, fmt.Errorf("%s: %v", service, err)) //nolint:errorlint // whatever its kind, sync has failed
			}
		}
		if err := s.quiet(ctx); err != nil {
			return settled, err
		}
		if after, err := s.Bus.Published(ctx); err != nil || after == before {
			return settled, errors.Join(append(failures, err)...)
		}
	}
}

// quiet waits until no consumer has an unfinished event, or until it is plain that one never will.
func (s *service) quiet(ctx context.Context) error {
	looked, absent := time.Now(), map[string]int{}
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		backlog, err := s.Bus.Backlog(ctx)
		if err != nil || len(backlog) == 0 {
			return err
		}
		if time.Since(looked) > time.Second {
			if err := s.obstacle(ctx, backlog, absent); err != nil {
				return err
			}
			looked = time.Now()
		}
		var busy []string
		for _, consumer := range slices.Sorted(maps.Keys(backlog)) {
			busy = append(busy, fmt.Sprintf("%s (%d)", consumer, backlog[consumer]))
		}
		rpc.Progress(ctx, "waiting for %s", strings.Join(busy, ", "))
		time.Sleep(pause)
	}
}

// absences is how many looks in a row must find no replica of a service. A restart takes fewer.
const absences = 5

// obstacle says why a backlog will not shrink. It counts in absent the looks that found no replica.
func (s *service) obstacle(ctx context.Context, backlog, absent map[string]int) error {
	waiting := map[string]bool{}
	for name := range backlog {
		waiting["requests"] = waiting["requests"] || streams.IsIntake(name)
	}
	for _, c := range s.Bus.Consumers {
		if backlog[c.Name] == 0 {
			continue
		}
		state, err := s.Bus.Consumer(ctx, c)
		if err != nil {
			return err
		}
		if state.Paused && state.Lag > 0 {
			return rpc.Errorf(rpc.Unavailable, "consumer %s is paused, and events wait for it: run `expunge resume %[1]s`", c.Name)
		}
		waiting[c.Service()] = true
	}
	for _, service := range s.Config.Services() {
		if !waiting[service] {
			delete(absent, service)
			continue
		}
		if replicas, err := api.Ping(service).Gather(ctx, s.Bus.Conn, struct{}{}, 1, roll); err != nil {
			return err
		} else if len(replicas) > 0 {
			delete(absent, service)
		} else if absent[service]++; absent[service] >= absences {
			return rpc.Errorf(rpc.Unavailable, "no replica of %s is running, and events wait for it: start one", service)
		}
	}
	return nil
}
