//go:build fleet

package worker

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/streams"
)

// cluster starts three servers. A server needs a route from its start, so the first has one to a listener that only holds its port.
func cluster(t *testing.T) (servers map[string]*server.Server, urls []string) {
	nobody, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { nobody.Close() })
	servers = map[string]*server.Server{}
	route := &url.URL{Scheme: "nats", Host: nobody.Addr().String()}
	for _, node := range []string{"a", "b", "c"} {
		s, err := server.NewServer(&server.Options{
			ServerName: node, Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, NoLog: true, JetStream: true, StoreDir: t.TempDir(),
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT}, Routes: []*url.URL{route},
		})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
		if s.Start(); !s.ReadyForConnections(time.Minute) {
			t.Fatal("NATS did not start")
		}
		servers[node], urls, route = s, append(urls, s.ClientURL()), &url.URL{Scheme: "nats", Host: s.ClusterAddr().String()}
	}
	return servers, urls
}

func TestWorkGoesOnWhenLeadersMoveAndDie(t *testing.T) {
	servers, urls := cluster(t)
	b, err := bus.Connect(strings.Join(urls, ","), nats.ReconnectWait(100*time.Millisecond))
	r := &rig{t: t, group: NewGroup()}
	r.must(err)
	defer b.Close()
	b.Replicas = 3
	for began := time.Now(); ; time.Sleep(250 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		err := b.Apply(ctx)
		if cancel(); err == nil || time.Since(began) > 2*time.Minute {
			r.must(err)
			break
		}
	}
	r.Runtime = Runtime{Publisher: bus.Publisher{Bus: b, Service: "discovery", Now: time.Now}, Patience: DefaultPatience}
	var mu sync.Mutex
	handled := map[string]int{}
	defer r.group.Drain(0)
	r.must(Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) {
		mu.Lock()
		defer mu.Unlock()
		handled[e.Request]++
		return done(e), nil
	})(r.group, r.Runtime))

	const each = 20
	faults := []func(){
		func() {
			_, err := b.Conn.Request("$JS.API.CONSUMER.LEADER.STEPDOWN."+streams.Chain+"."+name, nil, time.Minute)
			r.must(err)
		},
		func() {
			consumer, err := b.JS.Consumer(t.Context(), streams.Chain, name)
			r.must(err)
			servers[consumer.CachedInfo().Cluster.Leader].Shutdown()
		},
		func() {
			_, err := b.Conn.Request("$JS.API.STREAM.LEADER.STEPDOWN."+streams.Chain, nil, time.Minute)
			r.must(err)
		},
	}
	for i, fault := range faults {
		for n := range each {
			if n == each/2 {
				fault()
			}
			r.send(fmt.Sprint(i, "-", n), "db")
		}
		r.await(0)
	}
	all := each * len(faults)
	if results := len(r.stored(event.Discovered{})); results != all || r.parked() != 0 {
		t.Errorf("%d results, and %d parked", results, r.parked())
	}

	r.must(b.Pause(t.Context(), 0, declared))
	_, err = b.Rewind(t.Context(), declared, 1)
	if r.must(err); r.backlog() != all {
		t.Errorf("after a rewind the backlog is %d", r.backlog())
	}
	r.must(b.Resume(t.Context(), declared))
	r.await(0)
	mu.Lock()
	defer mu.Unlock()
	for request, times := range handled {
		if times < 2 {
			t.Errorf("%s was not replayed", request)
		}
	}
}

func TestABacklogLargerThanALaneIsHandledOnceEach(t *testing.T) {
	var handled atomic.Int64
	r := start(t, Batches(name, func(_ context.Context, _ string, events []event.Excised) []Result {
		handled.Add(int64(len(events)))
		return make([]Result, len(events))
	}))
	const backlog = 2*maxInLane + fetchSize
	r.must(r.Bus.Pause(t.Context(), 0, declared))
	for i := range backlog {
		e := event.Excised{Scope: event.Scope{Request: fmt.Sprint(i), Database: "db"}}
		body, err := event.Encode(event.Envelope{ID: e.Request, Event: e})
		r.must(err)
		_, err = r.Bus.JS.PublishAsync(streams.Subject(e), body)
		r.must(err)
	}
	<-r.Bus.JS.PublishAsyncComplete()
	r.must(r.Bus.Resume(t.Context(), declared))
	r.await(0)
	if handled.Load() != backlog {
		t.Errorf("%d events were handled %d times", backlog, handled.Load())
	}
}
