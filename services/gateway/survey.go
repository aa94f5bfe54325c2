package gateway

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

// roll is how long replicas have to answer a roll call.
const roll = 500 * time.Millisecond

func (s *service) survey(ctx context.Context, _ *struct{}) (api.Fleet, error) {
	parked, err := s.parking.List(ctx, s.Bus)
	if err != nil {
		return api.Fleet{}, err
	}
	fleet := api.Fleet{Services: make([]api.ServiceState, len(s.Config.Services()))}
	asking, ctx := errgroup.WithContext(ctx)
	for i, name := range s.Config.Services() {
		state := &fleet.Services[i]
		*state = api.ServiceState{Name: name, Consumers: []api.ConsumerState{}}
		asking.Go(func() (err error) {
			if state.Replicas, err = api.Ping(name).Gather(ctx, s.Bus.Conn, struct{}{}, math.MaxInt, roll); err != nil {
				return err
			}
			slices.SortFunc(state.Replicas, func(a, b api.Replica) int { return a.Started.Compare(b.Started) })
			state.Consumers, err = s.states(ctx, s.consumersOf(name), parked)
			return err
		})
	}
	asking.Go(func() (err error) {
		fleet.AtIntake, err = s.Bus.AtIntake(ctx)
		return err
	})
	err = asking.Wait()
	return fleet, err
}

func (s *service) states(ctx context.Context, consumers []streams.Consumer, parked []worker.ParkedEvent) ([]api.ConsumerState, error) {
	states := []api.ConsumerState{}
	for _, c := range consumers {
		found, err := s.Bus.Consumer(ctx, c)
		missing := errors.Is(err, jetstream.ErrConsumerNotFound)
		if err != nil && !missing {
			return nil, err
		}
		state := api.ConsumerState{Name: c.Name, Stream: c.Stream, Missing: missing, ConsumerState: found}
		for _, p := range parked {
			if p.Consumer == c.Name {
				state.Parked++
			}
		}
		states = append(states, state)
	}
	return states, nil
}
