package series

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/avro"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/serieslake"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	batchEvents  = 20_000
	batchBytes   = 32 << 20
	keptRefusals = 20
	shredders    = 8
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

// ingest stores every event that was published before the call.
func (p *pass) ingest(ctx context.Context) error {
	stream, err := p.store.Stream(ctx)
	if err != nil {
		return err
	}
	var batch []serieslake.Event
	size := 0
	for e, err := range p.store.Events(ctx, stream) {
		if err != nil {
			return err
		}
		for _, row := range e.Rows {
			size += len(row)
		}
		if batch = append(batch, e); len(batch) == batchEvents || size >= batchBytes {
			if err := p.storeBatch(ctx, stream, batch); err != nil {
				return err
			}
			batch, size = nil, 0
		}
	}
	return p.storeBatch(ctx, stream, batch)
}

type numbered struct {
	serieslake.Event
	run serieslake.Run
}

// storeBatch commits the rows together with how far the stream is read, so each
// event is stored once. Only then does it overwrite the messages.
func (p *pass) storeBatch(ctx context.Context, stream jetstream.Stream, batch []serieslake.Event) error {
	before, bySchema := p.m.Read, map[*avro.Header][]numbered{}
	for _, e := range batch {
		if p.m.Read.Covers(e) {
			continue
		}
		if run := p.m.Read.Pass(e); e.Fault == "" {
			bySchema[e.Header] = append(bySchema[e.Header], numbered{e, run})
		} else {
			p.refuse(e)
		}
	}
	for header, events := range bySchema {
		d, err := p.write(ctx, ".", header, func(d *draft) error { return d.addEvents(events) })
		if err != nil {
			return err
		}
		p.add(d, 0)
	}
	if p.m.Read != before {
		if err := p.commit(ctx); err != nil {
			return err
		}
	}
	shredding, ctx := errgroup.WithContext(ctx)
	shredding.SetLimit(shredders)
	for _, e := range batch {
		shredding.Go(func() error { return bus.Shred(ctx, stream, e.Sequence) })
	}
	return shredding.Wait()
}

func (d *draft) addEvents(events []numbered) error {
	for _, e := range events {
		describe := serieslake.Runs{e.run}.Each()
		for i, row := range e.Rows {
			if left, _ := d.sift(e.Layout, row, describe(i)); left != nil {
				if err := d.writer.Append(left); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// refuse records why a message is not stored. The message cannot be kept: no
// erasure could search it.
func (p *pass) refuse(e serieslake.Event) {
	p.Log.Warn().Uint64("sequence", e.Sequence).Str("cause", e.Fault).Msg("message refused")
	all := append(p.m.Refusals, api.SeriesRefusal{Sequence: e.Sequence, Published: e.Published.UTC(), Cause: e.Fault})
	p.m.Refused, p.m.Refusals = p.m.Refused+1, all[max(0, len(all)-keptRefusals):]
}
