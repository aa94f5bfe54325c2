package worker

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// startWithJournal runs a task on a bus that has a journal, after some preparation.
func startWithJournal(t *testing.T, prepare func(*rig), task Task) *rig {
	r := start(t, func(*Group, Runtime) error { return nil })
	journal, err := blob.OpenFolder(t.TempDir())
	r.must(err)
	r.Bus.Journal = journal
	prepare(r)
	r.must(task(r.group, r.Runtime))
	return r
}

func TestNoEventIsTakenFromAPausedConsumerThatSomeoneMadeAgainRunning(t *testing.T) {
	r := startWithJournal(t, func(r *rig) {
		r.must(r.Bus.Pause(t.Context(), 0, declared))
		r.must(r.Bus.JS.DeleteConsumer(t.Context(), streams.Chain, name))
		r.must(streams.Apply(t.Context(), r.Bus.JS, 0))
		r.send("r", "db")
	}, Each(name, func(_ context.Context, e event.Excised) ([]event.Event, error) { return done(e), nil }))
	if !strings.Contains(r.log.String(), "lost its pause") {
		t.Errorf("the log says %q", &r.log)
	}
	_, err := r.Bus.RestoreConsumers(t.Context())
	r.must(err)
	if state, err := r.Bus.Consumer(t.Context(), declared); err != nil || !state.Paused || state.Delivered > 0 {
		t.Errorf("the consumer is %+v: %v", state, err)
	}
	r.must(r.Bus.Resume(t.Context(), declared))
	if r.await(0); len(r.stored(event.Discovered{})) != 1 {
		t.Error("the event was not handled after the pause")
	}
}

func TestAReplayParksNoDiscardedEventAgain(t *testing.T) {
	r := startWithJournal(t, func(*rig) {}, Each(name, func(context.Context, event.Excised) ([]event.Event, error) {
		return nil, Park(errors.New("hopeless"))
	}))
	parked := func() []ParkedEvent {
		r.await(0)
		all, err := new(Parking).List(t.Context(), r.Bus)
		r.must(err)
		return all
	}
	replay := func() {
		_, err := r.Bus.Rewind(t.Context(), declared, 1)
		r.must(err)
	}
	for _, request := range []string{"discarded", "discarded", "kept"} { // the first step is sent twice
		r.send(request, "db")
	}
	for _, p := range parked() {
		if p.Request == "discarded" {
			r.must(Discard(t.Context(), r.Bus, p))
		}
	}
	replay()
	if all := parked(); len(all) != 1 || all[0].Request != "kept" {
		t.Errorf("after a replay: %+v", all)
	}
	r.send("discarded", "db")
	if all := parked(); len(all) != 2 {
		t.Errorf("a step that is sent afresh must be parked: %+v", all)
	}
}
