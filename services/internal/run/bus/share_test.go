package bus_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/streams"
)

// announce has some callers each publish a change of state and then two steps, all at once.
func announce(t *testing.T, b *bus.Bus, batchSize, first, end int) {
	var callers sync.WaitGroup
	for i := first; i < end; i++ {
		scope := event.Scope{Request: fmt.Sprint(i)}
		callers.Go(func() {
			err := bus.Publisher{Bus: b, Now: time.Now}.PublishAll(bus.WithBatchSize(t.Context(), batchSize), []bus.Identified{
				{ID: fmt.Sprint(i, "a"), Event: event.StateChanged{Scope: scope}},
				{ID: fmt.Sprint(i, "b"), Event: event.PlanRequested{Scope: scope, Round: 1}},
				{ID: fmt.Sprint(i, "c"), Event: event.PlanRequested{Scope: scope, Round: 2}},
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
}

// check fails the test unless each of n callers' events is stored once, in order. It returns how many came in batches.
func check(t *testing.T, b *bus.Bus, n int) (batched int) {
	ids, times := map[string][]string{}, map[string]time.Time{}
	for _, name := range []string{streams.Changes, streams.Chain} {
		stream, err := b.JS.Stream(t.Context(), name)
		if err != nil {
			t.Fatal(err)
		}
		for msg, err := range bus.Messages(t.Context(), stream, ">", 0) {
			if err != nil {
				t.Fatal(err)
			}
			id := msg.Header.Get("Nats-Msg-Id")
			caller := id[:len(id)-1]
			if msg.Time.Before(times[caller]) {
				t.Errorf("%s was stored too early", id)
			}
			if ids[caller], times[caller] = append(ids[caller], id[len(caller):]), msg.Time; msg.Header.Get("Nats-Batch-Id") != "" {
				batched++
			}
		}
	}
	for i := range n {
		if got := ids[fmt.Sprint(i)]; !slices.Equal(got, []string{"a", "b", "c"}) {
			t.Errorf("caller %d has %v", i, got)
		}
	}
	return batched
}

func TestCallersOfOneLargeBatchShareASyncAndOthersDoNot(t *testing.T) {
	t.Parallel()
	b := bustest.Start(t)
	if announce(t, b, 1, 0, 50); check(t, b, 50) > 0 {
		t.Error("callers who came alone waited for each other")
	}
	for n := 50; check(t, b, n) == 0; n += 150 { // a busy machine may spread them too far
		if n > 3000 {
			t.Fatal("nothing was shared")
		}
		announce(t, b, 150, n, n+150)
	}
}

func TestAnEventThatIsThereAlreadyCostsTheOthersNothingButTime(t *testing.T) {
	t.Parallel()
	b := bustest.Start(t)
	announce(t, b, 1, 0, 3)
	announce(t, b, 100, 0, 100)
	check(t, b, 100)
}
