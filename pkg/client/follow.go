package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

// ErrStartAfresh means that a follower cannot go on from its position: the
// dataset's stream was deleted, as when its clearance becomes pii, or messages
// expired unread. Drop every row held, and follow again with no position.
var ErrStartAfresh = errors.New("expunge: drop every row of the dataset, and follow it from the start")

// Change is the news of one row. Ignore it if a higher Version of the row was
// seen, a deleted one included. One with the same Version counts.
type Change struct {
	Row     string // an opaque id
	Version int64
	// Values is the row, a JSON object by attribute. It is nil if the row is
	// deleted, hidden or erased: drop every copy of it.
	Values json.RawMessage
	// Erased means that an erasure removed the row, so its copies must go for good, backups and
	// derived data too. Without it, the row was deleted or is hidden, as by a deactivation, and may
	// return. A row that was hidden first gets a second change when it is erased, and
	// what an erasure leaves of a row follows as a change of its own.
	Erased bool
	// Position resumes [Client.Follow] after this change. Store it with the row.
	Position string
}

const (
	followBatch = 256
	// followRound is how long a follower waits for messages before it checks that it misses none.
	followRound = 2 * time.Second
	// streamPatience is how long a fleet may take to make a dataset's stream again.
	streamPatience = 10 * time.Second
)

// Follow calls apply with each change of a propagated dataset, in order, from
// the start or after a position. A pii row, or one too large for a message, is
// fetched with the client's token; without clearance that is [ErrDenied].
//
// It returns only with an error: apply's, the context's, [ErrStartAfresh], or
// [ErrNotFound] if the dataset has no stream.
func (c *Client) Follow(ctx context.Context, js jetstream.JetStream, dataset, position string, apply func(Change) error) error {
	f := &follower{client: c, js: js, dataset: dataset, apply: apply, lastOpen: time.Now()}
	var err error
	if f.at, err = parsePosition(position); err != nil {
		return err
	}
	for err == nil {
		err = persist(ctx, func() error { return f.round(ctx) })
	}
	return err
}

type follower struct {
	client  *Client
	js      jetstream.JetStream
	dataset string
	apply   func(Change) error

	at       position
	lastOpen time.Time
	stream   int64              // the creation time of the consumer's stream
	consumer jetstream.Consumer // nil until it is open, and after any doubt about it
	received uint64             // counts the consumer's messages
}

// open makes a consumer that starts after the position. It is looked at before
// its stream: it dies with that, so it cannot belong to a later one.
func (f *follower) open(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	name := streams.Dataset(f.dataset).Name
	consumer, err := f.js.CreateConsumer(ctx, name, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: f.at.sequence + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	var stream jetstream.Stream
	if err == nil {
		stream, err = f.js.Stream(ctx, name)
	}
	missing := errors.Is(err, jetstream.ErrStreamNotFound)
	switch {
	case missing && f.at.sequence > 0, err == nil && !f.at.continues(stream.CachedInfo()):
		return ErrStartAfresh
	case missing && time.Since(f.lastOpen) > streamPatience, errors.Is(err, jetstream.ErrInvalidStreamName):
		return fmt.Errorf("%w: no dataset %q is propagated", ErrNotFound, f.dataset)
	case err != nil:
		return natsFailure(f.js.Conn(), "open dataset "+f.dataset, err)
	}
	f.consumer, f.received, f.stream = consumer, 0, stream.CachedInfo().Created.UnixNano()
	return nil
}

// round applies one batch of messages.
func (f *follower) round(ctx context.Context) error {
	if f.consumer == nil {
		if err := f.open(ctx); err != nil {
			return err
		}
	}
	f.lastOpen = time.Now()
	fetching, cancel := context.WithTimeout(ctx, followRound)
	defer cancel()
	batch, err := f.consumer.Fetch(followBatch, jetstream.FetchContext(fetching))
	if err != nil {
		return f.reopen(err)
	}
	before := f.received
	for msg := range batch.Messages() {
		meta, err := msg.Metadata()
		if err != nil || meta.Sequence.Consumer != f.received+1 {
			return f.reopen(errMissed)
		}
		next := position{f.stream, meta.Sequence.Stream, meta.Timestamp.UnixNano()}
		if err := f.deliver(ctx, msg.Data(), next); err != nil {
			return err
		}
		f.at, f.received = next, f.received+1
	}
	if f.received > before {
		return nil
	}
	asking, cancel := context.WithTimeout(ctx, followRound)
	defer cancel()
	if info, err := f.consumer.Info(asking); err != nil {
		return f.reopen(err)
	} else if info.Delivered.Consumer != f.received {
		return f.reopen(errMissed)
	}
	return nil
}

var errMissed = errors.New("a message was lost on the way")

func (f *follower) reopen(cause error) error {
	f.consumer = nil
	return natsFailure(f.js.Conn(), "read dataset "+f.dataset, cause)
}

func (f *follower) deliver(ctx context.Context, body []byte, at position) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	envelope, err := event.Decode(body)
	if err != nil {
		// Skipping it could skip a deletion.
		return fmt.Errorf("expunge: message %d of dataset %s: %w", at.sequence, f.dataset, err)
	}
	var change Change
	switch e := envelope.Event.(type) {
	case event.RowDeleted:
		change = Change{Row: e.Row, Version: e.Version, Erased: e.Erased}
	case event.RowChanged:
		if change = (Change{Row: e.Row, Version: e.Version, Values: e.Values}); e.Values == nil {
			if err := f.fetch(ctx, &change); err != nil {
				return err
			}
		}
	default:
		return nil
	}
	change.Position = at.String()
	return f.apply(change)
}

// fetch fills in the row as it is now, which may be newer than its message, or gone.
func (f *follower) fetch(ctx context.Context, change *Change) error {
	var row struct {
		Version int64           `json:"version"`
		Values  json.RawMessage `json:"values"`
	}
	err := f.client.call(ctx, http.MethodGet, "/v1/datasets/"+escape(f.dataset)+"/rows/"+escape(change.Row), nil, &row)
	switch {
	case errors.Is(err, ErrNotFound):
		return nil
	case err == nil && row.Values == nil:
		return errNoFleet
	}
	change.Version, change.Values = max(change.Version, row.Version), row.Values
	return err
}
