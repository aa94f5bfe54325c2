package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func TestWhatAnOperatorDecidedOutlivesItsConsumerAndNATS(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	u, path := user{t: t, dir: w.Dir}, write(t, filepath.Join(t.TempDir(), "f.yaml"), w.Config)
	record := filepath.Join(w.Dir, "journal/ledger/pauses.json")
	remove := func(consumer string) { w.Must(w.Env.Bus.JS.DeleteConsumer(t.Context(), streams.Chain, consumer)) }
	restore := func() {
		_, err := w.Env.Bus.RestoreConsumers(t.Context())
		w.Must(err)
	}
	_, err := w.Env.Bus.JS.Publish(t.Context(), streams.Subject(event.Reextracted{}), []byte("not an event"))
	w.Must(err)
	w.Sync()
	u.run(0, "parked", "discard", "--stale").says("Discarded 2")
	u.run(0, "pause", "excisor-excise", "--for", "2h")
	u.run(0, "pause", "cache")
	u.run(0, "resume", "cache")
	r := w.Submit(leaver.ByID())

	for _, step := range []struct {
		name string
		harm func()
	}{
		{"a replay", func() {
			u.run(0, "replay", "excisor", "--from", "start")
			u.run(0, "replay", "cache", "--from", "start")
		}},
		{"deleted consumers", func() { remove("excisor-excise"); remove("cache-erase"); restore() }},
		{"a lost record", func() { w.Must(os.Remove(record)); w.Restart(); remove("excisor-excise"); w.Restart() }},
		{"the loss of NATS", func() {
			w.Stop()
			w.Must(os.RemoveAll(filepath.Join(w.Dir, "nats")))
			u.run(0, "rebuild", "--config", path)
			w.Start()
		}},
	} {
		step.harm()
		w.Await(r.ID, func(r api.Request) bool { return r.State == ledger.Erasing })
		for _, c := range w.Env.Bus.Consumers {
			state, err := w.Env.Bus.Consumer(t.Context(), c)
			for c.Name == "cache-erase" && err == nil && !state.Paused && state.Lag > 0 {
				state, err = w.Env.Bus.Consumer(t.Context(), c)
			}
			// A consumer counts its deliveries, so this shows even a moment's run.
			if paused := c.Name == "excisor-excise"; err != nil || state.Paused != paused || paused && (state.Delivered > 0 || state.PausedUntil.IsZero()) {
				t.Errorf("after %s, %s is %+v: %v", step.name, c.Name, state, err)
			}
		}
		u.run(0, "parked", "list").says("No parked events")
		w.Intact(leaver)
	}

	// With the record damaged, nobody knows whether a consumer that is missing may run.
	remove("discovery-find")
	w.Must(os.WriteFile(record, []byte("{"), 0o600))
	if restore(); consumerStates(u)["cache-erase"].Paused {
		t.Error("a consumer that was there is paused")
	}
	u.run(0, "resume", "excisor")
	u.run(1, "sync").says("discovery-find is paused")
	u.run(0, "doctor", "--config", path).says("expunge resume discovery-find").omits("no replica")
	u.run(0, "resume", "discovery")
	w.Expect(r.ID, ledger.Completed)
	w.Gone(leaver.Values()...)
	w.Intact(stayer)
}

func TestTheDoctorFindsAServiceThatDiedWithAnEventInHandAndAMissingStream(t *testing.T) {
	t.Parallel()
	outside, u := scenario.NewOutside(t), user{t: t, dir: filepath.Join(t.TempDir(), "unused")}
	outside.StartNATS(true)
	path := outside.Config("user: fleet, password: fleet")
	cfg, err := config.Load(path)
	h := &host.Host{}
	defer h.Close()
	if err != nil || h.Open(t.Context(), host.Options{Config: cfg, Name: "requests"}, fleet.Parts("")...) != nil || h.Prepare(t.Context()) != nil {
		t.Fatalf("cannot prepare NATS: %v", err)
	}
	must := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(h.Bus.JS.Publish(t.Context(), streams.Subject(event.VerificationRequested{}), nil))
	consumer, err := h.Bus.JS.Consumer(t.Context(), streams.Chain, "verifier-verify")
	must(nil, err)
	must(consumer.Next())
	said := examined(u, []string{"database br/s0/shop", "nats streams", "replicas"}, "--config", path)
	mentions(t, said, map[string]string{"replicas": "no replica of verifier is running", "nats streams": "EXPUNGE_DATASET_claims is missing"})
	if strings.Count(said["replicas"], "no replica") != 1 {
		t.Errorf("nothing waits for the other services: %s", said["replicas"])
	}

	for name := range cfg.OwnedStreams() {
		must(h.Bus.Ensure(t.Context(), streams.Dataset(strings.TrimPrefix(name, streams.DatasetPrefix))))
	}
	replica, err := consumer.Consume(func(jetstream.Msg) {})
	must(nil, err)
	defer replica.Stop()
	examined(u, []string{"database br/s0/shop"}, "--config", path)
}
