package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/streams"
)

// live reports whether the fleet is meant to be running. An embedded one that is not has been stopped.
func (e *exam) live() bool { return e.Running != nil || e.Config.NATS.URL != "" }

// whole reports whether the examination is for the fleet, and not for one service.
func (p Patient) whole() bool { return p.Service == "" || p.Service == Operator }

// replicas finds each service for which events wait, and that has no replica. It sees that
// from the service's consumers, since only the gateway may call it.
func (e *exam) replicas(ctx context.Context, b *broker, consumers map[string][]jetstream.Consumer) {
	e.name = "replicas"
	waiting := map[string]int{}
	if e.whole() {
		var err error
		if waiting["requests"], err = try(ctx, b, b.AtIntake); e.failed(err) {
			return
		}
	}
	for service, its := range consumers {
		for _, c := range its {
			// A fleet that stops often leaves an event about the lake's growth, on which no erasure waits.
			if info := c.CachedInfo(); e.live() || info.Stream == streams.Chain {
				waiting[service] += int(info.NumPending) + info.NumAckPending
			}
		}
	}
	suspects := slices.DeleteFunc(e.Config.Services(), func(service string) bool {
		return len(consumers[service]) == 0 || waiting[service] == 0 && (e.Running == nil || !e.external(service))
	})
	// There is a gap between two asks, so it looks for a second.
	for looks := 0; e.live() && len(suspects) > 0 && looks < 10; looks++ {
		time.Sleep(time.Duration(min(looks, 1)) * 100 * time.Millisecond)
		suspects = slices.DeleteFunc(suspects, func(service string) bool { return attended(ctx, consumers[service]) })
	}
	for _, service := range suspects {
		absence := fmt.Sprintf("no replica of %s is running, and events wait for it (%d)", service, waiting[service])
		switch {
		case e.Running != nil && e.external(service):
			e.fault(fmt.Errorf("no replica of %s is running, so no request can finish", service), "start the store's program twice, once with --verify")
		case !e.live():
			e.warn(absence + "; start `expunge up`")
		case !e.whole(): // this may be the check before it starts
			e.warn(absence + "; start one")
		default:
			e.fault(errors.New(absence), "start one, or look at its log")
		}
	}
}

// external reports whether a service is one that `expunge up` leaves to a store's own program.
func (e *exam) external(service string) bool {
	return slices.ContainsFunc(e.Config.Stores, func(s config.Store) bool {
		return s.External && (service == streams.StoreService(s.Name) || service == streams.VerifyingService(s.Name))
	})
}

// attended reports whether a replica asks any of a service's consumers for events, or has taken one
// since the last look. Events in hand prove nothing: they stay so after their replica has died.
func attended(ctx context.Context, consumers []jetstream.Consumer) bool {
	return slices.ContainsFunc(consumers, func(c jetstream.Consumer) bool {
		before := c.CachedInfo().Delivered.Consumer
		info, err := c.Info(ctx)
		return err == nil && (info.NumWaiting > 0 || info.Delivered.Consumer != before)
	})
}
