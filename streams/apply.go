package streams

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// Apply creates or updates every fixed stream, bucket and consumer, each kept by
// so many servers. With 0 replicas, a stream that exists keeps its number.
func Apply(ctx context.Context, js jetstream.JetStream, replicas int) error {
	if err := ApplyStreams(ctx, js, replicas); err != nil {
		return err
	}
	for _, c := range Consumers() {
		if _, err := js.CreateOrUpdateConsumer(ctx, c.Stream, c.Config()); err != nil {
			return fmt.Errorf("apply consumer %s: %w", c.Name, err)
		}
	}
	return nil
}

// ApplyStreams is Apply without the consumers, for a caller who makes those with their pauses.
func ApplyStreams(ctx context.Context, js jetstream.JetStream, replicas int) error {
	all := Streams()
	for _, bucket := range Buckets() {
		all = append(all, bucketStream(bucket))
	}
	for _, stream := range all {
		stream.Replicas = replicas
		if _, err := Ensure(ctx, js, stream); err != nil {
			return err
		}
	}
	return nil
}

// bucketStream is the stream behind a bucket. It is declared here because the
// client's own call turns on direct gets, which a lagging replica may answer.
func bucketStream(bucket string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:              "KV_" + bucket,
		Subjects:          []string{"$KV." + bucket + ".>"},
		MaxMsgsPerSubject: 1,
		Discard:           jetstream.DiscardNew,
		AllowRollup:       true,
		DenyDelete:        true,
	}
}

// Ensure creates or updates one stream. A difference that JetStream cannot
// change in place is reported: recreating the stream would lose its messages.
func Ensure(ctx context.Context, js jetstream.JetStream, want jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := js.Stream(ctx, want.Name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		stream, err = js.CreateStream(ctx, want)
	case err == nil:
		have := stream.CachedInfo().Config
		if setting := fixedDifference(have, want); setting != "" {
			return nil, fmt.Errorf("stream %s exists with another %s, which cannot be changed: move its messages and delete it", want.Name, setting)
		}
		want.Replicas = cmp.Or(want.Replicas, have.Replicas)
		stream, err = js.UpdateStream(ctx, want)
	}
	if err != nil {
		return nil, fmt.Errorf("apply stream %s: %w", want.Name, explain(ctx, js, want, err))
	}
	return stream, nil
}

// subjectsOverlap is JetStream's code for a subject that two streams claim.
const subjectsOverlap jetstream.ErrorCode = 10065

// explain names the stream that has taken a subject, which NATS's error does not.
func explain(ctx context.Context, js jetstream.JetStream, want jetstream.StreamConfig, err error) error {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); !ok || refusal.ErrorCode != subjectsOverlap {
		return err
	}
	for _, subject := range want.Subjects {
		if owner, unknown := js.StreamNameBySubject(ctx, subject); unknown == nil && owner != want.Name {
			return fmt.Errorf("subject %s already belongs to stream %s: use another subject, or take it out of that stream", subject, owner)
		}
	}
	return err
}

func fixedDifference(have, want jetstream.StreamConfig) string {
	switch {
	case have.Storage != want.Storage:
		return "storage"
	case have.Retention != want.Retention:
		return "retention"
	case have.DenyDelete && !want.DenyDelete:
		return "deny_delete"
	case have.DenyPurge && !want.DenyPurge:
		return "deny_purge"
	}
	return ""
}
