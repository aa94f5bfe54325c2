//go:build fleet

package life

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/discovery"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

// These tests wait out real timeouts, and so are not among the quick ones.

func TestTheLeaseOfADeadReplicaRunsOut(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig)
	own, err := bus.Connect(w.Endpoint.NATSURL)
	w.Must(err)
	defer replicaOn(t, own, "cache").Lease(t.Context(), "x")()
	own.Close()
	heir := replicaOn(t, w.Env.Bus, "cache")
	_, before, err := heir.Leases.Shared.Read(t.Context(), "cache.x")
	w.Must(err)
	defer heir.Lease(t.Context(), "x")()
	if state, after, err := heir.Leases.Shared.Read(t.Context(), "cache.x"); err != nil || after == before || string(state) != "taken" {
		t.Errorf("the turn is %q at revision %s, and was at %s: %v", state, after, before, err)
	}
}

func TestAQuestionThatChangesSomethingIsAskedOnce(t *testing.T) {
	t.Parallel()
	b := bustest.Start(t)
	var heard atomic.Int64
	if _, err := b.Conn.Subscribe("expunge.rpc."+string(api.Submit), func(*nats.Msg) { heard.Add(1) }); err != nil {
		t.Fatal(err)
	}
	if _, err := api.Submit.Call(t.Context(), b.Conn, api.Submission{}); rpc.KindOf(err) != rpc.Unavailable || heard.Load() != 1 {
		t.Errorf("asked %d times: %v", heard.Load(), err)
	}
}

func TestSyncNamesAServiceWithNoReplicaAndALostConsumerComesBack(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	cut := w.StartApart("discovery")
	w.Stock(2)
	cut()
	r := w.Submit(scenario.Customer(1).ByID())
	if answer := w.Call("POST /v1/sync", nil); !strings.Contains(string(answer.Body), "no replica of discovery") {
		t.Errorf("sync answers %s", answer.Body)
	}
	for _, s := range scenario.Get[api.Fleet](w, "GET /v1/fleet", nil).Services {
		if (len(s.Replicas) == 0) != (s.Name == "discovery") {
			t.Errorf("%s has the replicas %v", s.Name, s.Replicas)
		}
	}

	w.Must(w.Env.Bus.JS.DeleteConsumer(context.Background(), streams.Chain, "cache-erase"))
	g := worker.NewGroup()
	defer g.Drain(0)
	w.Must(w.Env.Start(g, host.Operated(discovery.Service)))
	w.Await(r.ID, func(r api.Request) bool { return r.State == ledger.Completed })
	w.Sync()
	w.Gone(scenario.Customer(1).Values()...)
	w.Intact(2)
}

func TestAConsumerThatIsLostWhileTheFleetIsDownIsLoggedWhenItStarts(t *testing.T) {
	t.Parallel()
	const warning = "the consumer was missing"
	w := scenario.New(t, scenario.ShopConfig)
	w.Start()
	w.Stock(2)
	w.Erase(scenario.Customer(1).ByID())
	w.Restart()
	if strings.Contains(w.Logs(), warning) {
		t.Fatal("a consumer is reported missing, and none was")
	}
	w.Must(w.Env.Bus.JS.DeleteConsumer(t.Context(), streams.Chain, "cache-erase"))
	w.Restart()
	if n := strings.Count(w.Logs(), warning); n != 1 {
		t.Errorf("the loss is logged %d times", n)
	}
	w.Sync()
	w.Intact(2)
}

func TestARequestThatWaitsInDiscoveryNamesTheExtractorIfThatIsDown(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	cut := w.StartApart("extractor")
	w.Stock(2)
	cut()
	r := w.Submit(scenario.Customer(1).ByID())
	if r = w.Await(r.ID, func(r api.Request) bool { return r.Stalled }); len(r.Stalls) != 1 || !strings.Contains(r.Stalls[0].Cause, "no replica of extractor") {
		t.Errorf("its stalls are %+v", r.Stalls)
	}
}
