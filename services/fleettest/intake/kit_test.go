// Package intake tests the ways by which requests and rows come in, and what is refused there.
package intake

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)

// publisher is an outsider's connection to NATS.
type publisher struct {
	jetstream.JetStream
	w *scenario.World
}

func connect(w *scenario.World) publisher { return connectTo(w, w.Endpoint.NATSURL) }

func connectTo(w *scenario.World, url string) publisher {
	w.T.Helper()
	// After a restart, the old port may be another test's.
	conn, err := nats.Connect(url, nats.NoReconnect())
	w.Must(err)
	w.T.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	w.Must(err)
	return publisher{js, w}
}

// send publishes with headers, given as name and value, and returns the sequence.
func (p publisher) send(subject, body string, headers ...string) uint64 {
	p.w.T.Helper()
	msg := nats.NewMsg(subject)
	msg.Data = []byte(body)
	for pair := range slices.Chunk(headers, 2) {
		msg.Header.Set(pair[0], pair[1])
	}
	ack, err := p.PublishMsg(p.w.T.Context(), msg)
	p.w.Must(err)
	return ack.Sequence
}

// whileDown stops the fleet, and runs f while only NATS runs on its data.
func whileDown(w *scenario.World, f func(publisher)) {
	w.T.Helper()
	w.Stop()
	server, err := natsserver.Start(filepath.Join(w.Dir, "nats"), "127.0.0.1:0", "password", zerolog.Nop())
	w.Must(err)
	defer server.Close()
	f(connectTo(w, server.URL()))
}

func erase(c scenario.Customer) string {
	return fmt.Sprintf(`{"identifiers": {"email": %q}}`, c.Email())
}

func eraseAs(key string, c scenario.Customer) string {
	return fmt.Sprintf(`{"key": %q, "identifiers": {"email": %q}}`, key, c.Email())
}

// expectRequests syncs, and fails unless there are n requests, all in one state.
func expectRequests(t testing.TB, w *scenario.World, n int, state ledger.State) []api.Request {
	t.Helper()
	w.Sync()
	all := scenario.Get[api.RequestPage](w, "GET /v1/requests?limit=1000", nil).Requests
	if len(all) != n {
		t.Fatalf("there are %d requests, want %d; refused: %+v", len(all), n, refused(w))
	}
	if i := slices.IndexFunc(all, func(r api.Request) bool { return r.State != state }); i >= 0 {
		t.Fatalf("a request is %s, want %s: %+v", all[i].State, state, all[i])
	}
	return all
}

// refused reads the refusals in small pages, and returns them by sequence.
func refused(w *scenario.World) map[uint64]api.RefusedMessage {
	w.T.Helper()
	all := map[uint64]api.RefusedMessage{}
	for cursor := ""; ; {
		page := scenario.Get[api.RefusedPage](w, "GET /v1/intake/refused?limit=3&cursor="+cursor, nil)
		for _, m := range page.Refused {
			if _, twice := all[m.Sequence]; twice {
				w.T.Errorf("message %d is listed twice", m.Sequence)
			}
			all[m.Sequence] = m
		}
		if cursor = page.Next; cursor == "" {
			return all
		}
	}
}
