package intake

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
	"github.com/expunge-fleet/expunge/streams"
)

const following = "triggers: [{name: closed, stream: ACCOUNTS, subject: accounts.*.closed, identifiers: {customer-id: who}, key: id}]\n"

var accounts = jetstream.StreamConfig{Name: "ACCOUNTS", Subjects: []string{"accounts.>"}, AllowDirect: true}

func about(key string, c scenario.Customer) string {
	return fmt.Sprintf(`{"id": %q, "who": %d}`, key, c)
}

func TestATriggerFollowsSomeoneElsesStreamFromATimeAndDeletesNothing(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, following, 4)
	measures(w, `expunge_trigger_stream_missing{trigger="closed"} 1`)
	run(w, 1, "doctor", "stream ACCOUNTS is missing")
	for cause, unfit := range map[string]jetstream.StreamConfig{
		"work queue":           {Name: "ACCOUNTS", Subjects: accounts.Subjects, Retention: jetstream.WorkQueuePolicy},
		"none of its subjects": {Name: "ACCOUNTS", Subjects: []string{"account.>"}},
	} {
		_, err := connect(w).CreateStream(t.Context(), unfit)
		w.Must(err)
		run(w, 1, "doctor", cause)
		w.Must(connect(w).DeleteStream(t.Context(), "ACCOUNTS"))
	}

	var junk uint64
	whileDown(w, func(p publisher) {
		stream, err := p.CreateStream(t.Context(), accounts)
		w.Must(err)
		early, err := stream.GetMsg(t.Context(), p.send("accounts.br.closed", about("e1", bo)))
		w.Must(err)
		w.Config = scenario.ShopConfig + following[:len(following)-3] + ", from: " + early.Time.Add(1).Format(time.RFC3339Nano) + "}]"
		p.send("accounts.br.closed", about("e1", ana))
		p.send("accounts.br.opened", about("e3", cy))
		p.send("accounts.br.closed", `{"who": 4}`)
		junk = p.send("accounts.br.closed", "junk")
	})
	w.Start()
	expectRequests(t, w, 2, ledger.Completed)
	if left := remainder(w, "closed:e1", "stream/ACCOUNTS"); left.Until != receipt.Unknown {
		t.Errorf("the receipt says %+v", left)
	}
	run(w, 0, "intake discard "+refused(w)[junk].ID)

	// A consumer that is lost reads everything again, to the same effect.
	p := connect(w)
	w.Must(p.DeleteConsumer(t.Context(), "ACCOUNTS", streams.FollowerName("closed")))
	expectRequests(t, w, 2, ledger.Completed)
	run(w, 0, "doctor")
	measures(w, `expunge_trigger_stream_missing{trigger="closed"} 0`)
	if stream, err := p.Stream(t.Context(), "ACCOUNTS"); err != nil || stream.CachedInfo().State.Msgs != 5 {
		t.Errorf("the stream has lost messages: %v", err)
	}
	w.Gone(ana.Values()...)
	w.Intact(bo, cy)
}

func TestTheFirstMessageWithAKeyWinsItThoughAnotherReplicaHasItInHand(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, following, 3)
	_, err := connect(w).CreateStream(t.Context(), accounts)
	w.Must(err)
	w.Sync()
	var held []string
	whileDown(w, func(p publisher) {
		p.send(intake, eraseAs("ticket", ana))
		p.send("accounts.br.closed", about("e1", bo))
		for stream, name := range map[string]string{streams.Intake: streams.IntakeConsumer().Durable, "ACCOUNTS": streams.FollowerName("closed")} {
			consumer, err := p.Consumer(t.Context(), stream, name)
			w.Must(err)
			msg, err := consumer.Next()
			w.Must(err)
			held = append(held, msg.Reply())
		}
		p.send(intake, eraseAs("ticket", cy))
		p.send("accounts.br.closed", about("e1", cy))
	})
	w.Start()
	scenario.Eventually(t, "the later two are refused", func() bool { return len(keptFiles(w, "journal")) == 2 })
	for _, reply := range held {
		w.Must(connect(w).Conn().Publish(reply, []byte("-NAK")))
	}
	expectRequests(t, w, 2, ledger.Completed)
	w.Gone(append(ana.Values(), bo.Values()...)...)
	w.Intact(cy)
}

func TestTwoReplicasShareABurstAndTheFirstWithEachKeyWins(t *testing.T) {
	t.Parallel()
	const people = 8
	w := scenario.RunShop(t, "", people+1)
	replica := worker.NewGroup()
	defer replica.Drain(time.Minute)
	w.Must(w.Env.Start(replica, requests.Service(sources.Open)))

	p := connect(w)
	var values []string
	for c := range scenario.Customer(people) {
		for _, meant := range []scenario.Customer{c + 1, c + 1, people + 1} {
			_, err := p.PublishAsync(intake, []byte(eraseAs(c.Key(), meant)))
			w.Must(err)
		}
		values = append(values, (c + 1).Values()...)
	}
	<-p.PublishAsyncComplete()

	expectRequests(t, w, people, ledger.Completed)
	if all := refused(w); len(all) != people {
		t.Errorf("want each third message refused, got %+v", all)
	}
	w.Gone(values...)
	w.Intact(people + 1)
}
