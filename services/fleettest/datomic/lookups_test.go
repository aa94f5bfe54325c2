//go:build datomic

package datomic

import (
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestTheExcisorKeepsItsLookupsAndUpdatesThemAtAnExcision(t *testing.T) {
	configuration, name := onBridge(scenario.ShopConfig, "shop")
	w, shop := scenario.Run(t, configuration), "br/s0/"+name
	gone, stays, late := scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)
	w.Load(shop, scenario.ShopSchema+gone.EDN()+stays.EDN())
	w.Sync()
	planned := func(c scenario.Customer) int {
		return scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(c.ByEmail())}).Datoms
	}
	kept := func() (heads []string) {
		for object, err := range w.Env.Lake.Store.List(t.Context(), "lookups/") {
			if w.Must(err); strings.HasSuffix(object.Key, "head.json") {
				data, _, err := w.Env.Lake.Store.Read(t.Context(), object.Key)
				w.Must(err)
				heads = append(heads, string(data))
			}
		}
		return heads
	}
	want, before := planned(stays), kept()
	w.Await(w.Submit(gone.ByEmail()).ID, func(r api.Request) bool { return r.Stalled || r.State != ledger.Pending && r.State != ledger.Erasing })
	if after := kept(); len(before) != 2 || len(after) != 2 || slices.Contains(after, before[0]) || slices.Contains(after, before[1]) {
		t.Errorf("the indexes of id and address were %q, and are %q", before, after)
	}
	w.Load(shop, late.EDN())
	w.Restart()
	if want == 0 || planned(stays) != want || planned(late) != want {
		t.Errorf("after a restart the plans have %d and %d datoms, want %d", planned(stays), planned(late), want)
	}
}
