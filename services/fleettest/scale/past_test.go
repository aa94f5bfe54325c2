package scale

import (
	"maps"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

// listed reads a list three at a time.
func listed(w *scenario.World, query string) (ids []string) {
	for cursor := ""; ; {
		page := scenario.Get[api.RequestPage](w, "GET /v1/requests?limit=3&cursor="+url.QueryEscape(cursor)+query, nil)
		for _, r := range page.Requests {
			ids = append(ids, r.ID)
		}
		if cursor = page.Next; cursor == "" {
			return ids
		}
	}
}

func search(t *testing.T, w *scenario.World, in api.Search) (ids []string) {
	for in.Limit = 2; ; {
		page, err := api.SearchRequests.Call(t.Context(), w.Env.Bus.Conn, in)
		w.Must(err)
		for _, r := range page.Requests {
			ids = append(ids, r.ID)
		}
		if in.Cursor = page.Next; in.Cursor == "" {
			return ids
		}
	}
}

func loseNATS(t *testing.T, w *scenario.World, requests int) {
	if done := w.LoseNATS(); done.Requests != requests {
		t.Errorf("the rebuild put back %+v", done)
	}
	w.Sync()
}

func TestWhatHasEndedLeavesNATSAndIsFoundAsBefore(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	erased := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "ticket-1", Identifiers: scenario.IDs(ana.ByEmail())})
	list(w, nobodies(5)...)
	w.Hold(bo.ByID())
	w.Expect(w.Submit(bo.ByID()).ID, ledger.Held)
	w.Erase(cy.ByID())
	w.Expect(w.Submit("email=stranger@example.com").ID, ledger.NotFound)
	look := func() [][]string {
		return [][]string{
			listed(w, ""), listed(w, "&state=completed"), listed(w, "&state=not-found"), listed(w, "&state=held"), search(t, w, api.Search{}),
			search(t, w, api.Search{Text: ana.Key()}), search(t, w, api.Search{Text: "ticket-1"}), search(t, w, api.Search{Text: "nobody-3@example.com"}),
		}
	}
	before, counts := look(), scenario.Get[api.Overview](w, "GET /v1/overview", nil).States
	if len(before[0]) != 9 || len(before[4]) != 9 || slices.ContainsFunc(before, func(ids []string) bool { return len(ids) == 0 }) {
		t.Fatalf("the lists are %v", before)
	}

	w.Advance(2 * time.Hour)
	for _, step := range []func(){w.Sync, w.Restart, func() { loseNATS(t, w, 9) }} {
		step()
		if records, links := stored(t, w, "KV_"+streams.Ledger), stored(t, w, "KV_"+streams.People); records != 2 || links > 3 {
			t.Errorf("NATS has %d records and %d links, with one request open", records, links)
		}
		if after := look(); !slices.EqualFunc(before, after, slices.Equal) {
			t.Errorf("the lists were %v, and are %v", before, after)
		}
		if now := scenario.Get[api.Overview](w, "GET /v1/overview", nil).States; !maps.Equal(now, counts) {
			t.Errorf("the counts were %v, and are %v", counts, now)
		}
	}
	again := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "ticket-1", Identifiers: scenario.IDs(ana.ByEmail())})
	if again.ID != erased.ID || again.State != ledger.Completed {
		t.Errorf("its key now gives %+v", again)
	}
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); audit.Erasures != 2 || !audit.Clean {
		t.Errorf("the audit says %+v", audit)
	}
	scenario.Get[api.Request](w, "POST /v1/requests/ticket-1/replay", nil)
	if r := w.Expect(erased.ID, ledger.Completed); r.Rechecking || r.Revision <= again.Revision || !slices.EqualFunc(before, look(), slices.Equal) {
		t.Errorf("after a replay it is %+v", r)
	}
	w.Intact(bo)
}

func TestARequestThatWaitsForItsBackupsIsPagedAndStillCompletes(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Backup()
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Erased)
	w.Advance(2 * time.Hour)
	if w.Sync(); stored(t, w, "KV_"+streams.Ledger) != 1 || !slices.Equal(listed(w, "&state=erased"), []string{r.ID}) {
		t.Errorf("NATS has %d records, and the erased are %v", stored(t, w, "KV_"+streams.Ledger), listed(w, "&state=erased"))
	}
	w.Advance(time.Until(r.Until) + time.Hour)
	w.Sync()
	w.Expect(r.ID, ledger.Completed)
	w.Advance(2 * time.Hour)
	w.Sync()
	if counts := scenario.Get[api.Overview](w, "GET /v1/overview", nil).States; counts[ledger.Erased] != 0 || counts[ledger.Completed] != 1 || len(listed(w, "&state=erased")) != 0 || len(listed(w, "")) != 1 {
		t.Errorf("the counts are %v", counts)
	}
}

func TestOldEventsGoButForThoseThatAreStillNeeded(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "events: {keep: 1ms}\n", 3)
	scenario.Get[api.Restriction](w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(bo.ByID())})
	w.Erase(ana.ByID())
	w.Sync()
	if steps, changes := stored(t, w, streams.Chain), stored(t, w, streams.Changes); steps != 0 || changes != 3 {
		t.Errorf("there are %d steps and %d changes, of which three say who is hidden", steps, changes)
	}

	_, err := w.Env.Bus.JS.PauseConsumer(t.Context(), streams.Chain, "excisor-plan", time.Now().Add(time.Hour))
	w.Must(err)
	r := w.Submit(cy.ByID())
	time.Sleep(2 * time.Millisecond)
	_, err = api.Settle("requests").Call(t.Context(), w.Env.Bus.Conn, api.Settling{})
	if w.Must(err); stored(t, w, streams.Chain) != 1 {
		t.Error("a step went that nobody had taken")
	}
	_, err = w.Env.Bus.JS.ResumeConsumer(t.Context(), streams.Chain, "excisor-plan")
	w.Must(err)
	w.Expect(r.ID, ledger.Completed)
}
