package verifier

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// It comes from here because only the verifier opens every store.
var setbacksGauge = telemetry.NewGauge("expunge_setbacks", "Roots and tables of a store that are missing, damaged or an earlier copy.", "store")

// watchSetbacks looks every minute, since that takes two reads for each root, which is too much for a scrape.
func (s service) watchSetbacks(g *worker.Group, rt worker.Runtime) error {
	var seen atomic.Pointer[[]marks.Setback] // nil while it is not known
	s.Telemetry.Watch(g.Accepting, "setbacks", func(_ context.Context, report telemetry.Report) error {
		setbacks := seen.Load()
		if setbacks == nil {
			return nil
		}
		counts := map[string]float64{"lake": 0, "backups": 0, "journal": 0, "tables": 0}
		for _, x := range *setbacks {
			store, _, _ := strings.Cut(x.Name, "/")
			counts[store]++
		}
		for store, n := range counts {
			report(setbacksGauge, n, store)
		}
		return nil
	})
	return worker.Every("look for setbacks", time.Minute, func(ctx context.Context) error {
		setbacks, err := s.Setbacks(ctx)
		if err != nil {
			seen.Store(nil)
			return err
		}
		seen.Store(&setbacks)
		return nil
	})(g, rt)
}
