package streams_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/streams"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startNATS(t *testing.T) jetstream.JetStream {
	t.Helper()
	s, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true, JetStream: true, StoreDir: t.TempDir()})
	must(t, err)
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	conn, err := nats.Connect("", nats.InProcessServer(s))
	must(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	must(t, err)
	return js
}

func publish(t *testing.T, js jetstream.JetStream, subject string) {
	t.Helper()
	_, err := js.Publish(t.Context(), subject, []byte("{}"))
	must(t, err)
}

type snapshot struct {
	Config          jetstream.StreamConfig
	Created         time.Time
	Msgs, Consumers int
}

func look(t *testing.T, js jetstream.JetStream) map[string]snapshot {
	t.Helper()
	all, lister := map[string]snapshot{}, js.ListStreams(t.Context())
	for info := range lister.Info() {
		all[info.Config.Name] = snapshot{info.Config, info.Created, int(info.State.Msgs), info.State.Consumers}
	}
	must(t, lister.Err())
	return all
}

func TestApplyingAgainChangesNothing(t *testing.T) {
	js, first := startNATS(t), streams.Consumers()[0]
	must(t, streams.Apply(t.Context(), js, 0))
	publish(t, js, streams.IntakeSubject)
	publish(t, js, streams.Subject(first.Events[0]))
	consumer, err := js.Consumer(t.Context(), first.Stream, first.Name)
	must(t, err)
	msg, err := consumer.Next()
	must(t, err)
	must(t, msg.DoubleAck(t.Context()))
	before := look(t, js)

	must(t, streams.Apply(t.Context(), js, 0))

	if after := look(t, js); !reflect.DeepEqual(before, after) || len(after) != len(streams.Streams())+len(streams.Buckets()) {
		t.Errorf("before: %+v\nafter: %+v", before, after)
	}
	if info, err := consumer.Info(t.Context()); err != nil || info.AckFloor.Stream != 1 {
		t.Errorf("the consumer lost its place: %+v, %v", info, err)
	}
}

func TestBucketsWorkAndHaveNoDirectGets(t *testing.T) {
	js := startNATS(t)
	made, err := js.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: streams.Ledger})
	must(t, err)
	_, err = made.PutString(t.Context(), "key", "kept")
	must(t, err)
	if !look(t, js)["KV_"+streams.Ledger].Config.AllowDirect {
		t.Fatal("the client's own bucket has no direct gets either")
	}

	must(t, streams.Apply(t.Context(), js, 0))

	all := look(t, js)
	for _, name := range streams.Buckets() {
		if bucket, there := all["KV_"+name]; !there || bucket.Config.AllowDirect {
			t.Errorf("bucket %s is %+v", name, bucket)
		}
	}
	bucket, err := js.KeyValue(t.Context(), streams.Ledger)
	must(t, err)
	if entry, err := bucket.Get(t.Context(), "key"); err != nil || string(entry.Value()) != "kept" {
		t.Errorf("got %v, %v", entry, err)
	}
}

func TestEnsureChangesWhatItCanAndReportsTheRest(t *testing.T) {
	js := startNATS(t)
	for fixed, differ := range map[string]func(*jetstream.StreamConfig){
		"":            func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour },
		"storage":     func(c *jetstream.StreamConfig) { c.Storage = jetstream.MemoryStorage },
		"retention":   func(c *jetstream.StreamConfig) { c.Retention = jetstream.WorkQueuePolicy },
		"deny_delete": func(c *jetstream.StreamConfig) { c.DenyDelete = true },
		"deny_purge":  func(c *jetstream.StreamConfig) { c.DenyPurge = true },
	} {
		want := streams.Dataset("d" + fixed)
		have := want
		differ(&have)
		_, err := js.CreateStream(t.Context(), have)
		must(t, err)
		publish(t, js, streams.RowSubject("d"+fixed, "row"))
		expected := look(t, js)[want.Name]

		_, err = streams.Ensure(t.Context(), js, want)

		if fixed == "" {
			must(t, err)
			expected.Config.MaxAge = want.MaxAge
		} else if err == nil || !strings.Contains(err.Error(), want.Name+" exists with another "+fixed) {
			t.Errorf("%s: got %v", fixed, err)
		}
		if got := look(t, js)[want.Name]; !reflect.DeepEqual(got, expected) || got.Msgs != 1 {
			t.Errorf("%s: the stream is %+v, want %+v", fixed, got, expected)
		}
	}
}

func TestATriggerStoresItsMessagesUnderItsName(t *testing.T) {
	js := startNATS(t)
	for name, c := range map[string]struct{ listens, published, stored string }{
		"plain": {"a.closed", "a.closed", "expunge.triggers.plain"},
		"star":  {"b.*.closed", "b.ana.closed", "expunge.triggers.star"},
		"tail":  {"c.*.>", "c.ana.closed.now", "expunge.triggers.tail.closed.now"},
	} {
		stream, err := streams.Ensure(t.Context(), js, streams.Trigger(name, c.listens))
		must(t, err)
		publish(t, js, c.published)
		if msg, err := stream.GetMsg(t.Context(), 1); err != nil || msg.Subject != c.stored {
			t.Errorf("%s: got %+v, %v", name, msg, err)
		}
	}
}
