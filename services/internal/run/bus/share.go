package bus

import (
	"context"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A shared batch is committed once it is worth it, or nothing has joined it for a pause, or the limit has passed.
const (
	shareWorth = 128
	sharePause = 10 * time.Millisecond
	shareLimit = 200 * time.Millisecond
)

// sharing has, for each stream, the batch that publishers may still join.
type sharing struct {
	mu   sync.Mutex
	open map[string]*shared
}

type shared struct {
	msgs   []*nats.Msg
	grew   time.Time
	full   chan struct{}
	done   chan struct{}
	stored bool
}

// share puts a few events of one stream in a batch with those of other callers, and reports whether that
// was stored. Only what is marked as one of many waits for company.
func (p Publisher) share(ctx context.Context, stream string, events []Identified) bool {
	if stream == "" || len(events) >= minGroup || batchSizeOf(ctx) < minGroup || ctx.Err() != nil {
		return false
	}
	msgs, err := p.messages(ctx, events)
	if err != nil {
		return false
	}
	batch, first := p.Bus.sharing.join(stream, msgs)
	if first {
		p.Bus.sharing.await(stream, batch)
		// The batch is the others' too, so this caller's leaving must not end it.
		batch.stored = len(batch.msgs) >= minGroup && p.Bus.commit(context.WithoutCancel(ctx), batch.msgs)
		close(batch.done)
	}
	<-batch.done
	return batch.stored
}

func (s *sharing) join(stream string, msgs []*nats.Msg) (batch *shared, first bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = map[string]*shared{}
	}
	if first = s.open[stream] == nil; first {
		s.open[stream] = &shared{full: make(chan struct{}), done: make(chan struct{})}
	}
	batch = s.open[stream]
	if batch.msgs, batch.grew = append(batch.msgs, msgs...), time.Now(); len(batch.msgs) >= shareWorth {
		delete(s.open, stream)
		close(batch.full)
	}
	return batch, first
}

// await returns once nobody can join a batch any more.
func (s *sharing) await(stream string, batch *shared) {
	for began, open := time.Now(), true; open; {
		select {
		case <-batch.full:
			return
		case <-time.After(sharePause / 2):
		}
		s.mu.Lock()
		if open = time.Since(batch.grew) < sharePause && time.Since(began) < shareLimit; !open && s.open[stream] == batch {
			delete(s.open, stream)
		}
		s.mu.Unlock()
	}
}
