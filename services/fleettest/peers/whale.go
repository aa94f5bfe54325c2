//go:build peers

package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// measureWhale erases people of four datoms one after another, first on an idle fleet and then for as
// long as the erasure of a person of 100,000 lasts, so that one of them meets it in every stage.
func measureWhale(ctx context.Context, dir string, t *table) {
	const people, whale, items = 10_000, 0, 20_000
	say("erasing beside a person of 100,000 datoms")
	withEmbedded(ctx, filepath.Join(dir, "whale"), people, func(r *embeddedRig) {
		// Half of the items are components, and half are cards, each of which takes an excision.
		r.loadEach(ctx, items, 100, func(i int64) string {
			link := []string{":person/_notes", ":card/owner"}[i%2]
			return fmt.Sprintf(`{%s [:person/id %d] :item/values ["a%d" "b%[3]d" "c%[3]d" "d%[3]d"]}`, link, whale+1, i)
		})
		r.startAll(ctx)
		changes, stop := watch[event.StateChanged](r.rig)
		defer stop()
		ended := map[string]time.Time{}
		await := func(request string) time.Time {
			for ended[request].IsZero() {
				e := <-changes
				if state := ledger.State(e.State); state.Ended() && !state.Authorised() || state == ledger.Held {
					check(fmt.Errorf("request %s is %s", e.Request, state))
				} else if state.Ended() && ended[e.Request].IsZero() {
					ended[e.Request] = time.Now()
				}
			}
			return ended[request]
		}
		lone := func() time.Duration {
			began := time.Now()
			return await(r.submit(ctx, r.choose(1)[0])).Sub(began)
		}
		var idle, beside []time.Duration
		for lone(); len(idle) < 7; {
			idle = append(idle, lone())
		}
		r.profiled(ctx, "whale", func() {
			began, large := time.Now(), r.submit(ctx, whale)
			for ended[large].IsZero() {
				beside = append(beside, lone())
			}
			t.note("a person of 100,000 datoms", "erased in %s, beside %d others with a median of %s", short(ended[large].Sub(began)), len(beside), short(percentile(beside, 50)))
		})
		left := must(source.Collect(r.db.History(ctx, source.Query{Attributes: []string{"person/id", "item/values"}})))
		agree("the erasures and the source", len(left) == people-2-len(idle)-len(beside))
		t.ratio("lone_behind_whale", slices.Max(beside), percentile(idle, 50), atMost(5))
	})
}
