package chain

import (
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func TestALostStepIsSentAgainWhileTheLakeIsBusy(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	consumers := map[string]streams.Consumer{}
	for _, c := range streams.Consumers() {
		consumers[c.Name] = c
	}
	w.Must(w.Env.Bus.Pause(t.Context(), 0, consumers["serving-extend"]))
	w.Must(w.Env.Publish(t.Context(), event.CacheExtended{Scope: event.Scope{Database: scenario.Shop}}))

	w.Must(w.Env.Bus.Pause(t.Context(), 0, consumers["excisor-plan"]))
	r := w.Submit(bo.ByID())
	chain, err := w.Env.Bus.JS.Stream(t.Context(), streams.Chain)
	w.Must(err)
	w.Must(chain.Purge(t.Context()))
	w.Must(w.Env.Bus.Resume(t.Context(), consumers["excisor-plan"]))

	w.Advance(time.Minute)
	w.Await(r.ID, func(r api.Request) bool { return r.State == ledger.Completed })
	w.Gone(bo.Values()...)
	w.Intact(1, 3)
}
