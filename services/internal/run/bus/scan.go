package bus

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// A bucket of a middling size is read in one go. A smaller is not worth a consumer, and a larger is not held in memory.
const minScan, maxScanBytes = 256, 64 << 20

// scan reads a whole bucket through a consumer, which is many times quicker than a call for each key. It
// returns nothing unless that gave just what the stream's leader has: a consumer may run on any replica.
func (b *Bucket) scan(ctx context.Context) (all []Change) {
	name := b.streamName()
	before, err := b.bus.Info(ctx, name)
	if err != nil || before.State.Msgs < minScan || before.State.Bytes > maxScanBytes {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	consumer, err := b.stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: firstTry, MemoryStorage: true, Replicas: 1,
	})
	for had := -1; err == nil && had < len(all) && uint64(len(all)) < before.State.Msgs; {
		var batch jetstream.MessageBatch
		had = len(all)
		if batch, err = consumer.FetchNoWait(min(2000, int(before.State.Msgs)-had)); err != nil {
			break
		}
		for msg := range batch.Messages() {
			if meta, unknown := msg.Metadata(); unknown == nil {
				all = append(all, b.change(&jetstream.RawStreamMsg{Subject: msg.Subject(), Sequence: meta.Sequence.Stream, Header: msg.Headers(), Data: msg.Data()}))
			}
		}
	}
	after, err := b.bus.Info(ctx, name)
	if err != nil || len(all) == 0 || after.State.LastSeq != before.State.LastSeq || after.State.Msgs != uint64(len(all)) || all[len(all)-1].Revision > after.State.LastSeq {
		return nil
	}
	return all
}
