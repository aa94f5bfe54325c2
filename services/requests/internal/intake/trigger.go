package intake

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// triggerRule is the entry of an intake channel's metadata that holds its trigger.
const triggerRule = "expunge.trigger"

// attendTriggers brings the triggers' intake channels in line with the configuration.
// Subjects are given up before any is claimed, so one may move between triggers.
func (s *Service) attendTriggers(g *worker.Group, _ worker.Runtime) error {
	channels, err := s.closeStaleTriggers(g.Working)
	if err != nil {
		return err
	}
	for _, t := range s.Config.Triggers {
		if channels = append(channels, triggerChannel(t)); t.Stream != "" {
			continue
		}
		rule, err := stored.Encode(t)
		if err != nil {
			return err
		}
		want := streams.Trigger(t.Name, t.Subject)
		want.Metadata = map[string]string{triggerRule: string(rule)}
		if _, err := s.Bus.Ensure(g.Working, want); err != nil {
			if owner, unknown := s.Bus.JS.StreamNameBySubject(g.Working, t.Subject); unknown == nil && owner != want.Name {
				err = fmt.Errorf("%w; to follow it instead, give the trigger `stream: %s`", err, owner)
			}
			return fmt.Errorf("trigger %s: %w", t.Name, err)
		}
	}
	for _, d := range channels {
		// Another replica may have emptied and deleted a retired intake channel already.
		if err := s.attend(g, d); err != nil && (!d.retired || !errors.Is(err, jetstream.ErrStreamNotFound)) {
			return err
		}
	}
	return nil
}

// closeStaleTriggers takes its subject from each intake channel that should no longer have
// it, and returns the intake channels whose triggers are gone. Their publishers were told
// that their events are stored, so those are still read by the intake channel's last rule.
func (s *Service) closeStaleTriggers(ctx context.Context) (retired []channel, err error) {
	existing, err := s.Bus.Channels(ctx)
	if err != nil {
		return nil, err
	}
	for _, stream := range existing {
		have := stream.CachedInfo().Config
		name, isTrigger := strings.CutPrefix(have.Name, streams.TriggerPrefix)
		i := slices.IndexFunc(s.Config.Triggers, func(t config.Trigger) bool { return t.Name == name && t.Stream == "" })
		if !isTrigger || i >= 0 && slices.Equal(have.Subjects, []string{s.Config.Triggers[i].Subject}) {
			continue
		}
		if i < 0 {
			last, err := stored.Decode[config.Trigger](have.Name, []byte(have.Metadata[triggerRule]))
			if err != nil {
				return nil, fmt.Errorf("configure trigger %s again, or delete its stream: %w", name, err)
			}
			d := triggerChannel(last)
			d.retired = true
			retired = append(retired, d)
			s.Log.Warn().Str("door", d.origin).Uint64("waiting", stream.CachedInfo().State.Msgs).
				Msg("the trigger was removed; the events that wait are handled, and no new ones are taken")
		}
		closed := streams.ClosedTrigger(name)
		closed.Metadata = have.Metadata
		if _, err := s.Bus.Ensure(ctx, closed); err != nil {
			return nil, err
		}
	}
	return retired, nil
}

// deleteIfEmpty deletes a retired intake channel that has nothing left, unless a replica
// with another configuration has opened it again.
func (k *receiver) deleteIfEmpty(ctx context.Context) error {
	info, err := k.opened.Info(ctx)
	if err != nil {
		return err
	}
	closed := streams.ClosedTrigger(strings.TrimPrefix(k.stream, streams.TriggerPrefix))
	if info.State.Msgs > 0 || !slices.Equal(info.Config.Subjects, closed.Subjects) {
		return nil
	}
	if err := k.Bus.JS.DeleteStream(ctx, k.stream); err != nil {
		return err
	}
	return jetstream.ErrStreamNotFound
}

func triggerChannel(t config.Trigger) channel {
	return channel{
		origin: refused.TriggerPrefix + t.Name, name: streams.TriggerPrefix + t.Name, stream: t.StreamName(), trigger: t,
		read: func(body []byte) (api.Submission, error) { return readTrigger(t, body) },
	}
}

// channelOf returns the intake channel that has an origin today.
func (s *Service) channelOf(origin string) (_ channel, configured bool) {
	for _, t := range s.Config.Triggers {
		if c := triggerChannel(t); c.origin == origin {
			return c, true
		}
	}
	return intakeChannel, origin == intakeChannel.origin
}
