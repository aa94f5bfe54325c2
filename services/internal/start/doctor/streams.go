package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

const applyFix = "restart `expunge up`, or the requests service, which applies the declaration and logs what it cannot change"

func (e *exam) streams(ctx context.Context, b *broker) {
	e.name = "nats streams"
	declared, before := streams.Streams(), len(e.findings)
	for _, bucket := range streams.Buckets() {
		declared = append(declared, jetstream.StreamConfig{Name: "KV_" + bucket, Subjects: []string{"$KV." + bucket + ".>"}})
	}
	for _, want := range declared {
		stream, err := try(ctx, b, func(ctx context.Context) (jetstream.Stream, error) { return b.JS.Stream(ctx, want.Name) })
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			e.fault(fmt.Errorf("stream %s is missing", want.Name), applyFix)
			continue
		} else if e.failed(err) {
			return
		}
		have := stream.CachedInfo().Config
		e.differs("stream "+want.Name, map[string]bool{
			"subjects": !slices.Equal(have.Subjects, want.Subjects), "storage": have.Storage != want.Storage,
			"retention": have.Retention != want.Retention, "max_age": have.MaxAge != want.MaxAge,
			"max_msgs": have.MaxMsgs > 0, "max_bytes": have.MaxBytes > 0, "allow_direct": have.AllowDirect != want.AllowDirect,
		})
		e.copies(stream.CachedInfo(), b.Replicas)
	}
	if e.live() && e.whole() {
		e.ownedStreams(ctx, b)
	}
	if len(e.findings) == before {
		e.ok("all %d streams and buckets are as declared", len(declared))
	}
}

// ownedStreams looks for the streams that the configuration calls for. Whatever is published to one that is missing is refused, or lost.
func (e *exam) ownedStreams(ctx context.Context, b *broker) {
	owners := e.Config.OwnedStreams()
	for _, name := range slices.Sorted(maps.Keys(owners)) {
		_, err := try(ctx, b, func(ctx context.Context) (*jetstream.StreamInfo, error) { return b.Info(ctx, name) })
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			e.fault(fmt.Errorf("stream %s is missing", name), "restart `expunge up`, or the "+owners[name]+" service, which makes it")
		} else if e.failed(err) {
			return
		}
	}
}

func (e *exam) differs(what string, settings map[string]bool) {
	maps.DeleteFunc(settings, func(_ string, differs bool) bool { return !differs })
	if names := slices.Sorted(maps.Keys(settings)); len(names) > 0 {
		e.fault(fmt.Errorf("%s differs from its declaration in %s", what, strings.Join(names, ", ")), applyFix)
	}
}

func (e *exam) copies(info *jetstream.StreamInfo, want int) {
	if info.Config.Replicas < want {
		e.warn(fmt.Sprintf("stream %s has %d of %d replicas; %s", info.Config.Name, info.Config.Replicas, want, applyFix))
	}
	for _, peer := range orZero(info.Cluster).Replicas {
		if peer.Offline {
			e.warn(fmt.Sprintf("the replica of stream %s on %s is offline; start that server", info.Config.Name, peer.Name))
		}
	}
}

func (e *exam) consumers(ctx context.Context, b *broker) {
	e.name = "nats consumers"
	own := slices.DeleteFunc(e.Config.Consumers(), func(c streams.Consumer) bool {
		return !e.whole() && e.Service != c.Service()
	})
	before, found := len(e.findings), map[string][]jetstream.Consumer{}
	var lost []string
	for _, c := range own {
		consumer, err := try(ctx, b, func(ctx context.Context) (jetstream.Consumer, error) { return b.JS.Consumer(ctx, c.Stream, c.Name) })
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			if !slices.Contains(lost, c.Stream) {
				e.fault(fmt.Errorf("the consumers of stream %s are missing with it", c.Stream), applyFix)
			}
			lost = append(lost, c.Stream)
			continue
		} else if errors.Is(err, jetstream.ErrConsumerNotFound) {
			e.fault(fmt.Errorf("consumer %s is missing", c.Name), "start the requests service if it is down; a running one creates it again within five seconds. If it stays missing, "+
				applyFix+"; if NATS cannot create its store, remove its damaged folder under obs/ on that server")
			continue
		} else if e.failed(err) {
			return
		}
		found[c.Service()] = append(found[c.Service()], consumer)
		have, want := consumer.CachedInfo().Config, c.Config()
		e.differs("consumer "+c.Name, map[string]bool{
			"filter_subjects": !slices.Equal(have.FilterSubjects, want.FilterSubjects), "ack_policy": have.AckPolicy != want.AckPolicy,
			"ack_wait": have.AckWait != want.AckWait, "max_deliver": have.MaxDeliver != want.MaxDeliver, "max_ack_pending": have.MaxAckPending != want.MaxAckPending,
		})
		if consumer.CachedInfo().Paused {
			e.warn(fmt.Sprintf("consumer %s is paused; end that with `expunge resume %[1]s`", c.Name))
		}
	}
	if len(own) > 0 && len(e.findings) == before {
		e.ok("each is as declared, and none is paused")
	}
	e.replicas(ctx, b, found)
	e.parked(ctx, b, own)
}

// parked warns of the consumers' parked events, and checks that their service could read one to retry it.
func (e *exam) parked(ctx context.Context, b *broker, own []streams.Consumer) {
	e.name = "parked events"
	parked, err := try(ctx, b, func(ctx context.Context) ([]worker.ParkedEvent, error) { return new(worker.Parking).List(ctx, b.Bus) })
	if e.failed(err) {
		return
	}
	readable := map[string]bool{}
	for _, c := range own {
		if n := len(slices.DeleteFunc(slices.Clone(parked), func(p worker.ParkedEvent) bool { return p.Consumer != c.Name })); n > 0 {
			e.warn(fmt.Sprintf("%s has parked %d; `expunge parked list` gives the causes", c.Name, n))
		}
		if e.Service == Operator || readable[c.Stream] {
			continue
		}
		readable[c.Stream] = true
		_, err := try(ctx, b, func(ctx context.Context) (bus.Message, error) { return b.MessageAt(ctx, c.Stream, 1) })
		if !errors.Is(err, bus.ErrNoMessage) {
			e.failed(err)
		}
	}
}
