package life

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// replicaOn returns what one more process of a service has: its own leases, on a shared bucket.
func replicaOn(t *testing.T, b *bus.Bus, service string) (env boot.Env) {
	shared, err := b.Bucket(t.Context(), streams.Leases)
	if err != nil {
		t.Fatal(err)
	}
	env.Bus, env.Service, env.Leases = b, service, &boot.Leases{Shared: shared}
	return env
}

func TestReplicasLeaseADatabaseAndNothingElse(t *testing.T) {
	t.Parallel()
	b := bustest.Start(t)
	replicas := []boot.Env{replicaOn(t, b, "cache"), replicaOn(t, b, "cache")}
	var inside, overlaps atomic.Int64
	var working sync.WaitGroup
	for i := range 12 {
		working.Go(func() {
			defer replicas[i%2].Lease(t.Context(), "br/s0/shop")()
			if inside.Add(1) > 1 {
				overlaps.Add(1)
			}
			// Neither of these waits for the lease that is held.
			replicas[1-i%2].Lease(t.Context(), "mx/s0/shop")()
			replicaOn(t, b, "serving").Lease(t.Context(), "br/s0/shop")()
			inside.Add(-1)
		})
	}
	if working.Wait(); overlaps.Load() > 0 {
		t.Errorf("%d turns overlapped", overlaps.Load())
	}
}

func TestARepeatableQuestionOutlivesAFrozenReplica(t *testing.T) {
	t.Parallel()
	b := bustest.Start(t)
	if _, err := api.GetRows.Call(t.Context(), b.Conn, api.RowQuery{}); rpc.KindOf(err) != rpc.Unavailable || !strings.Contains(err.Error(), "no replica") {
		t.Errorf("with no replica: %v", err)
	}
	large := []byte(`"` + strings.Repeat("x", 2<<20) + `"`)
	live := api.GetRows.Serve(func(context.Context, api.RowQuery) (api.Rows, error) {
		return api.Rows{Rows: []api.Row{{Values: large}}}, nil
	})
	afterAFrozenOne(t, b, string(api.GetRows), live)
	if rows, err := api.GetRows.Call(t.Context(), b.Conn, api.RowQuery{}); err != nil || len(rows.Rows[0].Values) != len(large) {
		t.Errorf("with one frozen: %v", err)
	}
}

func TestAQuestionToAConfiguredStoreOutlivesAFrozenReplica(t *testing.T) {
	t.Parallel()
	b, retry := bustest.Start(t), api.RetryParked("store-shop")
	afterAFrozenOne(t, b, string(retry), retry.Serve(func(_ context.Context, id string) (api.Retried, error) { return api.Retried{ID: id}, nil }))
	if retried, err := retry.Call(t.Context(), b.Conn, "7"); err != nil || retried.ID != "7" {
		t.Errorf("with one frozen: %+v, %v", retried, err)
	}
}

// afterAFrozenOne starts a replica only once a frozen one has heard the question.
func afterAFrozenOne(t *testing.T, b *bus.Bus, method string, live worker.Task) {
	g := worker.NewGroup()
	t.Cleanup(func() { g.Drain(time.Minute) })
	frozen, err := b.Conn.QueueSubscribe("expunge.rpc."+method, "expunge", func(*nats.Msg) {
		if err := live(g, worker.Runtime{Publisher: bus.Publisher{Bus: b}}); err != nil {
			t.Error(err)
		}
	})
	if err != nil || frozen.AutoUnsubscribe(1) != nil {
		t.Fatal(err)
	}
}
