//go:build peers

package main

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// measureRestart times the first plan after the database and the excisor have both started again.
func measureRestart(ctx context.Context, dir string, t *table) {
	say("planning after a restart")
	small, large := firstPlan(ctx, dir, 20_000), firstPlan(ctx, dir, 200_000)
	t.ratio("restart_at_10x", large, small, atMost(2))
}

// firstPlan returns the median of nine restarts. The database's opening counts, and the excisor's does not.
func firstPlan(ctx context.Context, dir string, people int64) time.Duration {
	var times []time.Duration
	withEmbedded(ctx, filepath.Join(dir, fmt.Sprint("restart-", people)), people, func(r *embeddedRig) {
		plan := func() {
			who := api.Identifiers{"email": {email(r.choose(1)[0], 1)}}
			preview := must(api.PlanErasure.Call(ctx, r.bus.Conn, api.Submission{Identifiers: who}))
			agree("the plan and the person", len(preview.Databases) == 1 && preview.Databases[0].Datoms == 4)
		}
		r.start("requests")
		r.start("vault")
		r.start("excisor")
		say("  the first plan ever of %d people took %s", people, short(timed(plan)))
		for range 9 {
			r.stop("excisor")
			check(r.db.Close())
			opening := timed(r.open)
			r.start("excisor")
			times = append(times, opening+timed(plan))
		}
	})
	return percentile(times, 50)
}
