package series

import (
	"context"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	batchEvents  = 20_000
	batchBytes   = 32 << 20
	keptRefusals = 20
	shredders    = 8
	// backlog is how many messages take longer to shred than to drop behind padding.
	backlog = 200
)

// storeEvents stores what is waiting, if anything is.
func (s *series) storeEvents(ctx context.Context) error {
	stream, err := s.store.Stream(ctx)
	if err == nil && stream == nil {
		stream, err = s.Bus.Ensure(ctx, streams.Series(s.store.Name))
	}
	if err != nil || stream.CachedInfo().State.Msgs == 0 {
		return err
	}
	return s.work(ctx, func(p *pass) error { return p.ingest(ctx) })
}

// ingest stores every event that was published before the call, and removes the messages.
func (p *pass) ingest(ctx context.Context) error {
	stream, err := p.store.Stream(ctx)
	if err != nil || stream == nil {
		return err
	}
	if stream.CachedInfo().State.Msgs >= backlog {
		// Store before padding, or a store that is down would have each try add more padding.
		read, err := p.storeFrom(ctx, stream, 0, func(serieslake.Event) bool { return false })
		if err != nil {
			return err
		}
		refusal, err := p.dropBacklog(ctx, stream, read)
		if err != nil || refusal == nil {
			return err
		}
		p.Log.Warn().Err(refusal).Msg("a backlog is deleted message by message")
		if stream, err = p.store.Stream(ctx); err != nil {
			return err
		}
	}
	_, err = p.storeFrom(ctx, stream, 0, func(serieslake.Event) bool { return true })
	return err
}

// dropBacklog removes the messages up to read, which are stored, and stores those that have come since.
// After a refusal by NATS the pass may go on. After an error it may not: its manifest
// may count events as stored that are not.
func (p *pass) dropBacklog(ctx context.Context, before jetstream.Stream, read uint64) (refusal, err error) {
	padding, refusal := p.Bus.Pad(ctx, streams.PaddingSubject(p.store.Name))
	if refusal != nil {
		return refusal, nil //nolint:nilerr // it is returned, as a refusal
	}
	stream, err := p.store.Stream(ctx)
	if err != nil {
		return nil, err
	} else if stream == nil || !stream.CachedInfo().Created.Equal(before.CachedInfo().Created) {
		return bus.ErrPaddingGone, nil
	}
	read, err = p.storeFrom(ctx, stream, read+1, func(e serieslake.Event) bool {
		return e.Sequence > padding.Last || e.Sequence > padding.First && !e.Padding
	})
	if err != nil {
		return nil, err
	} else if read < padding.Last {
		return bus.ErrPaddingGone, nil
	}
	return padding.Drop(ctx, stream), nil
}

// storeFrom stores what a stream held from a sequence on when it was opened, shreds
// the messages that pass a test, and returns the last sequence that it read.
func (p *pass) storeFrom(ctx context.Context, stream jetstream.Stream, from uint64, shred func(serieslake.Event) bool) (read uint64, _ error) {
	var batch []serieslake.Event
	size := 0
	for e, err := range p.store.Events(ctx, stream, from) {
		if err != nil {
			return 0, err
		}
		read = e.Sequence
		size += e.Size()
		if batch = append(batch, e); len(batch) == batchEvents || size >= batchBytes {
			if err := p.storeBatch(ctx, stream, batch, shred); err != nil {
				return 0, err
			}
			batch, size = nil, 0
		}
	}
	return read, p.storeBatch(ctx, stream, batch, shred)
}

type numbered struct {
	serieslake.Event
	run serieslake.Run
}

// storeBatch commits the rows together with how far the stream is read, so each
// event is stored once. Only then does it overwrite the messages.
func (p *pass) storeBatch(ctx context.Context, stream jetstream.Stream, batch []serieslake.Event, shred func(serieslake.Event) bool) error {
	before, bySchema := p.m.Read, map[*avro.Header][]numbered{}
	var refusals []refused.Message
	var arrival int64
	number := sync.OnceValues(func() (int64, error) { return p.number(ctx) })
	for _, e := range batch {
		if e.Padding || p.m.Read.Covers(e) {
			continue
		}
		var err error
		if arrival, err = number(); err != nil {
			return err
		}
		if run := p.m.Read.Pass(e, arrival); e.Fault == "" {
			bySchema[e.Header] = append(bySchema[e.Header], numbered{e, run})
		} else {
			p.refuse(e)
			refusals = append(refusals, p.store.Refusal(e, arrival))
		}
	}
	if p.refused.For > 0 {
		if _, err := p.refused.Keep(ctx, p.channel(), refusals...); err != nil {
			return err
		}
	}
	if err := p.writeEvents(ctx, p.rules, arrival, bySchema); err != nil {
		return err
	}
	if p.m.Read != before {
		if err := p.commit(ctx); err != nil {
			return err
		}
	}
	shredding, ctx := errgroup.WithContext(ctx)
	shredding.SetLimit(shredders)
	for _, e := range batch {
		if shred(e) {
			shredding.Go(func() error { return bus.Shred(ctx, stream, e.Sequence) })
		}
	}
	return shredding.Wait()
}

// writeEvents adds a file for the events of each schema. None of them arrived after latest.
func (p *pass) writeEvents(ctx context.Context, rules *sifting.Rules, latest int64, bySchema map[*avro.Header][]numbered) error {
	for header, events := range bySchema {
		d, err := p.write(ctx, ".", latest, header, func(d *draft) error {
			d.Rules = rules
			for _, e := range events {
				if err := d.Add(e.Event, e.run); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		p.add(d, 0)
	}
	return nil
}

// refuse counts a message that is not stored.
func (p *pass) refuse(e serieslake.Event) {
	p.Log.Warn().Uint64("sequence", e.Sequence).Str("cause", e.Fault).Msg("message refused")
	all := append(p.m.Refusals, seriesapi.SeriesRefusal{Sequence: e.Sequence, Published: e.Published.UTC(), Cause: e.Fault})
	p.m.Refused, p.m.Refusals = p.m.Refused+1, all[max(0, len(all)-keptRefusals):]
}
