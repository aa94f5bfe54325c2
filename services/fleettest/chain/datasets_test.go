package chain

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func messages(t *testing.T, w *scenario.World, dataset string) (events []event.Event) {
	t.Helper()
	stream, err := w.Env.Bus.JS.Stream(t.Context(), streams.Dataset(dataset).Name)
	w.Must(err)
	for msg, err := range bus.Messages(t.Context(), stream, ">", 0) {
		w.Must(err)
		envelope, err := event.Decode(msg.Data)
		w.Must(err)
		events = append(events, envelope.Event)
	}
	return events
}

func stored(t *testing.T, w *scenario.World, dataset string) (rows []table.Row) {
	t.Helper()
	for row, err := range w.Env.Table.Scan(t.Context(), dataset, table.Whole) {
		w.Must(err)
		rows = append(rows, row)
	}
	return rows
}

func TestAPIIStreamCarriesOnlyIDsAndVersions(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/name "Renamed"}]`)
	w.Sync()
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/note "no column"}]`)
	w.Sync()

	events := messages(t, w, "profiles")
	if len(events) != 2 {
		t.Fatalf("messages: %v", events)
	}
	first, second := events[0].(event.RowChanged), events[1].(event.RowChanged)
	if first.Values != nil || second.Values != nil || first.Row != second.Row || first.Version >= second.Version {
		t.Errorf("messages: %v", events)
	}
	if row := scenario.Get[api.Row](w, "GET /v1/datasets/profiles/rows/"+second.Row, nil); !strings.Contains(string(row.Values), "Renamed") || row.Version != second.Version {
		t.Errorf("the fetched row is %+v", row)
	}
}

func TestErasurePurgesAGeneralRowsMessagesAndLeavesATombstone(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	w.Load(scenario.Shop, `[[:db/add [:claim/id 2] :claim/id 22] [:db/add [:claim/id 2] :claim/text "amended-text"]]`)
	w.Sync()
	w.Erase(bo.ByID())

	var values []string
	tombstones := 0
	for _, e := range messages(t, w, "claims") {
		if changed, ok := e.(event.RowChanged); ok {
			values = append(values, string(changed.Values))
		} else if e.(event.RowDeleted).Erased {
			tombstones++
		}
	}
	if all := fmt.Sprint(values); len(values) != 2 || !strings.Contains(all, "claim-001") || !strings.Contains(all, "claim-003") || tombstones != 1 {
		t.Errorf("%d tombstones, and rows %v", tombstones, values)
	}
	w.Gone("amended-text", "claim-002-text")
}

func TestPIIRowsExpireUnlessTheyAreRefreshed(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	if left := stored(t, w, "profiles")[0].Expires.Sub(w.Now()); left < 71*time.Hour || left > 72*time.Hour {
		t.Errorf("a new pii row expires in %s", left)
	}
	for range 3 {
		w.Advance(48 * time.Hour)
		if w.Row("profiles", "1") == "" {
			t.Fatal("a live row expired")
		}
		w.Sync()
	}
	if n := len(messages(t, w, "profiles")); n != 1 {
		t.Errorf("refreshing published: there are %d messages", n)
	}
	w.Advance(73 * time.Hour)
	if row := w.Row("profiles", "1"); row != "" {
		t.Errorf("an expired row was served: %s", row)
	}
	if w.Row("claims", "1") == "" {
		t.Error("a general row expired")
	}
}

func TestRaisingClearanceDeletesTheStreamAndStartsTheTTL(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Config = strings.Replace(w.Config, "clearance: general", "clearance: pii", 1)
	w.Restart()
	w.Sync()

	for _, row := range stored(t, w, "claims") {
		if row.Digest != "" && row.Expires.IsZero() {
			t.Error("an existing row has no TTL")
		}
	}
	if events := messages(t, w, "claims"); len(events) != 2 || events[0].(event.RowChanged).Values != nil {
		t.Errorf("messages: %v", events)
	}
	for _, place := range w.Traces("claim-001-text") {
		if strings.Contains(place, "/nats/") {
			t.Errorf("the old stream's bytes remain: %s", place)
		}
	}
}

func TestWhatADatasetNoLongerHasIsRemoved(t *testing.T) {
	t.Parallel()
	for name, change := range map[string][2]string{
		"a column":    {"attributes: [claim/text]", "attributes: [claim/customer]"},
		"the dataset": {"name: claims, database: shop, key: claim/id, attributes: [claim/text]", "name: other, database: shop, key: claim/id, attributes: [claim/customer]"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := scenario.RunShop(t, "", 2)
			w.Config = strings.Replace(w.Config, change[0], change[1], 1)
			w.Restart()
			w.Sync()
			for _, place := range w.Traces("claim-001-text") {
				if strings.Contains(place, "/nats/") || strings.Contains(place, "/tables/") {
					t.Errorf("no erasure would find %s", place)
				}
			}
			if w.Row("profiles", "1") == "" {
				t.Error("another dataset lost its row")
			}
		})
	}
}

func TestModesChooseTheTableOrTheStream(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, `
  - {name: loaded, database: shop, key: customer/id, attributes: [customer/name], mode: loaded-only}
  - {name: flowing, database: shop, key: customer/id, attributes: [customer/name], mode: propagated-only}`, 1)

	if _, err := w.Env.Bus.JS.Stream(t.Context(), streams.Dataset("loaded").Name); err == nil || w.Row("loaded", "1") == "" {
		t.Error("a loaded-only dataset has a stream, or no row")
	}
	if rows := stored(t, w, "flowing"); rows[0].Values != nil || w.Call("POST /v1/datasets/flowing/lookup", `{"key":"1"}`).Status != http.StatusUnprocessableEntity {
		t.Error("a propagated-only dataset is loaded")
	}
	fetch := "GET /v1/datasets/flowing/rows/" + messages(t, w, "flowing")[0].(event.RowChanged).Row
	if row := scenario.Get[api.Row](w, fetch, nil); !strings.Contains(string(row.Values), ana.Values()[0]) {
		t.Errorf("the fetched row is %s", row.Values)
	}
	w.Erase(ana.ByID())
	if row := scenario.Get[api.Row](w, fetch, nil); string(row.Values) != `{"customer/id":1}` {
		t.Errorf("after the erasure the fetched row is %s", row.Values)
	}
	w.Gone(ana.Values()...)
}
