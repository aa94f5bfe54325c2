package intake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// triggerRule is the entry of an intake channel's metadata that holds its trigger.
const triggerRule = "expunge.trigger"

// attendTriggers brings the triggers' intake channels in line with the configuration.
// Subjects are given up before any is claimed, so one may move between triggers.
func (s *service) attendTriggers(g *worker.Group, _ worker.Runtime) error {
	channels, err := s.closeStaleTriggers(g.Working)
	if err != nil {
		return err
	}
	for _, t := range s.Config.Triggers {
		rule, err := stored.Encode(t)
		if err != nil {
			return err
		}
		want := streams.Trigger(t.Name, t.Subject)
		want.Metadata = map[string]string{triggerRule: string(rule)}
		if _, err := s.Bus.Ensure(g.Working, want); err != nil {
			return fmt.Errorf("trigger %s: %w", t.Name, err)
		}
		channels = append(channels, triggerChannel(t))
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
func (s *service) closeStaleTriggers(ctx context.Context) (retired []channel, err error) {
	existing, err := s.Bus.Channels(ctx)
	if err != nil {
		return nil, err
	}
	for _, stream := range existing {
		have := stream.CachedInfo().Config
		name, isTrigger := strings.CutPrefix(have.Name, streams.TriggerPrefix)
		i := slices.IndexFunc(s.Config.Triggers, func(t config.Trigger) bool { return t.Name == name })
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
	info, err := k.stream.Info(ctx)
	if err != nil {
		return err
	}
	closed := streams.ClosedTrigger(strings.TrimPrefix(k.channel.stream, streams.TriggerPrefix))
	if info.State.Msgs > 0 || !slices.Equal(info.Config.Subjects, closed.Subjects) {
		return nil
	}
	if err := k.Bus.JS.DeleteStream(ctx, k.channel.stream); err != nil {
		return err
	}
	return jetstream.ErrStreamNotFound
}

func triggerChannel(t config.Trigger) channel {
	return channel{
		origin: "trigger:" + t.Name, stream: streams.TriggerPrefix + t.Name,
		read: func(body []byte) (api.Submission, error) { return readTrigger(t, body) },
	}
}

func readTrigger(t config.Trigger, body []byte) (api.Submission, error) {
	in := api.Submission{Identifiers: api.Identifiers{}, Regulation: t.Regulation}
	var event jsonpath.Object
	if err := api.Decode(body, &event); err != nil {
		return in, err
	}
	for path, want := range t.When {
		found, _ := event.Find(path) // an event of another shape is of another sort
		if !slices.ContainsFunc(found, func(v any) bool { return fmt.Sprint(v) == want }) {
			return in, errIgnored
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(t.Identifiers)) {
		values, err := textsAt(event, t.Identifiers[kind])
		if err != nil {
			return in, err
		}
		if len(values) > 0 {
			in.Identifiers[kind] = values
		}
	}
	if len(in.Identifiers) == 0 {
		return in, fmt.Errorf("the event has no identifier at %v", slices.Sorted(maps.Values(t.Identifiers)))
	}
	if t.Key == "" {
		return in, nil
	}
	keys, err := textsAt(event, t.Key)
	if len(keys) > 1 {
		return in, fmt.Errorf("the event has several keys at %s", t.Key)
	} else if len(keys) == 1 {
		in.Key = t.Name + ":" + keys[0]
	}
	return in, err
}

// textsAt returns the strings and numbers at a path. A blank string is how many
// publishers say that there is no value.
func textsAt(event jsonpath.Object, path jsonpath.Path) (texts []string, err error) {
	found, err := event.Find(path)
	for _, value := range found {
		switch value.(type) {
		case string, json.Number:
			if text := fmt.Sprint(value); strings.TrimSpace(text) != "" {
				texts = append(texts, text)
			}
		default:
			return nil, fmt.Errorf("the value at %s is neither a string nor a number", path)
		}
	}
	return texts, err
}
