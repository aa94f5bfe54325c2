package intake

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func waiting(w *scenario.World, channel string) int {
	w.T.Helper()
	backlog, err := w.Env.Bus.Backlog(w.T.Context())
	w.Must(err)
	return backlog[channel]
}

// undeletable is a JetStream on which some messages cannot be deleted.
type undeletable struct {
	jetstream.JetStream
	fails func(sequence uint64) bool
}

type undeletableStream struct {
	jetstream.Stream
	fails func(sequence uint64) bool
}

func (u undeletable) Stream(ctx context.Context, name string) (jetstream.Stream, error) {
	stream, err := u.JetStream.Stream(ctx, name)
	return undeletableStream{stream, u.fails}, err
}

func (u undeletableStream) SecureDeleteMsg(ctx context.Context, sequence uint64) error {
	if u.fails(sequence) {
		return errors.New("the disk is busy")
	}
	return u.Stream.SecureDeleteMsg(ctx, sequence)
}

func TestAMessageThatOutlivesItsRequestMakesNoSecondOneAndSheltersNoOther(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	var failed sync.Map
	w.Adapt = func(service string, env *boot.Env) {
		if service == "requests" {
			env.Bus = &bus.Bus{Conn: env.Bus.Conn, Consumers: env.Bus.Consumers, JS: undeletable{env.Bus.JS, func(sequence uint64) bool {
				failed.Store(sequence, true)
				return sequence == 2 || sequence == 3
			}}}
		}
	}
	w.Start()
	w.Stock(3)
	p := connect(w)
	p.send(intake, erase(ana), "Mark", "first-of-its-block")
	p.send(intake, erase(bo), "Mark", "left-waiting")
	p.send(intake, "malformed")
	p.send(intake, erase(cy), "Mark", "last-of-its-block")
	scenario.Eventually(t, "two messages are left", func() bool {
		_, second := failed.Load(uint64(2))
		_, third := failed.Load(uint64(3))
		return second && third && waiting(w, streams.Intake) == 2
	})
	w.Gone("first-of-its-block", "last-of-its-block")
	if len(w.Traces("left-waiting")) == 0 {
		t.Fatal("the search does not find the message that waits")
	}

	w.Adapt = nil
	w.Restart()

	expectRequests(t, w, 3, ledger.Completed)
	entries := scenario.Get[api.AuditPage](w, "GET /v1/audit?limit=1000", nil).Entries
	if all := refused(w); len(all) != 1 || strings.Count(fmt.Sprint(entries), "message-refused") != 1 {
		t.Errorf("want one refusal, audited once; got %+v and %+v", all, entries)
	}
	w.Gone("left-waiting", ana.Email(), bo.Email(), cy.Email())
}

// flakyStore fails its first writes.
type flakyStore struct {
	blob.Store
	failures *atomic.Int64
}

func (f flakyStore) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	if f.failures.Add(-1) >= 0 {
		return "", errors.New("the store is down")
	}
	return f.Store.Swap(ctx, key, data, revision)
}

func TestAPassingFailureIsRetriedAndNeverRefused(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	var failures atomic.Int64
	w.Adapt = func(service string, env *boot.Env) {
		if service == "requests" {
			env.Journal.Store = flakyStore{env.Journal.Store, &failures}
		}
	}
	w.Start()
	w.Stock(1)
	failures.Store(8) // more than any event is tried before it is parked
	connect(w).send(intake, erase(ana))

	expectRequests(t, w, 1, ledger.Completed)
	if all := refused(w); len(all) > 0 || failures.Load() >= 0 {
		t.Errorf("refused %+v, with %d failures to come", all, failures.Load())
	}
	w.Gone(ana.Values()...)
}

func TestAMessageThatSomeoneElseAckedIsStillTaken(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	whileDown(w, func(p publisher) {
		p.send(intake, erase(ana))
		consumer, err := p.Consumer(t.Context(), streams.Intake, streams.IntakeConsumer().Durable)
		w.Must(err)
		msg, err := consumer.Next()
		w.Must(err)
		w.Must(msg.DoubleAck(t.Context()))
	})
	w.Start()

	expectRequests(t, w, 1, ledger.Completed)
	w.Gone(ana.Values()...)
}
