// Package bus is the fleet's connection to NATS: publishing events, and reading
// buckets and streams.
package bus

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"strconv"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Bus is a connection to NATS.
type Bus struct {
	Conn *nats.Conn
	JS   jetstream.JetStream
	// Replicas is how many servers keep each stream. With 0, a stream that exists keeps its number.
	Replicas int
	// Consumers are those of the fleet. Connect sets the ones that every fleet has.
	Consumers []streams.Consumer
	// Journal keeps what operators have decided about them, which must outlive NATS. It may be nil.
	Journal stored.Store

	// Scans means that this user may make consumers, with which a whole bucket is read sooner.
	Scans     bool
	clustered bool
	sharing   sharing
}

// inboxLength is how many messages may wait for the caller of a service. The client
// allocates room for them at each call, and by itself would take half a megabyte.
const inboxLength = 4096

// Connect connects, and reconnects for as long as the bus is open.
func Connect(url string, options ...nats.Option) (*Bus, error) {
	conn, err := nats.Connect(url, append([]nats.Option{nats.Name("expunge"), nats.MaxReconnects(-1), nats.SyncQueueLen(inboxLength)}, options...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(patience))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Bus{Conn: conn, JS: js, Consumers: streams.Consumers(), clustered: conn.ConnectedClusterName() != ""}, nil
}

// Apply applies the declared streams, consumers and buckets, and the pauses that are on record.
func (b *Bus) Apply(ctx context.Context) error {
	if err := streams.ApplyStreams(ctx, retrying{b.JS}, b.Replicas); err != nil {
		return err
	}
	p, err := b.mendPauses(ctx, nil)
	for i := 0; err == nil && i < len(b.Consumers); i++ {
		if err = b.declare(ctx, b.Consumers[i], p); err == nil && p.hold(b.Consumers[i].Name) {
			err = b.align(ctx, b.Consumers[i])
		}
	}
	return err
}

// Ensure creates or updates a stream that the configuration calls for.
func (b *Bus) Ensure(ctx context.Context, want jetstream.StreamConfig) (jetstream.Stream, error) {
	want.Replicas = b.Replicas
	return streams.Ensure(ctx, retrying{b.JS}, want)
}

// Close sends what is buffered, acks too, and disconnects.
func (b *Bus) Close() {
	_ = b.Conn.FlushTimeout(time.Second) // an ack that is lost costs one redelivery
	b.Conn.Close()
}

// Publisher publishes one service's events.
type Publisher struct {
	Bus     *Bus
	Service string
	Now     func() time.Time
}

// Publish stores events of the fixed streams under fresh ids, in order.
func (p Publisher) Publish(ctx context.Context, events ...event.Event) error {
	for _, e := range events {
		if _, err := p.PublishAs(ctx, streams.Subject(e), uuid.NewString(), e); err != nil {
			return err
		}
	}
	return nil
}

// PublishAs stores an event under an id, and returns its sequence. Within the
// stream's dedup window, the same id is stored once.
func (p Publisher) PublishAs(ctx context.Context, subject, id string, e event.Event) (uint64, error) {
	msg, err := p.message(ctx, subject, id, e)
	if err != nil {
		return 0, err
	}
	ack, err := onceLed(ctx, p.Bus, func() (*jetstream.PubAck, error) {
		return retry(ctx, func(ctx context.Context) (*jetstream.PubAck, error) {
			return p.Bus.JS.PublishMsg(ctx, msg, jetstream.WithMsgID(id))
		})
	})
	if err != nil {
		return 0, fmt.Errorf("publish %s: %w", e.Type(), err)
	}
	return ack.Sequence, nil
}

func (p Publisher) message(ctx context.Context, subject, id string, e event.Event) (*nats.Msg, error) {
	body, err := event.Encode(event.Envelope{ID: id, Source: "expunge/" + p.Service, Time: p.Now(), Event: e})
	msg := &nats.Msg{Subject: subject, Data: body, Header: nats.Header{"Content-Type": {event.ContentType}}}
	markBatchSize(ctx, msg.Header)
	return msg, err
}

// Messages returns the stored messages on a subject, which may have wildcards,
// from a sequence on. It needs no consumer.
func Messages(ctx context.Context, stream jetstream.Stream, subject string, from uint64) iter.Seq2[*jetstream.RawStreamMsg, error] {
	return func(yield func(*jetstream.RawStreamMsg, error) bool) {
		for seq := max(from, 1); ; {
			msg, err := retry(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
				return stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(subject))
			})
			if errors.Is(err, jetstream.ErrMsgNotFound) {
				return
			}
			if !yield(msg, err) || err != nil {
				return
			}
			seq = msg.Sequence + 1
		}
	}
}

// Shred overwrites a message in the stream's files, which no purge, ack or
// plain delete does. One that is gone already is no error.
func Shred(ctx context.Context, stream jetstream.Stream, sequence uint64) error {
	if err := stream.SecureDeleteMsg(ctx, sequence); err != nil {
		if _, gone := stream.GetMsg(ctx, sequence); !errors.Is(gone, jetstream.ErrMsgNotFound) {
			return fmt.Errorf("delete message %d: %w", sequence, err)
		}
	}
	return nil
}

// Deleted returns a stream's state, with the sequence of each message that was deleted from it.
func (b *Bus) Deleted(ctx context.Context, name string) (*jetstream.StreamInfo, error) {
	stream, err := b.stream(ctx, name)
	if err != nil {
		return nil, err
	}
	return retry(ctx, func(ctx context.Context) (*jetstream.StreamInfo, error) {
		return stream.Info(ctx, jetstream.WithDeletedDetails(true))
	})
}

// Reachable returns an address at which this machine reaches a listener.
func Reachable(listener net.Addr) string {
	if tcp, ok := listener.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", strconv.Itoa(tcp.Port))
	}
	return listener.String()
}
