//go:build fleet

package fleet

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// checkFollower reads the general dataset's stream with the calls that pkg/client
// makes, as the user who may do only that.
func (b *bank) checkFollower() {
	b.t.Helper()
	const name = "EXPUNGE_DATASET_devices"
	ctx, cancel := context.WithTimeout(b.t.Context(), patience)
	defer cancel()
	js := b.connect("follower")
	consumer, err := js.CreateConsumer(ctx, name, jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute})
	must(b.t, err)
	_, err = js.Stream(ctx, name)
	must(b.t, err)
	info, err := consumer.Info(ctx)
	must(b.t, err)
	batch, err := consumer.Fetch(int(info.NumPending), jetstream.FetchContext(ctx))
	must(b.t, err)
	type row struct {
		Row     string
		Version int
		Values  map[string]any
	}
	rows := map[string]row{}
	for msg := range batch.Messages() {
		if r := decode[struct{ Data row }](b.t, msg.Data()).Data; r.Version >= rows[r.Row].Version {
			rows[r.Row] = r
		}
	}
	var got []string
	for _, r := range rows {
		if r.Values != nil {
			got = append(got, fmt.Sprint(r.Values))
		}
	}
	stores.Same(b.t, "rows that a follower has", got, b.rows("devices"))
}

// rows returns the model's rows of a dataset, as text.
func (b *bank) rows(dataset string) (rows []string) {
	for _, p := range b.people {
		if row := p.row(dataset); row != nil {
			rows = append(rows, fmt.Sprint(row))
		}
	}
	return rows
}
