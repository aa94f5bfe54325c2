//go:build fleet

package stores

import (
	"testing"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestASearchSaysWhoseWordItTookAndOutlastsTheStoreAndANewcomer(t *testing.T) {
	w, _ := withCRM(t, "")
	const stranger = scenario.Customer(9)
	id := w.Expect(w.Submit(stranger.ByEmail()).ID, ledger.NotFound).ID
	check := func() {
		t.Helper()
		how := map[string]store.Assurance{}
		r := scenario.Get[receipt.Receipt](w, "GET /v1/requests/"+id+"/searched", nil)
		for _, line := range r.Stores {
			how[line.Store] = line.Assurance
		}
		if r.Kind != receipt.Search || len(r.Databases) != 1 || how["crm"] != store.Attested || how["documents"] != store.Verified {
			t.Errorf("the statement is %+v", r)
		}
	}
	check()
	w.Load(scenario.Shop, stranger.EDN())
	w.Sync()
	check()
	w.Config = scenario.ShopConfig
	w.Restart()
	w.Call("POST /v1/realign", nil)
	check()
	w.Intact(stranger)
}
