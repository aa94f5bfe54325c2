package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

const leaver, stayer scenario.Customer = 1, 2

func consumerStates(u user) map[string]api.ConsumerState {
	states := map[string]api.ConsumerState{}
	for _, s := range one[api.Fleet](u.run(0, "fleet", "--json")).Services {
		if len(s.Replicas) != 1 {
			u.t.Errorf("%s has the replicas %v", s.Name, s.Replicas)
		}
		for _, c := range s.Consumers {
			states[c.Name] = c
		}
	}
	return states
}

func TestAPauseHoldsEventsBackAndSyncSaysSo(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	u := user{t: t, dir: w.Dir}
	u.run(2, "pause", "nobody@example.com").omits("nobody")
	u.run(2, "pause", "excisor", "--for", "400d")
	u.run(0, "pause", "excisor-excise").says("excisor-excise is paused,").omits("excisor-plan")
	u.run(0, "pause", "notifier", "--for", "2h").says("notifier-notify is paused until", "notifier-callbacks is paused until")
	u.run(0, "resume", "notifier").says("notifier-notify is active")

	w.Restart()
	r := w.Submit(leaver.ByID())
	u.run(1, "sync").says("excisor-excise is paused")
	if state := consumerStates(u)["excisor-excise"]; !state.Paused || state.Lag != 1 {
		t.Errorf("the consumer is %+v", state)
	}
	w.Intact(leaver)

	// A replay from a later event must not skip the one that waits.
	last, err := w.Env.PublishAs(t.Context(), streams.Subject(event.Parked{}), "later", event.Parked{Scope: event.Scope{Request: r.ID, Database: "x/y/z"}})
	w.Must(err)
	u.run(0, "replay", "excisor-excise", "--from", fmt.Sprint(last))
	if state := consumerStates(u)["excisor-excise"]; state.Lag != 1 {
		t.Errorf("after the replay the consumer is %+v", state)
	}
	u.run(0, "resume", "excisor")
	w.Expect(r.ID, ledger.Completed)
	w.Gone(leaver.Values()...)
	w.Intact(stayer)
	u.run(0, "audit", "list").says("paused", "notifier for 2h0m0s", "resumed", "replayed")
}

func TestAReplayDeliversAgainWhatWasAskedForAndChangesNothing(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	u := user{t: t, dir: w.Dir}
	first := w.Erase(leaver.ByID())
	between := time.Now().UTC().Format(time.RFC3339Nano)
	second := w.Erase(scenario.Customer(3).ByID())
	handled := func(r api.Request) (n int) {
		for line := range strings.Lines(w.Logs()) {
			if strings.Contains(line, "cache-erase") && strings.Contains(line, r.ID) && strings.Contains(line, "handled") {
				n++
			}
		}
		return n
	}
	replay := func(again1, again2 int, args ...string) api.Rewound {
		t.Helper()
		before1, before2 := handled(first), handled(second)
		rewound := one[api.Rewound](u.run(0, append([]string{"replay", "--json"}, args...)...))
		if w.Sync(); handled(first)-before1 != again1 || handled(second)-before2 != again2 {
			t.Errorf("%q handled the requests %d and %d times more", args, handled(first)-before1, handled(second)-before2)
		}
		return rewound
	}
	byTime := replay(0, 1, "cache", "--from", between)
	if c := byTime.Consumers; len(c) != 2 || c[0].Stream != streams.Chain || c[1].Stream != streams.Lake || c[1].Sequence < 2 {
		t.Errorf("the replay begins at %+v", c)
	}
	replay(0, 1, "cache", "--from", fmt.Sprint(byTime.Consumers[0].Sequence))
	replay(0, 0, "cache-extend", "--from", "start")
	replay(1, 1, "cache", "--from", "start")

	u.run(2, "replay", "cache", "--from", "99999")
	u.run(2, "replay", "cache", "--from", "2999-01-01")
	u.run(2, "replay", "cache", "--from", "soon")
	u.run(2, "replay", "cache")
	u.run(2, "replay", "cache", "--request", first.ID)
	u.run(3, "replay", "--request", "unknown")
	before := handled(second)
	u.run(0, "replay", "--request", second.ID).says("is being replayed")
	if w.Expect(second.ID, ledger.Completed); handled(second) == before {
		t.Error("the request did not go down the chain again")
	}
	u.run(0, "audit", "list").says("request-replayed")

	for _, service := range new(config.Config).Services()[1:] {
		u.run(0, "replay", service, "--from", "start")
	}
	w.Expect(first.ID, ledger.Completed)
	u.run(0, "parked", "list").says("No parked events")
	w.Gone(leaver.Values()...)
	w.Intact(stayer)
}

// unwilling is a source that refuses excisions while it is down.
type unwilling struct {
	source.Source
	down *atomic.Bool
}

func (s unwilling) Excise(ctx context.Context, records []source.Record) (int64, error) {
	if s.down.Load() {
		return 0, errors.New("the transactor is down")
	}
	return s.Source.Excise(ctx, records)
}

func TestParkedEventsAreListedRetriedAndDiscarded(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	w := scenario.New(t, scenario.ShopConfig)
	w.Adapt = func(_ string, env *boot.Env) {
		env.Sources = maps.Clone(env.Sources)
		env.Sources[scenario.Shop] = unwilling{env.Sources[scenario.Shop], &down}
	}
	w.Start()
	w.Stock(2)
	u := user{t: t, dir: w.Dir}
	down.Store(true)
	r := w.Await(w.Submit(leaver.ByID()).ID, func(r api.Request) bool { return r.Stalled })
	_, err := w.Env.Bus.JS.Publish(t.Context(), streams.Subject(event.Reextracted{}), []byte("not an event"))
	w.Must(err)
	w.Sync()

	parked := lines[worker.ParkedEvent](u.run(0, "parked", "list", "--json"))
	page := scenario.Get[api.ParkedPage](w, "GET /v1/parked?limit=1", nil)
	if rest := scenario.Get[api.ParkedPage](w, "GET /v1/parked?cursor="+page.Next, nil); len(parked) != 3 || len(rest.Parked) != 2 {
		t.Fatalf("parked: %+v, and after the first page: %+v", parked, rest)
	}
	if n := consumerStates(u)["excisor-excise"].Parked; n != 1 {
		t.Errorf("the excisor has parked %d", n)
	}
	u.run(1, "parked", "retry", "--all").says("the transactor is down", "unreadable event")
	u.run(3, "parked", "discard", parked[0].ID, "unknown")
	u.run(2, "parked", "discard")
	u.run(0, "parked", "discard", "--stale").says("Discarded 2 parked events")

	pending := one[worker.ParkedEvent](u.run(0, "parked", "list", "--json"))
	if pending.Request != r.ID || pending.Database != scenario.Shop {
		t.Errorf("what is left is %+v", pending)
	}
	down.Store(false)
	u.run(0, "parked", "retry", pending.ID).says("succeeded")
	u.run(0, "parked", "list").says("No parked events")
	w.Expect(r.ID, ledger.Completed)
	w.Gone(leaver.Values()...)
	w.Intact(stayer)
	u.run(0, "audit", "list").says("parked-retried", "parked-discarded")
}
