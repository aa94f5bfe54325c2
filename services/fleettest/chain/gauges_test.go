package chain

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func TestAStandstillIsNeitherAWindowNorEndedByRepeatedSteps(t *testing.T) {
	t.Parallel()
	const still = "expunge_longest_standstill_seconds"
	w := scenario.RunShop(t, "cache: {batch_window: 1d}", 2)
	scenario.Get[api.Consumers](w, "POST /v1/consumers/cache-erase/pause", nil)
	segments := func(r api.Request) time.Time {
		return ledger.Request{Stages: r.Stages}.Stage(ledger.Segments, scenario.Shop).Done
	}
	r := w.Await(w.Submit(ana.ByID()).ID, func(r api.Request) bool { return !segments(r).IsZero() })
	w.Advance(time.Hour)
	w.Await(r.ID, func(again api.Request) bool { return segments(again).Sub(segments(r)) >= time.Hour }) // the reconciler has sent the step again
	if got := scrape(w, nil)[still]; got < 3500 {
		t.Errorf("the request has stood still for %v s", got)
	}
	scenario.Get[api.Consumers](w, "POST /v1/consumers/cache-erase/resume", nil)
	w.Expect(r.ID, ledger.Erasing)
	w.Advance(time.Hour)
	scrape(w, map[string]float64{still: 0})
}

func TestGaugesShowAnAbsentServiceAMissingStreamAndASetback(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	w.Stop()
	w.Must(os.Remove(filepath.Join(w.Dir, "lake/manifests/caches", scenario.Shop+".json")))
	w.Adapt = func(service string, env *boot.Env) {
		if service == "gateway" { // it knows of a store whose program nobody has started
			cfg := *env.Config
			cfg.Stores = append(cfg.Stores, config.Store{Name: "absent"})
			env.Config = &cfg
		}
	}
	w.Start()
	for looked := false; !looked; {
		_, looked = scrape(w, nil)[`expunge_setbacks{store="lake"}`]
	}
	w.Must(w.Env.Bus.JS.DeleteStream(t.Context(), streams.Intake))
	scrape(w, map[string]float64{
		`expunge_service_replicas{service="store-absent"}`: 0, `expunge_setbacks{store="lake"}`: 1, `expunge_setbacks{store="journal"}`: 0,
		`expunge_stream_missing{stream="EXPUNGE_INTAKE"}`: 1, `expunge_stream_missing{stream="EXPUNGE_CHAIN"}`: 0,
	})
	if got := scrape(w, nil); got[`expunge_service_replicas{service="cache"}`] != 1 {
		t.Errorf("the metrics are %v", got)
	}
}
