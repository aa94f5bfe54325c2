package serieslake

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/streams"
)

// The limits of one message's rows.
const (
	maxEventRows  = 1 << 20
	maxEventBytes = 16 << 20
)

// Event is one message of a series' stream.
type Event struct {
	Sequence  uint64
	Published time.Time // by NATS's clock
	Arrived   time.Time // by the fleet's
	stream    time.Time // when its stream was made

	// Header is that of a file for Rows. Events with one schema share it.
	Header *avro.Header
	Layout *sifting.Layout
	Rows   [][]byte
	// Fault says why it cannot be stored.
	Fault   string
	content refused.Content // if it has a Fault
	// Number is the one that it was given when it was refused, if it is being retried.
	Number int64
	// Padding marks a blank message of the service's own.
	Padding bool
}

// Size returns how many bytes the event holds.
func (e Event) Size() int {
	size := len(e.content.Body)
	for _, row := range e.Rows {
		size += len(row)
	}
	return size
}

// Watermark is the last message that was stored. A stream that is made again
// counts from 1 again. So may one that is put back, which only the time can tell.
type Watermark struct {
	Stream    time.Time `json:"stream,omitzero"` // when it was made, which serves as its name
	Sequence  uint64    `json:"sequence"`
	Published time.Time `json:"published"`
	// Origin is that of the rows from this life of the stream, and Rows counts them.
	Origin uint64 `json:"origin"`
	Rows   int64  `json:"rows"`
}

// Covers reports whether an event was stored or refused.
func (w Watermark) Covers(e Event) bool {
	return (w.Stream.IsZero() || w.Stream.Equal(e.stream)) && e.Sequence <= w.Sequence && !e.Published.After(w.Published)
}

// Pass moves the watermark past a new event, and describes its rows.
func (w *Watermark) Pass(e Event, number int64) Run {
	if w.Origin == 0 || e.Sequence <= w.Sequence {
		w.Origin = Origin("", NewID())
	}
	w.Stream, w.Sequence, w.Published = e.stream.UTC(), e.Sequence, slices.MaxFunc([]time.Time{e.Published.UTC(), w.Published}, time.Time.Compare)
	run := Run{w.Origin, w.Rows, int64(len(e.Rows)), sifting.Arrival{Number: number, At: e.Arrived.UnixMicro()}}
	w.Rows += run.Rows
	return run
}

// Stream returns the series' stream, or nil before the series service has made it.
func (s *Store) Stream(ctx context.Context) (jetstream.Stream, error) {
	stream, err := s.env.Bus.JS.Stream(ctx, streams.SeriesPrefix+s.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("look at the stream of %s: %w", s.Place(), err)
	}
	return stream, nil
}

// Events returns the messages, from a sequence on, that a stream held when it was opened and still holds.
func (s *Store) Events(ctx context.Context, stream jetstream.Stream, from uint64) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		if stream == nil || stream.CachedInfo().State.Msgs == 0 {
			return
		}
		state, d := stream.CachedInfo().State, decoder{s, map[string]Event{}}
		for msg, err := range bus.Messages(ctx, stream, ">", max(from, state.FirstSeq)) {
			if err != nil {
				yield(Event{}, fmt.Errorf("read the stream of %s: %w", s.Place(), err))
				return
			}
			if msg.Sequence > state.LastSeq {
				return
			}
			e := Event{Padding: true}
			if msg.Subject != streams.PaddingSubject(s.Name) {
				e = d.read(refused.Content{Body: msg.Data, ContentType: msg.Header.Get("Content-Type")})
			}
			e.stream, e.Sequence, e.Published, e.Arrived = stream.CachedInfo().Created, msg.Sequence, msg.Time, s.onClock(msg.Time)
			if !yield(e, nil) {
				return
			}
		}
	}
}

// maxSearched bounds what a reader does about a stream that series has fallen behind.
const maxSearched = 20_000

type searched struct {
	Event
	arrival sifting.Arrival
	found   sifting.Found
}

// searchEvents returns what rules take from each waiting event, and whether there are more than it read.
// Those that a watermark covers are stored already, and have a number that only their file knows.
func (s *Store) searchEvents(ctx context.Context, rules *sifting.Rules, read Watermark) (all []searched, unread bool, err error) {
	stream, err := s.Stream(ctx)
	if err != nil {
		return nil, false, err
	}
	for e, err := range s.Events(ctx, stream, 0) {
		if err != nil || len(all) == maxSearched {
			return all, true, err
		}
		found, arrival := sifting.Found{}, sifting.Arrival{Number: sifting.Unnumbered, At: e.Arrived.UnixMicro()}
		if read.Covers(e) {
			arrival = arrival.Vague()
		}
		for _, row := range e.Rows {
			found.Add(rules.Apply(e.Layout, row, arrival), arrival)
		}
		e.Rows, e.content = nil, refused.Content{}
		all = append(all, searched{e, arrival, found})
	}
	return all, false, nil
}
